//! Turning property paths into joins and unions (SPARQL 1.1, section 18.4), until only closures and negated
//! sets are left. Unions stay where they are rather than moving to the top, so nothing is multiplied out.

use super::{Path, Pattern, Place, Query, Step, Var};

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
        self.edit_leaves(|leaf, fresh| {
            if let Pattern::Path(from, path, to) = leaf {
                *leaf = path.expand(from.clone(), to.clone(), fresh);
            }
        });
    }
}
