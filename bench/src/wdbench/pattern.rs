//! Each query as the triples of one of its solutions, with variables for the nodes that are yet to be chosen.

use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{TermPattern, Variable};

use crate::workload::Query;

/// Triples of terms in the syntax of SPARQL. A variable starts with `?` or `_:`.
#[derive(Default)]
pub struct Pattern {
    pub(super) triples: Vec<[String; 3]>,
    /// The constants that a closure leads to, with the predicate that it follows.
    pub(super) ancestors: Vec<[String; 2]>,
}

/// The patterns of the queries that can be parsed.
pub fn patterns(queries: &[Query]) -> Vec<Pattern> {
    let pattern = |query: &Query| {
        let spargebra::Query::Select { pattern: tree, .. } =
            spargebra::SparqlParser::new().parse_query(&query.sparql).ok()?
        else {
            return None;
        };
        let mut pattern = Pattern::default();
        pattern.add(&tree);
        Some(pattern)
    };
    queries.iter().filter_map(pattern).collect()
}

impl Pattern {
    fn add(&mut self, tree: &GraphPattern) {
        match tree {
            GraphPattern::Bgp { patterns } => {
                let spell = |t: &spargebra::term::TriplePattern| {
                    [t.subject.to_string(), t.predicate.to_string(), t.object.to_string()]
                };
                self.triples.extend(patterns.iter().map(spell));
            }
            GraphPattern::Path { subject, path, object } => self.add_path(subject, path, object),
            GraphPattern::Join { left, right } | GraphPattern::LeftJoin { left, right, .. } => {
                self.add(left);
                self.add(right);
            }
            GraphPattern::Project { inner, .. }
            | GraphPattern::Distinct { inner }
            | GraphPattern::Slice { inner, .. } => self.add(inner),
            _ => {}
        }
    }

    fn add_path(&mut self, from: &TermPattern, path: &Path, to: &TermPattern) {
        match path {
            Path::NamedNode(predicate) => {
                self.triples.push([from.to_string(), predicate.to_string(), to.to_string()])
            }
            Path::NegatedPropertySet(_) => {
                self.triples.push([from.to_string(), "?other".into(), to.to_string()])
            }
            Path::Reverse(inner) => self.add_path(to, inner, from),
            Path::Alternative(inner, _) | Path::ZeroOrOne(inner) => self.add_path(from, inner, to),
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => {
                self.add_path(from, inner, to);
                self.ancestors.extend(
                    self.triples.last().map(|[_, predicate, object]| [predicate.clone(), object.clone()]),
                );
            }
            Path::Sequence(first, second) => {
                let middle =
                    Variable::new_unchecked(format!("m{}{}", self.triples.len(), first.to_string().len()))
                        .into();
                self.add_path(from, first, &middle);
                self.add_path(&middle, second, to);
            }
        }
    }
}

pub(super) fn is_variable(term: &str) -> bool {
    term.starts_with(['?', '_'])
}
