//! Finds the first few of many items by one sort key, for ORDER BY with LIMIT and for GraphQL's `orderBy`.

use std::cmp::Ordering;

use super::order::SortKey;
use crate::base::id::Id;
use crate::execution::query_terms::Terms;

/// Which way a sort key runs.
#[derive(Clone, Copy)]
pub(crate) struct Direction {
    pub descending: bool,
    /// Whether an item without a value comes last either way, rather than count as the least.
    pub unbound_last: bool,
}

impl Direction {
    #[inline]
    pub fn order(self, a: &SortKey, b: &SortKey) -> Ordering {
        let is_unbound = |key: &SortKey| matches!(key, SortKey::Unbound);
        match () {
            () if self.unbound_last && (is_unbound(a) || is_unbound(b)) => is_unbound(a).cmp(&is_unbound(b)),
            () if self.descending => b.cmp(a),
            () => a.cmp(b),
        }
    }
}

/// Keeps the items that can be among the first `wanted`. Most others are turned away by one comparison.
pub(crate) struct Contest<'t, T> {
    terms: &'t Terms<'t>,
    direction: Direction,
    wanted: usize,
    kept: Vec<(SortKey<'t>, T)>,
    /// The key of the last wanted item so far.
    border: Option<SortKey<'t>>,
    /// How many items are kept before the border is drawn again.
    crowded: usize,
}

impl<'t, T: Copy> Contest<'t, T> {
    /// At least one item is `wanted`.
    pub fn new(terms: &'t Terms<'t>, direction: Direction, wanted: usize) -> Self {
        let crowded = wanted.saturating_mul(2).saturating_add(64);
        Self { terms, direction, wanted, kept: Vec::new(), border: None, crowded }
    }

    /// Enters items, each with the id that it is sorted by.
    pub fn enter(&mut self, items: &[(Id, T)]) {
        let (terms, direction, border) = (self.terms, self.direction, self.border);
        // Neighbours often share their id, which is then decoded and compared once.
        let mut last = None::<(Id, SortKey, bool)>;
        for &(id, item) in terms.warming(items, |item| item.0) {
            let (_, key, contends) = *last.insert(last.filter(|last| last.0 == id).unwrap_or_else(|| {
                let key = SortKey::of(terms, id);
                (id, key, border.is_none_or(|border| direction.order(&key, &border).is_le()))
            }));
            self.kept.extend(contends.then_some((key, item)));
        }
        if self.kept.len() >= self.crowded {
            self.draw_border();
            self.crowded = 2 * self.kept.len() + 64;
        }
    }

    fn draw_border(&mut self) {
        let direction = self.direction;
        let border =
            self.kept.select_nth_unstable_by(self.wanted - 1, |a, b| direction.order(&a.0, &b.0)).1.0;
        self.kept.retain(|item| direction.order(&item.0, &border).is_le());
        self.border = Some(border);
    }

    /// The wanted items and those that tie with the last of them, in no order, and its key if there are that many.
    pub fn finish(mut self) -> (Vec<(SortKey<'t>, T)>, Option<SortKey<'t>>) {
        if self.kept.len() >= self.wanted {
            self.draw_border();
        }
        (self.kept, self.border)
    }
}
