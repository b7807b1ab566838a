//! The operations on whole graphs: CLEAR, DROP, CREATE, ADD, COPY and MOVE.

use oxrdf::{GraphName, GraphNameRef, NamedNode};
use ternion_hypertrie::Key;

use super::modify::BYTES_PER_CHANGE;
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::language::algebra::{GraphTarget, Transfer};
use crate::storage::{DEFAULT_GRAPH, Draft};

/// The key of a graph that exists.
fn existing(draft: &mut Draft, name: GraphNameRef<'_>) -> Option<Key> {
    draft.dictionary().find_graph(name).filter(|&key| draft.snapshot().graph(key).is_some())
}

fn missing(name: &GraphName, silent: bool) -> Result<()> {
    if silent {
        Ok(())
    } else {
        Err(Error::Invalid(format!("there is no graph {name} (SILENT would ignore this)")))
    }
}

pub(crate) fn clear(draft: &mut Draft, target: &GraphTarget, drop: bool, silent: bool) -> Result<()> {
    let graphs: Vec<Key> = match target {
        GraphTarget::Graph(name) => match existing(draft, name.as_ref()) {
            Some(key) => vec![key],
            None => return missing(name, silent),
        },
        GraphTarget::Named | GraphTarget::All => {
            let default = (*target == GraphTarget::All).then_some(DEFAULT_GRAPH);
            draft.snapshot().graph_names().tuples().map(|[name]| name).chain(default).collect()
        }
    };
    draft.clear(&graphs, drop);
    Ok(())
}

pub(crate) fn create(draft: &mut Draft, name: &NamedNode, silent: bool) -> Result<()> {
    if !silent && existing(draft, name.into()).is_some() {
        return Err(Error::Invalid(format!("the graph {name} exists already (SILENT would ignore this)")));
    }
    draft.graph_key(name.into()).map(|key| draft.create(key))
}

pub(crate) fn transfer(
    draft: &mut Draft,
    kind: Transfer,
    from: &GraphName,
    to: &GraphName,
    silent: bool,
    budget: &Budget,
) -> Result<()> {
    if from == to {
        return Ok(());
    }
    let Some(source) = existing(draft, from.as_ref()) else { return missing(from, silent) };
    let (before, target) = (draft.snapshot(), draft.graph_key(to.as_ref())?);
    let triples = before.graph(source).expect("the graph exists");
    budget.reservation().resize((triples.len() as usize).saturating_mul(BYTES_PER_CHANGE))?;
    if kind != Transfer::Add {
        draft.clear(&[target], false);
    }
    draft.create(target);
    triples.tuples().for_each(|triple| draft.insert(target, triple));
    if kind == Transfer::Move {
        draft.clear(&[source], true);
    }
    Ok(())
}
