//! Reading a text of rules, and putting them into strata.

use std::sync::Arc;

use oxrdf::Term;

use super::rule::{Kind, Rule};
use crate::base::budget::Budget;
use crate::base::components::components;
use crate::base::error::{Error, Result, SyntaxError};
use crate::execution::run::prepare;
use crate::language::algebra::{AggregateFunction, Expression, Form, Function, Part, Pattern, Place, Query};
use crate::language::syntax::{self, Lexer, Prologue, parse_query_in};
use crate::reasoning::reads::Role;

/// Each pair of rules is compared.
const MOST_RULES: usize = 10_000;

/// Reads queries that follow each other, with or without `;`. A comment of one word before one is its name.
pub(super) fn parse(text: &str, base: Option<&str>, kind: Kind) -> Result<Vec<Rule>> {
    let (mut prologue, mut rules, mut at, mut line) = (Prologue::new(base)?, Vec::new(), 0, (0, 1));
    loop {
        at = prologue.read(text, at)?;
        let mut lexer = Lexer::new(text, at);
        let first = lexer.token()?;
        let fault = |message: String| Error::from(SyntaxError::at(text, first.start, message));
        if first.kind == syntax::Kind::End {
            return Ok(rules);
        } else if first.is(";") {
            at = first.end();
            continue;
        } else if !first.is_any(&["CONSTRUCT", "ASK"]) {
            return Err(fault(format!(
                "expected a rule, which starts with CONSTRUCT or ASK, found {}",
                first.describe()
            )));
        } else if rules.len() == MOST_RULES {
            return Err(fault(format!("there are more rules than the limit of {MOST_RULES}")));
        }
        let (mut depth, mut end) = (0, first.end());
        loop {
            let token = lexer.token()?;
            if token.kind == syntax::Kind::End
                || depth <= 0 && token.is_any(&["CONSTRUCT", "ASK", "PREFIX", "BASE", ";"])
            {
                break;
            }
            depth += i64::from(token.is_any(&["{", "("])) - i64::from(token.is_any(&["}", ")"]));
            end = token.end();
        }
        let query = parse_query_in(text, first.start..end, prologue.clone(), &|_| None, &Budget::default())?;
        let query = prepare(query).and_then(|query| check(&query).map(|()| query));
        let query = query.map_err(|error| fault(error.to_string()))?;
        line = (first.start, line.1 + text[line.0..first.start].matches('\n').count());
        let comment = text[at..first.start]
            .trim_end()
            .lines()
            .next_back()
            .and_then(|last| last.trim().strip_prefix('#'));
        let name = comment.map(str::trim).filter(|name| !name.is_empty() && !name.contains(' '));
        let name = name.map_or_else(|| format!("the rule at line {}", line.1), Into::into);
        rules.push(Rule::new(name, query, kind, &text[first.start..end]));
        at = end;
    }
}

/// Refuses what could give other triples for the same default graph, since those could not be taken back.
fn check(query: &Query) -> Result<()> {
    let refuse = |what: &str| Err(Error::Invalid(format!("a rule cannot use {what}")));
    let windowed = |select: &crate::language::algebra::Select| select.limit.is_some() || select.offset > 0;
    if query.dataset.is_some() {
        return refuse("FROM: rules read the default graph");
    } else if windowed(&query.select) {
        return refuse("LIMIT or OFFSET");
    }
    query.select.walk(&mut |part| match part {
        Part::Pattern(Pattern::Graph(..)) => refuse("GRAPH: rules read the default graph"),
        Part::Pattern(Pattern::Service(_) | Pattern::Api(_) | Pattern::Label(_)) => refuse("SERVICE"),
        Part::Pattern(Pattern::Search(_)) => refuse("a text search; CONTAINS or REGEX can test a string"),
        Part::Pattern(Pattern::Select(select)) if windowed(select) => refuse("LIMIT or OFFSET"),
        Part::Pattern(Pattern::Group(group))
            if group.aggregates.iter().any(|(_, aggregate)| {
                matches!(
                    aggregate.function,
                    AggregateFunction::Sample | AggregateFunction::GroupConcat { .. }
                )
            }) =>
        {
            refuse("SAMPLE or GROUP_CONCAT, whose values depend on an order")
        }
        Part::Expression(expression) => {
            let mut varies = !expression.is_deterministic();
            expression.visit(&mut |part| varies |= matches!(part, Expression::Call(Function::Now, _)));
            if varies {
                refuse("NOW, RAND, UUID, STRUUID or BNODE; a blank node can stand in its template")
            } else {
                Ok(())
            }
        }
        _ => Ok(()),
    })?;
    match &query.form {
        Form::Construct(template) if template.is_empty() => refuse("an empty template"),
        _ => Ok(()),
    }
}

/// The stratum of each rule: above all rules whose triples it negates, and not below any whose triples it reads.
/// Asserted triples and the standard rules count as stratum 0.
pub(super) fn stratify(rules: &[Arc<Rule>]) -> Result<Vec<usize>> {
    let can_match = |made: &[Place; 3], read: &[Option<Place>; 3]| {
        made.iter().zip(read).all(|pair| match pair {
            (Place::Term(Term::BlankNode(_)), Some(Place::Term(_))) => false,
            (Place::Term(made), Some(Place::Term(read))) => made == read,
            _ => true,
        })
    };
    let feeds = |maker: &Rule, reader: &Rule| {
        let reads =
            reader.reads.iter().filter(|read| maker.head.iter().any(|made| can_match(made, &read.places)));
        reads.map(|read| read.role == Role::Negated).max()
    };
    let edges_of = |maker: &Arc<Rule>| {
        rules.iter().enumerate().filter_map(|(to, reader)| Some((to, feeds(maker, reader)?))).collect()
    };
    let edges: Vec<Vec<(usize, bool)>> = rules.iter().map(edges_of).collect();
    let cycles =
        components(&Vec::from_iter(edges.iter().map(|edges| edges.iter().map(|edge| edge.0).collect())));
    for (from, edges) in edges.iter().enumerate() {
        if let Some((to, _)) = edges.iter().find(|&&(to, negates)| negates && cycles[to] == cycles[from]) {
            let (reader, maker) = (&rules[*to].name, &rules[from].name);
            let source = if *to == from {
                "its own triples".into()
            } else {
                format!("those of {maker}, which follow from its own")
            };
            return Err(Error::Invalid(format!(
                "the rules are not stratified: {reader} depends on the absence or the number of triples, among them {source}"
            )));
        }
    }
    let mut strata: Vec<usize> = rules.iter().map(|rule| usize::from(!rule.is_monotone())).collect();
    let mut open: Vec<usize> = (0..rules.len()).rev().collect();
    while let Some(from) = open.pop() {
        for &(to, negates) in &edges[from] {
            if strata[to] < strata[from] + usize::from(negates) {
                strata[to] = strata[from] + usize::from(negates);
                open.push(to);
            }
        }
    }
    Ok(strata)
}
