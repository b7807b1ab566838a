//! Blocks of data that hold only IRIs and literals, read straight from the tokens. Most updates are nothing else.

use std::ops::Range;

use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNode, Quad};

use super::Source;

impl Source<'_> {
    /// The quads of the block at `open`. `None` if it holds anything else or a fault, which the full parser then finds.
    pub fn plain_quads(&self, open: usize) -> Option<Vec<Quad>> {
        let mut quads = Vec::new();
        self.plain_block(self.inside(open), &GraphName::DefaultGraph, &mut quads).map(|()| quads)
    }

    fn plain_block(&self, block: Range<usize>, graph: &GraphName, quads: &mut Vec<Quad>) -> Option<()> {
        let mut at = block.start;
        while at < block.end {
            if graph.is_default_graph() && self[at].is("GRAPH") && self[at + 2].is("{") {
                self.plain_block(self.inside(at + 2), &self.plain_iri(at + 1)?.into(), quads)?;
                at = self.after(at + 2);
            } else {
                at = self.plain_statement(at, graph, quads)?;
                (at == block.end || self[at].is_any(&[".", "GRAPH"])).then_some(())?;
            }
            at += usize::from(self[at].is("."));
        }
        Some(())
    }

    /// Reads a subject with its predicates and objects, and returns the index after them.
    fn plain_statement(&self, mut at: usize, graph: &GraphName, quads: &mut Vec<Quad>) -> Option<usize> {
        let subject = self.plain_iri(at)?;
        let named = if let GraphName::NamedNode(name) = graph { name.as_str().len() } else { 0 };
        at += 1;
        loop {
            let predicate = if self[at].text == "a" { rdf::TYPE.into() } else { self.plain_iri(at)? };
            loop {
                at += 1;
                (!self[at].is("<<(")).then_some(())?;
                let object = self.value(&mut at).ok()??;
                self.spend(size_of::<Quad>() + named + subject.as_str().len() + predicate.as_str().len())
                    .ok()?;
                quads.push(Quad::new(subject.clone(), predicate.clone(), object, graph.clone()));
                if !self[at].is(",") {
                    break;
                }
            }
            let end = at;
            while self[at].is(";") {
                at += 1;
            }
            if at == end || !(self[at].is_iri() || self[at].text == "a") {
                return Some(at);
            }
        }
    }

    fn plain_iri(&self, at: usize) -> Option<NamedNode> {
        self[at].is_iri().then(|| self.lenient_iri(at).ok().map(NamedNode::new_unchecked))?
    }
}
