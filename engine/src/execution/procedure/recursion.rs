//! WITH RECURSIVE, by semi-naive evaluation: after the first round, each round joins only the newest triples
//! with the rest, once for each triple pattern that reads the graph. That covers linear and non-linear
//! recursion. A query that reads the graph by a path or EXISTS is evaluated whole in each round.

use std::sync::Arc;

use oxrdf::NamedNode;

use super::temporary::{self, Temporary};
use super::{Machine, machine};
use crate::base::error::{Error, Result};
use crate::execution::run::from_clauses;
use crate::language::algebra::{Pattern, Query, Select};
use crate::language::procedure::{convergence, derive::Reader};

impl Machine<'_> {
    pub(super) fn recurse(
        &mut self,
        name: &NamedNode,
        query: &Query,
        most: Option<u64>,
        line: u64,
    ) -> Result<()> {
        let dataset = from_clauses(query, self.options);
        // The parser knew only the query's own dataset.
        if let Some(reason) = convergence::objection(query, dataset, name).filter(|_| most.is_none()) {
            return Err(Error::Invalid(convergence::refusal(name, reason)));
        }
        let (reader, select, first_table) = (Reader::new(name, dataset), &query.select, self.tables.len());
        let mut occurrences = Vec::new();
        let derivative = reader.derive(&select.pattern, &mut |places| {
            occurrences.push(places.clone());
            Pattern::Stored(first_table + occurrences.len() - 1, temporary::columns(places))
        });
        let derivative = derivative.filter(|_| select.limit.is_none() && select.offset == 0);
        let step =
            derivative.map(|pattern| Query { select: Select { pattern, ..select.clone() }, ..query.clone() });

        let graph = self.assign(Temporary::new(name.clone(), self.budget));
        let (mut round, mut known) = (0, 0);
        while round == 0
            || known < self.graphs[graph].triples.len()
                && most != Some(round)
                && reader.reads(&select.pattern)
        {
            round += 1;
            let step = step.as_ref().filter(|_| round > 1);
            for pattern in occurrences.iter().filter(|_| step.is_some()) {
                self.tables.push(Arc::new(temporary::matches(
                    &self.graphs[graph].triples[known..],
                    pattern,
                    &self.terms,
                )?));
            }
            known = self.graphs[graph].triples.len();
            let found = self.construct(step.unwrap_or(query), (line, round.min(2)));
            self.tables.truncate(first_table);
            let added = found.and_then(|found| self.graphs[graph].extend(found.triples));
            added.map_err(|error| {
                machine::during(error, || format!("in round {round} of the recursion of {name}"))
            })?;
        }
        let (triples, method) =
            (self.graphs[graph].triples.len(), if step.is_some() { "semi-naive" } else { "whole" });
        self.note(line, format!("{name} has {triples} triples after {round} rounds, evaluated {method}"));
        Ok(())
    }
}
