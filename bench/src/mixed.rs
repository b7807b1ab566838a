//! Random queries of four classes for any graph, so that tuning cannot fit a fixed workload.
//!
//! Each is built on an occurrence of a shape, and has one right answer that is neither empty nor huge.

use std::collections::HashSet;
use std::fmt::Write;
use std::time::Duration;

use anyhow::Result;
use fastrand::Rng;
use ternion::model::Term;
use ternion::model::vocab::xsd;
use ternion::{Error, Query, QueryOptions, Store};

use crate::shapes::{SHAPES, Sampler, WALKS};

const MAX_ROWS: u64 = 200_000;
/// The most solutions that an aggregate may be over, so that the peers can check it.
const MAX_INPUT: u64 = 2_000_000;

/// A query, and the pattern that it aggregates if it does.
type Drawn = (String, Option<String>);
/// Each with the term that it had in the walk.
type Variables<'s> = Vec<(String, &'s Term)>;
type Draw = fn(&Sampler, &mut Rng) -> Option<Drawn>;

/// A workload of up to `instances` different queries for each class, on the default graph.
pub fn draw(store: &Store, instances: usize, seed: u64) -> Result<String> {
    let (sampler, mut random, mut workload) = (Sampler::new(store)?, Rng::with_seed(seed), String::new());
    let options = QueryOptions::new().timeout(Duration::from_secs(10));
    // A query that is slow to size stays in, or the workload would favour the store that sized it.
    let fits = |query: &str, most: u64| {
        let limited = format!("SELECT * {{ {{ {query} }} }} LIMIT {}", most + 1);
        match store.snapshot().count(&Query::parse(&limited)?, &options) {
            Err(Error::Timeout { .. }) => Ok(true),
            rows => rows.map(|rows| (1..=most).contains(&rows)),
        }
    };
    for (class, draw) in
        [("join", join as Draw), ("optional", optional), ("aggregate", aggregate), ("path", path)]
    {
        let (mut seen, mut found) = (HashSet::new(), 0);
        for (query, input) in (0..WALKS * instances).filter_map(|_| draw(&sampler, &mut random)) {
            if seen.insert(query.clone())
                && input.map_or(Ok(true), |input| fits(&input, MAX_INPUT))?
                && fits(&query, MAX_ROWS)?
            {
                found += 1;
                writeln!(workload, "#: {class}/{found}\n{query}")?;
            }
            if found == instances {
                break;
            }
        }
        if found < instances {
            eprintln!("found only {found} of {instances} queries of the class {class}");
        }
    }
    Ok(workload)
}

/// A workload that asks for all that is said about each of up to `instances` random subjects.
pub fn lookups(store: &Store, instances: usize, seed: u64) -> Result<String> {
    let (sampler, mut random) = (Sampler::new(store)?, Rng::with_seed(seed));
    let subjects =
        (0..WALKS * instances).filter_map(|_| Some(sampler.walk(&[[0, 1]], &mut random)?.nodes[0]));
    let numbered = subjects.filter(|subject| subject.is_named_node()).zip(1..=instances);
    Ok(numbered
        .map(|(subject, number)| format!("#: lookup/{number}\nSELECT * WHERE {{ {subject} ?p ?o }}\n"))
        .collect())
}

/// The triple patterns of a random shape, and its variables.
/// Half of the time, one node of the first pattern stays a constant.
fn patterns<'s>(sampler: &'s Sampler, random: &mut Rng) -> Option<(Vec<String>, Variables<'s>)> {
    let (_, shape) = random.choice(SHAPES)?;
    // Cycles are rare, and would hardly be drawn with one walk each.
    let found = (0..200).find_map(|_| sampler.walk(shape, random))?;
    let constant = shape[0].get(random.usize(..4)).copied().filter(|&node| found.nodes[node].is_named_node());
    let spell = |node: usize| {
        if Some(node) == constant { found.nodes[node].to_string() } else { format!("?x{node}") }
    };
    let triples =
        shape.iter().zip(&found.predicates).map(|(&[s, o], p)| format!("{} {p} {} .", spell(s), spell(o)));
    let variables = (0..found.nodes.len())
        .filter(|&node| Some(node) != constant)
        .map(|node| (spell(node), found.nodes[node]));
    Some((triples.collect(), variables.collect()))
}

fn join(sampler: &Sampler, random: &mut Rng) -> Option<Drawn> {
    let (triples, variables) = patterns(sampler, random)?;
    let columns =
        if random.u8(..4) == 0 { format!("DISTINCT {}", random.choice(variables)?.0) } else { "*".into() };
    Some((format!("SELECT {columns} WHERE {{ {} }}", triples.join(" ")), None))
}

