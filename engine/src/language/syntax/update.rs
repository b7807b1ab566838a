//! Update requests. The graph operations are read here, because `spargebra` rewrites ADD, COPY and MOVE
//! into steps that lose their errors, and knows no prologue after the first operation.

use std::ops::Range;

use hashbrown::HashMap;
use oxrdf::{GraphName, NamedNode, Quad, Term};
use spargebra::GraphUpdateOperation::DeleteInsert;

use super::lower::Lowering;
use super::query::{SELECT_NOTHING, variables};
use super::rewrite::{self, Part};
use super::source::STRETCH;
use super::{Kind, Source};
use crate::base::error::Result;
use crate::language::algebra::{
    Dataset, GraphTarget, Modify, Operation, Place, QuadTemplate, Transfer, Update,
};

pub(super) const OPERATIONS: &[&str] =
    &["INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "COPY", "MOVE"];

pub(super) fn parse(source: &mut Source) -> Result<Update> {
    let (mut operations, mut at) = (Vec::new(), 0);
    let mut labels = HashMap::new();
    while at < source.end() {
        let mut reader = Reader { source, at };
        let operation = reader.operation()?;
        let end = reader.at;
        if matches!(operation, Operation::InsertData(_)) {
            let mut blanks = (at..end).filter(|&blank| source[blank].kind == Kind::Blank);
            if let Some(blank) = blanks.find(|&blank| *labels.entry(source[blank].text).or_insert(at) != at) {
                return Err(source.error(blank, "this blank node label is used in an earlier INSERT DATA"));
            }
        }
        operations.push(operation);
        at = if end == source.end() { end } else { source.declarations(source.expect(end, ";")?)? };
    }
    Ok(Update { operations })
}

/// Cuts the block that opens at `open` between statements. Each piece comes with the tokens that name its graph.
fn pieces(source: &Source, open: usize, graph: Range<usize>) -> Vec<(Range<usize>, Range<usize>)> {
    let block = source.inside(open);
    let (mut all, mut start) = (Vec::new(), block.start);
    for at in source.outermost(block.clone()) {
        if source[at].is(".") && at >= start + STRETCH {
            all.push((graph.clone(), start..at + 1));
            start = at + 1;
        } else if graph.is_empty()
            && source[at].is("{")
            && source.after(at) > at + STRETCH
            && at >= start + 2
            && source[at - 2].is("GRAPH")
        {
            all.push((0..0, start..at - 2));
            all.extend(pieces(source, at, at - 2..at));
            start = source.after(at) + usize::from(source[source.after(at)].is("."));
        }
    }
    all.push((graph, start..block.end));
    all
}

struct Reader<'s, 'a> {
    source: &'s Source<'a>,
    at: usize,
}

impl Reader<'_, '_> {
    fn eat(&mut self, word: &str) -> bool {
        let found = self.source[self.at].is(word);
        self.at += usize::from(found);
        found
    }

    /// Passes a keyword or a block, and returns where it started.
    fn expect(&mut self, text: &str) -> Result<usize> {
        let after = self.source.expect(self.at, text)?;
        Ok(std::mem::replace(&mut self.at, after))
    }

    fn iri(&mut self) -> Result<NamedNode> {
        self.at += 1;
        self.source.iri(self.at - 1)
    }

    fn graph(&mut self) -> Result<NamedNode> {
        self.expect("GRAPH")?;
        self.iri()
    }

    fn graph_or_default(&mut self) -> Result<GraphName> {
        if self.eat("DEFAULT") {
            return Ok(GraphName::DefaultGraph);
        }
        self.eat("GRAPH");
        Ok(self.iri()?.into())
    }

    fn target(&mut self) -> Result<GraphTarget> {
        if self.eat("NAMED") {
            Ok(GraphTarget::Named)
        } else if self.eat("ALL") {
            Ok(GraphTarget::All)
        } else if self.source[self.at].is_any(&["GRAPH", "DEFAULT"]) {
            self.graph_or_default().map(GraphTarget::Graph)
        } else {
            Err(self.source.expected(self.at, "GRAPH, DEFAULT, NAMED or ALL"))
        }
    }

    fn operation(&mut self) -> Result<Operation> {
        let (source, head) = (self.source, self.source[self.at]);
        if head.is_any(&["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]) {
            let message = format!("{} starts a query, but an update is expected here", head.describe());
            return Err(source.error(self.at, message));
        } else if !head.is_any(OPERATIONS) {
            return Err(source.expected(self.at, "an update operation such as INSERT or DELETE"));
        } else if head.is_any(&["INSERT", "DELETE"]) && source[self.at + 1].is("DATA") {
            self.at += 2;
            let quads = self.data(head.is("INSERT"))?;
            return Ok(if head.is("INSERT") {
                Operation::InsertData(quads)
            } else {
                Operation::DeleteData(quads)
            });
        } else if head.is_any(&["INSERT", "DELETE", "WITH"]) {
            return Ok(Operation::Modify(Box::new(self.modify()?)));
        }
        self.at += 1;
        let silent = self.eat("SILENT");
        let kind = match head.text.to_ascii_uppercase().as_str() {
            "LOAD" => {
                let source = self.iri()?;
                let into = if self.eat("INTO") { self.graph()?.into() } else { GraphName::DefaultGraph };
                return Ok(Operation::Load { silent, source, into });
            }
            "CLEAR" => return Ok(Operation::Clear { silent, target: self.target()? }),
            "DROP" => return Ok(Operation::Drop { silent, target: self.target()? }),
            "CREATE" => return Ok(Operation::Create { silent, graph: self.graph()? }),
            "ADD" => Transfer::Add,
            "COPY" => Transfer::Copy,
            _ => Transfer::Move,
        };
        let from = self.graph_or_default()?;
        self.expect("TO")?;
        Ok(Operation::Transfer { kind, silent, from, to: self.graph_or_default()? })
    }

    /// Reads a block of quads.
    fn quads(&mut self, lowering: &mut Lowering, inserts: bool) -> Result<Vec<QuadTemplate>> {
        let source = self.source;
        let block = self.expect("{")?..self.at;
        let is_blank = |&at: &usize| {
            source[at].kind == Kind::Blank
                || source[at].is("[")
                || source[at].is("(") && !source[at + 1].is(")")
        };
        if !inserts && let Some(at) = block.clone().find(is_blank) {
            return Err(source.error(at, "DELETE cannot hold blank nodes; match them with a variable"));
        }
        if inserts {
            source.check_terms(block.clone())?;
        }
        let mut quads = Vec::new();
        for (graph, piece) in pieces(source, block.start, 0..0) {
            let (open, close) = if graph.is_empty() { ("INSERT", "") } else { ("INSERT {", "}") };
            let parts = [
                Part::Text(open),
                Part::Pattern(graph),
                Part::Text("{"),
                Part::Pattern(piece),
                Part::Text("}"),
                Part::Text(close),
                Part::Text("WHERE {}"),
            ];
            match rewrite::update(source, &parts)?.operations.pop() {
                Some(DeleteInsert { insert, .. }) => {
                    quads.extend(insert.into_iter().map(|quad| lowering.quad(quad)))
                }
                _ => return Err(source.unexpected(block.start)),
            }
        }
        if !inserts && quads.iter().any(|quad| quad.triple[0].is_blank()) {
            let message =
                "DELETE cannot hold a reifier without a name, which is a blank node; name it with `~`";
            return Err(source.error(block.start, message));
        }
        Ok(quads)
    }

    fn data(&mut self, inserts: bool) -> Result<Vec<Quad>> {
        let (source, start) = (self.source, self.at);
        let Some(quads) = source[start].is("{").then(|| source.plain_quads(start)).flatten() else {
            return self.any_data(inserts);
        };
        self.at = source.after(start);
        if inserts {
            source.check_terms(start..self.at)?;
        }
        Ok(quads)
    }

    fn any_data(&mut self, inserts: bool) -> Result<Vec<Quad>> {
        let (source, start) = (self.source, self.at);
        if let Some(at) = (start..source.after(start)).find(|&at| source[at].kind == Kind::Variable) {
            return Err(source.error(at, "INSERT DATA and DELETE DATA cannot hold variables"));
        }
        let ground = |quad: QuadTemplate| {
            let [Place::Term(subject), Place::Term(Term::NamedNode(predicate)), Place::Term(object)] =
                quad.triple
            else {
                return None;
            };
            let graph_name = match quad.graph {
                Some(Place::Term(Term::NamedNode(name))) => name.into(),
                _ => GraphName::DefaultGraph,
            };
            Some(Quad { subject: subject.try_into().ok()?, predicate, object, graph_name })
        };
        let quads = self.quads(&mut Lowering::of_data(source), inserts)?.into_iter().map(ground);
        quads
            .collect::<Option<_>>()
            .ok_or_else(|| source.error(start, "this block has a triple term or a literal as a subject"))
    }

    fn modify(&mut self) -> Result<Modify> {
        let source = self.source;
        let mut lowering = Lowering::new(source, 0..0);
        let with = if self.eat("WITH") { Some(self.iri()?) } else { None };
        if !source[self.at].is_any(&["DELETE", "INSERT"]) {
            return Err(source.expected(self.at, "DELETE or INSERT"));
        }
        let (mut delete, mut insert, mut using) = (Vec::new(), Vec::new(), None);
        let deletes = self.eat("DELETE");
        let pattern = if deletes && with.is_none() && self.eat("WHERE") {
            let pattern = self.at;
            delete = self.quads(&mut lowering, false)?;
            pattern
        } else {
            if deletes {
                delete = self.quads(&mut lowering, false)?;
            }
            if self.eat("INSERT") {
                insert = self.quads(&mut lowering, true)?;
            }
            while self.eat("USING") {
                let (default, named): &mut (Vec<_>, Vec<_>) = using.get_or_insert_default();
                if self.eat("NAMED") { named } else { default }.push(self.iri()?);
            }
            self.expect("WHERE")?;
            self.expect("{")?
        };
        let mut query = lowering.query(&[SELECT_NOTHING, Part::Clauses(pattern..self.at)])?;
        lowering.compute(insert.iter_mut().flat_map(|quad| &mut quad.triple), &mut query.select);
        for quad in delete.iter_mut().chain(&mut insert).filter(|quad| quad.graph.is_none()) {
            quad.graph = with.clone().map(|graph| Place::Term(graph.into()));
        }
        let places = delete.iter().chain(&insert).flat_map(|quad| quad.triple.iter().chain(&quad.graph));
        query.select.projection = variables(places);
        query.dataset = match using {
            Some((default, named)) => Some(Dataset { default, named: Some(named) }),
            None => with.map(|graph| Dataset { default: vec![graph], named: None }),
        };
        Ok(Modify { delete, insert, query })
    }
}

#[cfg(test)]
mod tests {
    use super::super::Prologue;
    use super::*;
    use crate::base::budget::Budget;

    /// Statements, some of them with a token dropped, doubled or replaced.
    fn block(random: &mut fastrand::Rng) -> String {
        const IRIS: [&str; 4] = [":a", "<x:b>", ":", "<x:%zz>"];
        const OBJECTS: [&str; 10] =
            [":c", "1", "-1.5", "1e3", "TRUE", "'a'", "'\\n' @EN", "'1' ^^ :t", "'x' ^^ xsd:string", "''"];
        const STRAYS: [&str; 13] =
            [".", ";", ",", "a", "A", "GRAPH", "_:b", "[]", "?v", "UNDEF", "{}", "1", "no:x"];
        let mut words = Vec::new();
        for _ in 0..random.usize(..4) {
            let is_named = random.u8(..3) == 0;
            words.extend(["GRAPH", ":g", "{"].into_iter().filter(|_| is_named));
            words.extend([IRIS[random.usize(..3)], "a", OBJECTS[random.usize(..10)]]);
            for _ in 0..random.usize(..3) {
                words.extend(if random.bool() { vec![","] } else { vec![";", IRIS[random.usize(..4)]] });
                words.push(OBJECTS[random.usize(..10)]);
            }
            words.extend(["}"].into_iter().filter(|_| is_named).chain(["."]));
        }
        let at = random.usize(..=words.len());
        match random.u8(..4) {
            0 if at < words.len() && !["{", "}"].contains(&words[at]) => drop(words.remove(at)),
            1 => words.insert(at, STRAYS[random.usize(..13)]),
            _ => {}
        }
        format!("PREFIX : <x:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> {{ {} }}", words.join(" "))
    }

    #[test]
    fn plain_data_reads_as_any_other_does() {
        let (mut random, budget, mut plain) = (fastrand::Rng::with_seed(1), Budget::default(), 0);
        for _ in 0..3000 {
            let (text, inserts) = (block(&mut random), random.bool());
            let source = Source::new(&text, 0..text.len(), Prologue::default(), &|_| None, &budget).unwrap();
            if source.plain_quads(0).is_some() {
                plain += 1;
                let reader = || Reader { source: &source, at: 0 };
                let [fast, full] = [reader().data(inserts), reader().any_data(inserts)].map(|quads| {
                    let quads = quads.map_err(|error| error.to_string())?;
                    Ok::<_, String>(std::collections::BTreeSet::from_iter(quads.iter().map(Quad::to_string)))
                });
                assert_eq!(fast, full, "{text}");
            }
        }
        assert!((1500..2900).contains(&plain), "{plain}");
    }
}
