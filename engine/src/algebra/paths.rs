//! Turning property paths into joins and unions (SPARQL 1.1, section 18.4), until only closures and negated
//! sets are left. Unions stay where they are rather than moving to the top, so nothing is multiplied out.

use super::{Expression, Path, Pattern, Place, Query, Select, Step, Var};

impl Path {
    /// The pattern that links `from` to `to`. `fresh` names the nodes in between.
    pub fn expand(&self, from: Place, to: Place, fresh: &mut dyn FnMut() -> Var) -> Pattern {
        match self {
            Self::Predicate(iri) => Pattern::Triple([from, Place::Term(iri.clone().into()), to]),
            Self::Inverse(path) => path.expand(to, from, fresh),
            Self::Alternative(paths) => Pattern::Union(
                paths.iter().map(|path| path.expand(from.clone(), to.clone(), fresh)).collect(),
            ),
            Self::Sequence(paths) => {
                let mut from = from;
                let link = |(index, path): (usize, &Self)| {
                    let next = if index + 1 == paths.len() { to.clone() } else { Place::Var(fresh()) };
                    Step::Join(path.expand(std::mem::replace(&mut from, next.clone()), next, fresh))
                };
                Pattern::Sequence(paths.iter().enumerate().map(link).collect())
            }
            _ => Pattern::Path(from, self.clone(), to),
        }
    }
}

impl Query {
    /// Expands every path, with new hidden variables.
    pub fn expand_paths(&mut self) {
        let variables = &mut self.variables;
        select(&mut self.select, &mut || {
            variables.push(format!("_:path{}", variables.len()));
            Var(variables.len() as u32 - 1)
        });
    }
}

fn select(select: &mut Select, fresh: &mut dyn FnMut() -> Var) {
    pattern(&mut select.pattern, fresh);
    select.order.iter_mut().for_each(|key| expression(&mut key.expression, fresh));
}

fn pattern(this: &mut Pattern, fresh: &mut dyn FnMut() -> Var) {
    match this {
        Pattern::Path(from, path, to) => *this = path.expand(from.clone(), to.clone(), fresh),
        Pattern::Sequence(steps) => {
            for step in steps {
                match step {
                    Step::Join(inner) | Step::Minus(inner) => pattern(inner, fresh),
                    Step::Optional(inner, condition) => {
                        pattern(inner, fresh);
                        condition.iter_mut().for_each(|condition| expression(condition, fresh));
                    }
                    Step::Bind(_, inner) | Step::Filter(inner) => expression(inner, fresh),
                }
            }
        }
        Pattern::Union(branches) => branches.iter_mut().for_each(|branch| pattern(branch, fresh)),
        Pattern::Graph(_, inner) => pattern(inner, fresh),
        Pattern::Select(inner) => select(inner, fresh),
        Pattern::Group(group) => {
            pattern(&mut group.pattern, fresh);
            let arguments =
                group.aggregates.iter_mut().filter_map(|(_, aggregate)| aggregate.argument.as_mut());
            arguments.for_each(|argument| expression(argument, fresh));
        }
        Pattern::Triple(_)
        | Pattern::Values(..)
        | Pattern::Stored(..)
        | Pattern::Service(_)
        | Pattern::Api(_) => {}
    }
}

fn expression(this: &mut Expression, fresh: &mut dyn FnMut() -> Var) {
    match this {
        Expression::Exists(inner) => pattern(inner, fresh),
        Expression::Not(part) => expression(part, fresh),
        Expression::And(parts) | Expression::Or(parts) | Expression::Call(_, parts) => {
            parts.iter_mut().for_each(|part| expression(part, fresh));
        }
        Expression::Var(_) | Expression::Constant(_) | Expression::Bound(_) => {}
    }
}
