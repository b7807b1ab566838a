//! Section 18 of SPARQL 1.1 Query, bottom-up and with nested loops.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use super::syntax::*;

pub type Solution = BTreeMap<Var, Term>;
pub type Graph = BTreeSet<[Term; 3]>;

#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    pub active: &'a Graph,
    pub named: &'a BTreeMap<Term, Graph>,
    /// What EXISTS has substituted for variables.
    pub substituted: &'a Solution,
    /// Past this many rows in one result, a case is dropped as too slow.
    pub most_rows: usize,
    pub dropped: &'a Cell<bool>,
}

fn merge(a: &Solution, b: &Solution) -> Option<Solution> {
    let compatible = a.iter().all(|(var, term)| b.get(var).is_none_or(|other| other == term));
    compatible.then(|| a.iter().chain(b).map(|(var, term)| (*var, *term)).collect())
}

fn join(left: &[Solution], right: &[Solution], most: usize) -> Vec<Solution> {
    left.iter().flat_map(|a| right.iter().filter_map(move |b| merge(a, b))).take(most + 1).collect()
}

fn distinct<T: Ord + Clone>(mut items: Vec<T>) -> Vec<T> {
    let mut seen = BTreeSet::new();
    items.retain(|item| seen.insert(item.clone()));
    items
}

