//! INSERT DATA, whose blank nodes are new each time.

use std::collections::HashMap;

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Quad, Term};

use crate::base::error::Result;
use crate::storage::Draft;

pub(crate) fn insert(draft: &mut Draft, quads: &[Quad]) -> Result<()> {
    let mut fresh: HashMap<BlankNode, BlankNode> = HashMap::new();
    let mut rename = |node: &mut BlankNode| *node = fresh.entry(node.clone()).or_default().clone();
    for quad in quads {
        if !quad.subject.is_blank_node() && !quad.object.is_blank_node() && !quad.graph_name.is_blank_node() {
            draft.insert_quad(quad.as_ref())?;
            continue;
        }
        let mut quad = quad.clone();
        if let NamedOrBlankNode::BlankNode(node) = &mut quad.subject {
            rename(node);
        }
        if let Term::BlankNode(node) = &mut quad.object {
            rename(node);
        }
        if let GraphName::BlankNode(node) = &mut quad.graph_name {
            rename(node);
        }
        draft.insert_quad(quad.as_ref())?;
    }
    Ok(())
}