fn optional(sampler: &Sampler, random: &mut Rng) -> Option<Drawn> {
    let (triples, _) = patterns(sampler, random)?;
    let (required, rest) = triples.split_at(random.usize(1..triples.len()));
    let each = |spell: fn(&String) -> String| rest.iter().map(spell).collect::<Vec<_>>();
    let more = match random.u8(..7) {
        0 => format!("OPTIONAL {{ {} }}", rest.join(" ")),
        1 | 2 => each(|triple| format!("OPTIONAL {{ {triple} }}")).join(" "),
        3 => each(|triple| format!("OPTIONAL {{ {triple}")).join(" ") + &" }".repeat(rest.len()),
        4 => format!("FILTER NOT EXISTS {{ {} }}", rest.join(" ")),
        5 => format!("MINUS {{ {} }}", rest.join(" ")),
        _ if rest.len() > 1 => each(|triple| format!("{{ {triple} }}")).join(" UNION "),
        _ => format!("FILTER EXISTS {{ {} }}", rest[0]),
    };
    Some((format!("SELECT * WHERE {{ {} {more} }}", required.join(" ")), None))
}

fn aggregate(sampler: &Sampler, random: &mut Rng) -> Option<Drawn> {
    let (triples, variables) = patterns(sampler, random)?;
    let (key, _) =
        random.choice(variables.iter().filter(|(_, term)| term.is_named_node()).collect::<Vec<_>>())?;
    let (other, term) =
        random.choice(variables.iter().filter(|(name, _)| name != key).collect::<Vec<_>>())?;
    let body = triples.join(" ");
    let query = match (term, random.u8(..4)) {
        (Term::Literal(number), form) if number.datatype() == xsd::INTEGER => match form {
            0 => format!("SELECT * WHERE {{ {body} FILTER({other} >= {}) }}", number.value()),
            1 => format!("SELECT {key} {other} WHERE {{ {body} }} ORDER BY DESC({other}) {key} LIMIT 20"),
            _ => format!(
                "SELECT {key} (SUM({other}) AS ?sum) (MAX({other}) AS ?most) WHERE {{ {body} }} GROUP BY {key}"
            ),
        },
        (Term::Literal(text), form @ 0..3) if text.language().is_some() || text.datatype() == xsd::STRING => {
            let start: String =
                text.value().chars().take_while(char::is_ascii_alphanumeric).take(4).collect();
            let test = ["CONTAINS", "STRSTARTS", "REGEX"][usize::from(form)];
            let more = if test == "REGEX" { ".*[a-z]" } else { "" };
            format!("SELECT * WHERE {{ {body} FILTER({test}({other}, \"{start}{more}\")) }}")
        }
        (_, 0) => format!("SELECT (COUNT(*) AS ?n) WHERE {{ {body} }}"),
        (_, 1) => format!("SELECT {key} (COUNT(*) AS ?n) WHERE {{ {body} }} GROUP BY {key}"),
        (_, 2) => format!("SELECT DISTINCT {key} WHERE {{ {body} }} ORDER BY {key} LIMIT 100"),
        _ => format!(
            "SELECT {key} (COUNT(DISTINCT {other}) AS ?n) WHERE {{ {body} }} GROUP BY {key} ORDER BY DESC(?n) {key} LIMIT 10"
        ),
    };
    Some((query, Some(format!("SELECT * {{ {body} }}"))))
}

/// Built on a walk `a p b q c r d`. The closure is over `q|r`, so it has more than one step.
fn path(sampler: &Sampler, random: &mut Rng) -> Option<Drawn> {
    let found = sampler.walk(&[[0, 1], [1, 2], [2, 3]], random)?;
    let (&[a, _, c, d], &[p, q, r]) = (&found.nodes[..], &found.predicates[..]) else { return None };
    // Most walks change their predicate, but users mostly ask for the closure of one.
    if q != r && random.u8(..50) > 0 || ![a, c, d].iter().all(|node| node.is_named_node()) {
        return None;
    }
    let q = if q == r { q.to_string() } else { format!("({q}|{r})") };
    let end = random.choice([c, d])?;
    let pattern = match random.u8(..7) {
        0 => format!("?x {q}+ {end}"),
        1 => format!("{a} {p}/{q}* ?x"),
        2 => format!("?x {p}/{q}* {end}"),
        3 => format!("?x {p} ?y . ?y {q}+ {end}"),
        4 => format!("?x ({p}|{q})+ {end}"),
        5 => format!("{a} {p} ?y . ?y {q}+ ?z . ?x {q} ?z"),
        _ => format!("?x {p} ?y . ?y {q}+ ?z"),
    };
    Some((format!("SELECT DISTINCT * WHERE {{ {pattern} }}"), None))
}
