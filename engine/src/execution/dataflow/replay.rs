//! Remembering the solutions of an inner operator that the outer rows have no influence on.

use std::sync::OnceLock;

use parking_lot::Mutex;

use super::{Context, Flow, Meter, Out};
use crate::execution::batch::Batch;

/// More rows are found again each time. The work of that is then in proportion to the rows that it makes.
const MOST: usize = 1 << 14;

#[derive(Default)]
pub(crate) struct Replay {
    runs: Meter,
    /// `None` if there were too many.
    rows: OnceLock<Option<Batch>>,
}

impl Replay {
    /// Whether `input` is the one empty solution, for which the answer is always the same.
    pub fn applies(input: &Batch) -> bool {
        input.len() == 1 && input.columns().next().is_none()
    }

    /// Sends what `produce` does. Its second run is recorded, and stands in for all later ones.
    pub fn run(&self, context: &Context, out: Out, produce: impl FnOnce(Out) -> Flow) -> Flow {
        match self.rows.get() {
            Some(Some(rows)) => {
                return context
                    .drive_ranges(rows.len(), context.batch_size, |range| out.send(rows.slice(range)));
            }
            None if self.runs.add(1) > 0 => {}
            _ => return produce(out),
        }
        let recorded = Mutex::new(Some(Batch::default()));
        let record = |batch: Batch| {
            let mut recorded = recorded.lock();
            recorded.take_if(|rows| rows.len() + batch.len() > MOST);
            recorded.iter_mut().for_each(|rows| rows.append(batch.clone()));
            drop(recorded);
            out.send(batch)
        };
        produce(out.inside(&record))?;
        self.rows.get_or_init(|| recorded.into_inner());
        Ok(())
    }
}
