//! The keys of the terms between two bounds or with a prefix, found by bisection.

use std::cmp::Ordering;
use std::ops::Range;

use oxrdf::vocab::xsd;
use ternion_hypertrie::Key;

use super::Dictionary;
use super::order::{Family, NO_VALUE};
use super::table::bisect;
use super::view::{TermKind, TermView};
use crate::base::id::{INTEGERS, LOCALS};

impl Dictionary {
    /// The ascending, separate ranges of the keys of all terms that `place` finds `Equal`, within the kinds and the
    /// languages or datatypes that `group` admits. Small integers are among them.
    ///
    /// `place` says whether a term is before, in or after the wanted stretch of its group's [order](super::order).
    /// It need not keep to that order for literals that have no value. Those are tested one by one, as are the terms
    /// that are in no table or in one of format 1.
    #[cfg_attr(not(test), expect(dead_code))]
    pub fn key_ranges(
        &self,
        group: &dyn Fn(TermKind, &str) -> bool,
        place: &dyn Fn(TermView) -> Ordering,
    ) -> Vec<Range<Key>> {
        let mut found = Found(Vec::new());
        let placed = |key| place(self.view_any(key, &mut itoa::Buffer::new()));
        let narrow = |keys: Range<Key>| {
            let start = bisect(keys.clone(), |key| placed(key).is_lt());
            start..bisect(start..keys.end, |key| placed(key).is_eq())
        };
        let mut unordered = 0;
        for (first, table) in self.tables().filter(|(_, table)| table.is_ordered) {
            for (kind, next) in [(TermKind::Iri, TermKind::Blank), (TermKind::Blank, TermKind::Simple)] {
                if group(kind, "") {
                    found.add(narrow(first + table.start_of(kind)..first + table.start_of(next)));
                }
            }
            for (number, entry) in table.literal_groups().filter(|(_, entry)| group(entry.kind, entry.shared))
            {
                let keys = table.keys_of(number);
                let valued = Family::of(entry.kind, entry.shared).map_or(keys.end, |family| {
                    bisect(keys.clone(), |key| family.rough(table.view(key).tail) != NO_VALUE)
                });
                found.add(narrow(first + keys.start..first + valued));
                (first + valued..first + keys.end)
                    .filter(|&key| placed(key).is_eq())
                    .for_each(|key| found.add(key..key + 1));
            }
            unordered = first + table.len();
        }
        for key in unordered..self.len() as Key {
            let view = self.view(key);
            if group(view.kind, view.tag) && place(view).is_eq() {
                found.add(key..key + 1);
            }
        }
        if group(TermKind::Typed, xsd::INTEGER.as_str()) {
            found.add(narrow(INTEGERS..LOCALS));
        }
        found.0
    }

    /// Whether all keys from `least` to `most` are IRIs, or strings of one language, that go by code point.
    #[inline]
    pub fn is_in_text_order(&self, least: Key, most: Key) -> bool {
        let table = &self.table;
        table.is_ordered
            && (most < table.start_of(TermKind::Blank)
                || most < table.start_of(TermKind::Typed)
                    && least >= table.start_of(TermKind::Simple)
                    && table.is_one_group(least, most))
    }
}

struct Found(Vec<Range<Key>>);

impl Found {
    fn add(&mut self, keys: Range<Key>) {
        match self.0.last_mut() {
            _ if keys.is_empty() => {}
            Some(last) if last.end == keys.start => last.end = keys.end,
            _ => self.0.push(keys),
        }
    }
}