impl Evaluator<'_> {
    fn constant(&self, place: Place) -> Option<Term> {
        match place {
            Place::Term(term) => Some(term),
            Place::Var(var) => self.substituted.get(&var).copied(),
        }
    }

    /// The solution that makes `places` equal to `terms`.
    fn unify(&self, places: &[Place], terms: &[Term]) -> Option<Solution> {
        places.iter().zip(terms).try_fold(Solution::new(), |solution, (&place, &term)| {
            match (self.constant(place), place) {
                (None, Place::Var(var)) => merge(&solution, &[(var, term)].into()),
                (constant, _) => (constant == Some(term)).then_some(solution),
            }
        })
    }

    /// The solutions of a group before its filters apply.
    fn unfiltered(&self, group: &Group) -> Vec<Solution> {
        let mut left = vec![Solution::new()];
        for element in &group.0 {
            left = match element {
                Element::Filter(_) => left,
                Element::Optional(inner) => {
                    let right = self.unfiltered(inner);
                    let extend = |a: Solution| {
                        let merged = right.iter().filter_map(|b| merge(&a, b));
                        let kept: Vec<_> = merged.filter(|merged| self.passes(inner, merged)).collect();
                        if kept.is_empty() { vec![a] } else { kept }
                    };
                    left.into_iter().flat_map(extend).take(self.most_rows + 1).collect()
                }
                Element::Minus(inner) => {
                    let right = self.group(inner);
                    let removes = |a: &Solution, b: &Solution| {
                        merge(a, b).is_some_and(|both| both.len() < a.len() + b.len())
                    };
                    left.into_iter().filter(|a| !right.iter().any(|b| removes(a, b))).collect()
                }
                Element::Bind(expression, var) => {
                    for solution in &mut left {
                        solution.extend(self.value(expression, solution).map(|term| (*var, term)));
                    }
                    left
                }
                operand => join(&left, &self.operand(operand), self.most_rows),
            };
            if left.len() > self.most_rows || self.dropped.get() {
                self.dropped.set(true);
                return Vec::new();
            }
        }
        left
    }

    fn passes(&self, group: &Group, solution: &Solution) -> bool {
        group.0.iter().all(|element| match element {
            Element::Filter(condition) => self.truth(condition, solution) == Some(true),
            _ => true,
        })
    }

    fn group(&self, group: &Group) -> Vec<Solution> {
        self.unfiltered(group).into_iter().filter(|solution| self.passes(group, solution)).collect()
    }

    fn operand(&self, element: &Element) -> Vec<Solution> {
        match element {
            Element::Triple(places) => {
                self.active.iter().filter_map(|triple| self.unify(places, triple)).collect()
            }
            Element::Path(subject, path, object) => {
                let pairs = self.path(self.constant(*subject), path, self.constant(*object));
                pairs.iter().filter_map(|pair| self.unify(&[*subject, *object], pair)).collect()
            }
            Element::Union(branches) => branches.iter().flat_map(|branch| self.group(branch)).collect(),
            Element::Graph(place, group) => {
                let within = |(name, active)| {
                    Some(join(
                        &[self.unify(&[*place], &[name])?],
                        &Evaluator { active, ..*self }.group(group),
                        self.most_rows,
                    ))
                };
                self.named.iter().map(|(name, graph)| (*name, graph)).filter_map(within).flatten().collect()
            }
            Element::Values(vars, rows) => {
                let row = |row: &Vec<Option<Term>>| {
                    vars.iter().zip(row).filter_map(|(var, term)| Some((*var, (*term)?))).collect()
                };
                rows.iter().map(row).collect()
            }
            Element::Select(select) => self.subquery(select),
            _ => unreachable!("not an operand of a join"),
        }
    }

    /// Section 18.4. An end that is `None` is a variable.
    fn path(&self, from: Option<Term>, path: &Path, to: Option<Term>) -> Vec<[Term; 2]> {
        let edges = |keep: &dyn Fn(Term) -> bool| {
            self.active.iter().filter(|t| keep(t[1])).map(|t| [t[0], t[2]]).collect()
        };
        let flip = |pairs: Vec<[Term; 2]>| pairs.into_iter().map(|[a, b]| [b, a]).collect();
        let mut pairs: Vec<_> = match path {
            Path::Link(predicate) => edges(&|found| found == *predicate),
            Path::Negated(predicate) => distinct(edges(&|found| found != *predicate)),
            Path::Inverse(inner) => flip(self.path(to, inner, from)),
            Path::Alternative(a, b) => [self.path(from, a, to), self.path(from, b, to)].concat(),
            Path::Sequence(a, b) => {
                let (left, right) = (self.path(from, a, None), self.path(None, b, to));
                left.iter()
                    .flat_map(|a| right.iter().filter(|b| a[1] == b[0]).map(|b| [a[0], b[1]]))
                    .collect()
            }
            Path::Repeat(inner, times) if from.is_none() && to.is_some() => {
                flip(self.path(to, &Path::Repeat(Box::new(Path::Inverse(inner.clone())), *times), None))
            }
            Path::Repeat(inner, times) => {
                let nodes =
                    || distinct(self.active.iter().flat_map(|triple| [triple[0], triple[2]]).collect());
                let starts = from.map_or_else(nodes, |from| vec![from]).into_iter();
                starts
                    .flat_map(|start| {
                        self.reach(start, inner, *times).into_iter().map(move |end| [start, end])
                    })
                    .collect()
            }
        };
        pairs.retain(|[a, b]| from.is_none_or(|from| from == *a) && to.is_none_or(|to| to == *b));
        pairs
    }

    fn reach(&self, start: Term, step: &Path, times: char) -> BTreeSet<Term> {
        let next = |node| self.path(Some(node), step, None).into_iter().map(|pair| pair[1]);
        let (mut reached, mut waiting) = (BTreeSet::new(), next(start).collect::<Vec<_>>());
        while let Some(node) = waiting.pop() {
            if reached.insert(node) && times != '?' {
                waiting.extend(next(node));
            }
        }
        reached.extend((times != '+').then_some(start));
        reached
    }

    /// The solutions of a query before OFFSET and LIMIT.
    pub fn unsliced(&self, select: &Select) -> Vec<Solution> {
        let solutions = self.group(&select.pattern);
        let project =
            |row: &Solution| select.plain.iter().filter_map(|var| Some((*var, *row.get(var)?))).collect();
        let mut rows: Vec<Solution> = solutions.iter().map(project).collect();
        if !select.aggregates.is_empty() {
            let keys = if select.plain.is_empty() { vec![Solution::new()] } else { distinct(rows) };
            let finish = |mut key: Solution| {
                let members: Vec<_> = solutions.iter().filter(|row| project(row) == key).collect();
                key.extend(
                    select
                        .aggregates
                        .iter()
                        .filter_map(|each| Some((each.name, self.aggregate(each, members.clone())?))),
                );
                key
            };
            rows = keys.into_iter().map(finish).collect();
            let passes =
                |row: &Solution, var| row.get(&var).and_then(|&value| Term::integer(1).is_less(value));
            rows.retain(|row| select.having.is_none_or(|var| passes(row, var) == Some(true)));
        }
        for (var, descending) in select.order.iter().rev() {
            rows.sort_by(
                |a, b| if *descending { b.get(var).cmp(&a.get(var)) } else { a.get(var).cmp(&b.get(var)) },
            );
        }
        if select.distinct { distinct(rows) } else { rows }
    }

    fn aggregate(&self, aggregate: &Aggregate, members: Vec<&Solution>) -> Option<Term> {
        let Some(var) = aggregate.argument else {
            return Some(Term::integer(
                if aggregate.distinct { distinct(members) } else { members }.len() as i128
            ));
        };
        let values: Vec<_> =
            members.iter().map(|member| self.substituted.get(&var).or(member.get(&var)).copied()).collect();
        let values = if aggregate.distinct { distinct(values) } else { values }.into_iter();
        match aggregate.function {
            "COUNT" => Some(Term::integer(values.flatten().count() as i128)),
            "MIN" => values.flatten().min(),
            "MAX" => values.flatten().max(),
            _ => values.into_iter().try_fold(Term::Exact(0), |sum, value| self.plus(sum, value?)),
        }
    }

    /// Arithmetic on durations is tested elsewhere, so a case that has any is dropped.
    fn plus(&self, a: Term, b: Term) -> Option<Term> {
        self.dropped.set(self.dropped.get() || a.is_duration() || b.is_duration());
        a.plus(b)
    }

    /// EXISTS substitutes only what a subquery projects. What that assigns must agree with the outer row.
    fn subquery(&self, select: &Select) -> Vec<Solution> {
        let mut seen = self.substituted.clone();
        seen.retain(|var, _| select.plain.contains(var));
        let mut rows = slice(Evaluator { substituted: &seen, ..*self }.unsliced(select), select.slice);
        rows.retain(|row| merge(row, self.substituted).is_some());
        rows.iter_mut().for_each(|row| row.retain(|var, _| !self.substituted.contains_key(var)));
        rows
    }

    fn truth(&self, expression: &Expression, solution: &Solution) -> Option<bool> {
        self.value(expression, solution)?.truth()
    }

    fn value(&self, expression: &Expression, solution: &Solution) -> Option<Term> {
        let (value, truth) = (|part| self.value(part, solution), |part| self.truth(part, solution));
        let lookup = |var: &Var| self.substituted.get(var).or(solution.get(var)).copied();
        Some(Term::Boolean(match expression {
            Expression::Place(Place::Term(term)) => return Some(*term),
            Expression::Place(Place::Var(var)) => return lookup(var),
            Expression::Bound(var) => lookup(var).is_some(),
            Expression::Exists(group) => {
                !Evaluator { substituted: &merge(self.substituted, solution)?, ..*self }
                    .group(group)
                    .is_empty()
            }
            Expression::Infix(a, operator @ ("&&" | "||"), b) => {
                let (sides, decisive) = ([truth(a), truth(b)], *operator == "||");
                if sides.contains(&Some(decisive)) { decisive } else { sides[0].and(sides[1])? }
            }
            Expression::Infix(a, operator, b) => match (value(a)?, *operator, value(b)?) {
                (a, "=", b) => a.equals(b)?,
                (a, "!=", b) => !a.equals(b)?,
                (a, "<", b) => a.is_less(b)?,
                (a, _, b) => return self.plus(a, b),
            },
            Expression::Call(name, arguments) => match *name {
                "!" => !truth(&arguments[0])?,
                "isIRI" => matches!(value(&arguments[0])?, Term::Iri(_)),
                "sameTerm" => value(&arguments[0])? == value(&arguments[1])?,
                "COALESCE" => return arguments.iter().find_map(value),
                _ => return value(&arguments[if truth(&arguments[0])? { 1 } else { 2 }]),
            },
        }))
    }
}

pub fn slice<T>(rows: Vec<T>, slice: Option<(usize, usize)>) -> Vec<T> {
    let (offset, limit) = slice.unwrap_or((0, usize::MAX));
    rows.into_iter().skip(offset).take(limit).collect()
}
