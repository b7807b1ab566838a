//! Filters that are joins in disguise: with a list of terms, or between two parts of a pattern.

use oxrdf::Term;
use oxrdf::vocab::xsd;

use super::arrange::Draft;
use super::flatten::What;
use crate::base::bitset::VarSet;
use crate::language::algebra::{Expression, Function, Pattern, Step, Var};

/// For each filter that equates variables of two unconnected parts: a BIND that hands the value of one to the
/// other wherever it equals nothing but itself. That spares the cross product, and the filter still decides.
pub(super) fn bridges(draft: &Draft) -> Vec<Pattern> {
    let own = &draft.variables.certain - &draft.certain_before;
    let equated = draft.entries.iter().filter_map(|entry| match entry.what {
        What::Filter(Expression::Call(function @ (Function::Equal | Function::SameTerm), sides)) => {
            match sides[..] {
                [Expression::Var(from), Expression::Var(to)] if own.contains(from) && own.contains(to) => {
                    Some((function, from, to))
                }
                _ => None,
            }
        }
        _ => None,
    });
    let (mut bridges, mut links) = (Vec::new(), Vec::new());
    for (function, from, to) in equated {
        if links.is_empty() {
            let operands = draft.entries.iter().filter(|entry| !matches!(entry.what, What::Filter(_)));
            links.extend(operands.map(|entry| entry.variables.mentioned.clone()));
        }
        let mut part = VarSet::new().with(from);
        while let Some(link) =
            links.iter().find(|link: &&VarSet| link.intersects(&part) && !link.is_subset(&part))
        {
            part |= link;
        }
        if !part.contains(to) {
            links.push(part.with(to));
            let value = if *function == Function::SameTerm { Expression::Var(from) } else { if_unique(from) };
            bridges.push(Pattern::Sequence(vec![Step::Bind(to, value)]));
        }
    }
    bridges
}

/// The value of `var` if it is an IRI, a blank node or a plain string, and otherwise an error.
fn if_unique(var: Var) -> Expression {
    let of_var = |function| Expression::Call(function, vec![Expression::Var(var)]);
    let string = Expression::Constant(xsd::STRING.into_owned().into());
    let is_string = Expression::Call(Function::SameTerm, vec![of_var(Function::Datatype), string]);
    let is_unique = Expression::Or(vec![Expression::Not(of_var(Function::IsLiteral).into()), is_string]);
    Expression::Call(
        Function::If,
        vec![is_unique, Expression::Var(var), Expression::Call(Function::Coalesce, Vec::new())],
    )
}

/// If a filter says no more than that one variable is one of some terms: that variable, and those terms.
pub(super) fn allowed_terms<'e>(expression: &'e Expression) -> Option<(Var, Vec<&'e Term>)> {
    let (var, mut terms) = match expression {
        Expression::Or(parts) => {
            let parts: Vec<_> = parts.iter().map(allowed_terms).collect::<Option<_>>()?;
            let var = parts
                .first()
                .map(|(var, _)| *var)
                .filter(|var| parts.iter().all(|(other, _)| other == var))?;
            (var, parts.into_iter().flat_map(|(_, terms)| terms).collect::<Vec<_>>())
        }
        Expression::Call(function @ (Function::Equal | Function::SameTerm | Function::In), arguments) => {
            let (var, others) = match &arguments[..] {
                [Expression::Var(var), others @ ..] => (var, others),
                [other, Expression::Var(var)] if *function != Function::In => {
                    (var, std::slice::from_ref(other))
                }
                _ => return None,
            };
            // Only an IRI equals nothing but itself.
            let term = |other: &'e Expression| match other {
                Expression::Constant(term) if term.is_named_node() || *function == Function::SameTerm => {
                    Some(term)
                }
                _ => None,
            };
            (*var, others.iter().map(term).collect::<Option<_>>()?)
        }
        _ => return None,
    };
    let mut seen = hashbrown::HashSet::new();
    terms.retain(|term| seen.insert(*term));
    Some((var, terms))
}
