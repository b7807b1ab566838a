//! Asking into the cache what some objects of a list will read, a field at a time, so that their misses overlap.

use smallvec::SmallVec;
use ternion_hypertrie::Key;

use super::operands::Operands;
use crate::graphql::plan::{Action, Item};

/// The items of a list that are fetched together.
pub(super) const TOGETHER: usize = 64;

type Values = SmallVec<[Key; TOGETHER]>;

impl Operands<'_> {
    pub fn warm(&self, item: &Item, values: &[Key]) {
        if values.len() >= 8 {
            self.warm_within(item, values, 2);
        }
    }

    fn warm_within(&self, item: &Item, values: &[Key], depth: usize) {
        let warm_terms = || self.terms.dictionary().warm(values.iter().copied());
        let fields = match item {
            Item::Leaf(_) => return warm_terms(),
            Item::Object(object) if depth > 0 => &self.plan.objects[*object].fields,
            _ => return,
        };
        for field in fields {
            match &field.action {
                Action::Id => warm_terms(),
                Action::One(selection, item) | Action::List { selection, item, .. } => {
                    let (Some(link), mut found) = (selection.link, Values::new()) else { continue };
                    self.links[link].forwards.get_each(values.iter().copied(), |child| {
                        match child.in_place() {
                            Some(value) => found.push(value),
                            None => self.graph.space().node(child).prefetch(),
                        }
                    });
                    self.warm_within(item, &found, depth - 1);
                }
                _ => {}
            }
        }
    }
}
