//! How batches move between operators.
//!
//! An operator takes a batch and sends any number of batches to an [`Out`], so results stream and memory
//! stays at one batch per operator. Any operator may send from several threads at once.

mod context;
mod lateral;
mod memo;
mod merge;
mod replay;
mod rowset;
mod slots;
mod tally;
mod threads;

use std::sync::atomic::AtomicBool;

use parking_lot::Mutex;

pub(crate) use context::{Context, Meter};
pub(crate) use lateral::Lateral;
pub(crate) use memo::Memo;
pub(crate) use merge::{Coalescer, MergeRecord, merging};
pub(crate) use replay::Replay;
pub(crate) use rowset::{Groups, RowSet};
pub(crate) use tally::{Counts, tally};
pub(crate) use threads::{Running, cores};

use crate::base::error::{Error, Result};
use crate::execution::batch::{Batch, Row, WEIGHT};

/// Why work stops early.
#[derive(Debug)]
pub(crate) enum Halt {
    /// The receiver has all that it wants. Whoever made that receiver catches this.
    Enough,
    Failed(Box<Error>),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(Box::new(error))
    }
}

pub(crate) type Flow<T = ()> = Result<T, Halt>;

/// The outcome of a flow into a receiver of the caller's own.
pub(crate) fn caught(flow: Flow) -> Result<()> {
    match flow {
        Ok(()) | Err(Halt::Enough) => Ok(()),
        Err(Halt::Failed(error)) => Err(*error),
    }
}

/// Whether the receiver cares how often a solution occurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mode {
    Bag,
    Set,
}

pub(crate) type Receiver<'s> = dyn Fn(Batch) -> Flow + Sync + 's;

/// Where an operator's solutions go.
#[derive(Clone, Copy)]
pub(crate) struct Out<'s> {
    receiver: &'s Receiver<'s>,
    /// If the receiver may stop before the end, the most rows that it takes. First rows then matter more.
    pub demand: Option<u64>,
    /// By origin, the rows for which the receiver needs no further solution.
    pub settled: Option<&'s [AtomicBool]>,
}

impl<'s> Out<'s> {
    pub fn new(receiver: &'s Receiver<'s>) -> Self {
        Self { receiver, demand: None, settled: None }
    }

    /// The same way out, for a receiver that may stop, and does after `rows`.
    #[must_use]
    pub fn taking(self, rows: Option<u64>) -> Self {
        Self { demand: rows.into_iter().chain(self.demand).min(), ..self }
    }

    pub fn send(&self, batch: Batch) -> Flow {
        if batch.is_empty() {
            return Ok(());
        }
        // A plan is as deep on the stack as it has steps, and queries may have thousands.
        stacker::maybe_grow(256 << 10, 4 << 20, || (self.receiver)(batch))
    }

    /// The way into an operator that sends on to `self`.
    pub fn through<'t>(&self, receiver: &'t Receiver<'t>) -> Out<'t>
    where
        's: 't,
    {
        Out { receiver, demand: self.demand, settled: self.settled }
    }

    /// Like [`through`](Self::through), for batches whose origins are not those that `self` knows.
    pub fn inside<'t>(&self, receiver: &'t Receiver<'t>) -> Out<'t> {
        Out { receiver, demand: self.demand, settled: None }
    }
}

/// All that `produce` sends, as one batch. For samples, which are small.
pub(crate) fn collect(produce: impl FnOnce(Out) -> Flow) -> Flow<Batch> {
    let all = Mutex::new(Batch::default());
    produce(Out::new(&|batch| {
        all.lock().append(batch);
        Ok(())
    }))?;
    Ok(all.into_inner())
}

/// Sends each row as often as its weight says, without weights.
pub(crate) fn spell_out(context: &Context, mut batch: Batch, out: Out) -> Flow {
    let Some(weights) = batch.remove(WEIGHT) else { return out.send(batch) };
    let mut rows = Vec::new();
    for (row, weight) in weights.into_iter().enumerate() {
        for _ in 0..weight.0 {
            rows.push(row as Row);
            if rows.len() == context.batch_size {
                context.work(rows.len())?;
                out.send(batch.take_if(&std::mem::take(&mut rows), |_| true))?;
            }
        }
    }
    out.send(batch.take_if(&rows, |_| true))
}
