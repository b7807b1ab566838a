//! Notices a deletion from the default graph that the union of all graphs will not show.

use ternion_hypertrie::Key;

use crate::base::budget::Budget;
use crate::base::error::Result;
use crate::storage::Draft;

pub(crate) const WARNING: &str = "a DELETE that names no graph deletes from the stored default graph only, and named \
    graphs still hold triples that it matched; write GRAPH ?g { ... } in both DELETE and WHERE to delete from those";

/// Whether a named graph holds any of these triples.
pub(super) fn still_shows(draft: &mut Draft, triples: &[[Key; 3]], budget: &Budget) -> Result<bool> {
    if triples.is_empty() {
        return Ok(false);
    }
    let snapshot = draft.snapshot();
    for triple in triples {
        budget.check()?;
        let holders = (0..3).map(|position| snapshot.graphs_with(position, triple[position]));
        let fewest = holders.min_by_key(|graphs| graphs.len()).expect("a triple has three terms");
        if fewest
            .edges(0)
            .keys()
            .filter_map(|name| snapshot.named_graph(name))
            .any(|graph| graph.contains(triple))
        {
            return Ok(true);
        }
    }
    Ok(false)
}
