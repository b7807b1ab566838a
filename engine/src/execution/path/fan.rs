//! Searching from many sources. A few of them often reach far more than the rest, so threads share the sources, the rest of
//! a piece that has turned out long, and the rows of one search.

use super::{Closure, id_of, key_of};
use crate::base::id::Id;
use crate::execution::batch::Row;
use crate::execution::dataflow::Flow;

/// After so many batches, the sources that are left of a piece are cut into as many smaller pieces.
const LONG: usize = 8;

pub(super) struct Fan<'f, 'a> {
    pub closure: &'f Closure<'a>,
    pub side: usize,
    /// How many sources one search starts from: one, or all.
    pub per_search: usize,
    /// Takes the nodes that were reached, each with the row of its source.
    pub send: &'f (dyn Fn(&[Row], Vec<Id>) -> Flow + Sync),
}

impl Fan<'_, '_> {
    /// Searches from `sources`, which start at the row `first`, in pieces of `share`.
    pub fn run(&self, sources: &[Id], first: usize, share: usize) -> Flow {
        self.closure.context.drive_ranges(sources.len(), share, |range| {
            let done = range.start + self.run_piece(&sources[range.clone()], first + range.start)?;
            match &sources[done..range.end] {
                [] => Ok(()),
                rest => self.run(rest, first + done, rest.len().div_ceil(LONG)),
            }
        })
    }

    /// Gives the number of sources that are done.
    fn run_piece(&self, sources: &[Id], first: usize) -> Flow<usize> {
        let (Closure { context, step, .. }, per_search) = (self.closure, self.per_search);
        let mut search = self.closure.warmed_search(self.side, if per_search > 1 { &[] } else { sources });
        let (mut begun, mut sent, mut batches) = (0, 0, 0);
        let next = || {
            let (mut rows, mut ids) = (Vec::new(), Vec::new());
            while rows.len() < context.batch_size {
                if sent == search.found().len() && search.is_complete(step) {
                    if begun == sources.len() || batches >= LONG {
                        break;
                    }
                    let own = &sources[begun..begun + per_search];
                    search.restart(own.iter().map(|&id| (key_of(id), self.closure.is_reflexive(id))));
                    (begun, sent) = (begun + per_search, 0);
                }
                if sent == search.found().len() {
                    search.advance(step, context.batch_size.max(sent))?;
                }
                let (new, source) = (&search.found()[sent..], begun - per_search);
                let new = &new[..new.len().min(context.batch_size)];
                ids.extend(new.iter().map(|&key| id_of(key, sources[source])));
                rows.resize(ids.len(), (first + source) as Row);
                sent += new.len();
            }
            batches += 1;
            Ok((!rows.is_empty()).then_some((rows, ids)))
        };
        context.drive(next, |(rows, ids)| (self.send)(&rows, ids))?;
        Ok(begun)
    }
}
