//! The terms of one query: those of the dictionary, numbers held in ids, and local ones.
//!
//! A term has one id: its key in the dictionary if it has one, else its value if it is a number in the form
//! that we write, else a local key.

mod inline;

use std::hash::BuildHasher;
use std::sync::OnceLock;

use hashbrown::{DefaultHashBuilder, HashTable};
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Term, TermRef};
use parking_lot::Mutex;
use ternion_hypertrie::Key;

pub(crate) use self::inline::{pack_double, pack_integer, write_floating};
use crate::budget::{Budget, Reservation};
use crate::dictionary::{Dictionary, Entry, TermKind, TermView, is_plain};
use crate::error::{Error, Result};
use crate::id::{INTEGERS, Id, LOCALS, integer_key};

pub(crate) struct Terms<'a> {
    dictionary: &'a Dictionary,
    budget: &'a Budget,
    /// Whether a computed number may be in the dictionary, and so must be looked up.
    stores_integers: bool,
    stores_doubles: bool,
    locals: boxcar::Vec<Local>,
    hasher: DefaultHashBuilder,
    index: Mutex<Index<'a>>,
    booleans: OnceLock<[Id; 2]>,
}

struct Index<'a> {
    positions: HashTable<u32>,
    memory: Reservation<'a>,
}

struct Local {
    /// The shared piece of its entry, then its own.
    text: Box<str>,
    split: u32,
    kind: TermKind,
    plain: bool,
    /// Its own key, unless it stands in for a number that an id holds.
    id: Id,
}

impl Local {
    fn entry(&self) -> Entry<'_> {
        let (shared, own) = self.text.split_at(self.split as usize);
        Entry { kind: self.kind, shared, own }
    }

    fn view(&self) -> TermView<'_> {
        let Entry { kind, shared, own } = self.entry();
        let (head, tag) = if kind == TermKind::Iri { (shared, "") } else { ("", shared) };
        TermView { kind, head, tail: own, tag, plain: self.plain }
    }
}

fn typed<'t>(own: &'t str, datatype: oxrdf::NamedNodeRef<'t>) -> Entry<'t> {
    Entry { kind: TermKind::Typed, shared: datatype.as_str(), own }
}

impl<'a> Terms<'a> {
    pub fn new(dictionary: &'a Dictionary, budget: &'a Budget) -> Self {
        Self {
            dictionary,
            budget,
            stores_integers: dictionary.has_datatype(xsd::INTEGER.as_str()),
            stores_doubles: dictionary.has_datatype(xsd::DOUBLE.as_str()),
            locals: boxcar::Vec::new(),
            hasher: DefaultHashBuilder::default(),
            index: Mutex::new(Index { positions: HashTable::new(), memory: budget.reservation() }),
            booleans: OnceLock::new(),
        }
    }

    pub fn dictionary(&self) -> &'a Dictionary {
        self.dictionary
    }

    pub fn budget(&self) -> &'a Budget {
        self.budget
    }

    pub fn id(&self, term: TermRef<'_>) -> Result<Id> {
        self.entry_id(term.into())
    }

    pub fn entry_id(&self, entry: Entry<'_>) -> Result<Id> {
        match self.dictionary.find_entry(entry).map(Id::from).or_else(|| held_number(entry)) {
            Some(id) => Ok(id),
            None => self.intern(entry, None).map(Id::from),
        }
    }

    #[inline]
    pub fn integer(&self, value: i64) -> Result<Id> {
        match pack_integer(value) {
            Some(id) if !self.stores_integers || integer_key(value).is_some() => Ok(id),
            _ => self.entry_id(Entry::integer(itoa::Buffer::new().format(value))),
        }
    }

    #[inline]
    pub fn double(&self, value: f64) -> Id {
        self.stores_doubles.then(|| self.stored_double(value)).flatten().unwrap_or_else(|| pack_double(value))
    }

    fn stored_double(&self, value: f64) -> Option<Id> {
        let mut text = String::with_capacity(32);
        write_floating(value, &mut text);
        self.dictionary.find_entry(typed(&text, xsd::DOUBLE)).map(Id::from)
    }

    #[inline]
    pub fn boolean(&self, value: bool) -> Id {
        let id = |text| {
            let entry = typed(text, xsd::BOOLEAN);
            let local = || {
                let mut index = self.index.lock();
                self.find_local(&index, entry).unwrap_or_else(|| self.push(&mut index, entry, None))
            };
            self.dictionary.find_entry(entry).unwrap_or_else(local).into()
        };
        self.booleans.get_or_init(|| ["false", "true"].map(id))[usize::from(value)]
    }

    pub fn fresh_blank(&self) -> Result<Id> {
        self.intern(TermRef::from(&BlankNode::default()).into(), None).map(Id::from)
    }

    /// The key of a bound id in a temporary hypertrie.
    pub fn key(&self, id: Id) -> Result<Key> {
        match id.key() {
            Some(key) => Ok(key),
            None => self.intern(Entry::stored(self.view(id, &mut String::new())), Some(id)),
        }
    }

    /// The inverse of [`key`](Self::key).
    #[inline]
    #[allow(clippy::wrong_self_convention, reason = "named as the inverse of `key`")]
    pub fn from_key(&self, key: Key) -> Id {
        key.checked_sub(LOCALS).map_or(key.into(), |position| self.locals[position as usize].id)
    }

    /// The text of a term, unless `id` holds a number or is unbound.
    #[inline]
    pub fn text(&self, id: Id) -> Option<TermView<'_>> {
        match id.key()? {
            key @ ..INTEGERS => Some(self.dictionary.view(key)),
            key => Some(self.locals[key.checked_sub(LOCALS)? as usize].view()),
        }
    }

    /// The text of a bound id. A number that it holds is written to `digits`.
    #[inline]
    pub fn view<'s>(&'s self, id: Id, digits: &'s mut String) -> TermView<'s> {
        self.text(id).unwrap_or_else(|| number_view(id, digits))
    }

    /// The term of a bound id.
    pub fn term(&self, id: Id) -> Term {
        self.view(id, &mut String::new()).to_term()
    }

    /// The kind of a bound id.
    #[inline]
    pub fn kind(&self, id: Id) -> TermKind {
        self.text(id).map_or(TermKind::Typed, |view| view.kind)
    }

    fn hash(&self, entry: Entry<'_>) -> u64 {
        self.hasher.hash_one((entry.shared, entry.own))
    }

    fn find_local(&self, index: &Index, entry: Entry<'_>) -> Option<Key> {
        let found = index.positions.find(self.hash(entry), |&at| self.locals[at as usize].entry() == entry);
        found.map(|position| LOCALS + position)
    }

    fn intern(&self, entry: Entry<'_>, number: Option<Id>) -> Result<Key> {
        let mut index = self.index.lock();
        if let Some(key) = self.find_local(&index, entry) {
            return Ok(key);
        }
        entry.check_size().map_err(Error::Limit)?;
        // The last keys are kept for the Booleans, and as sentinels for those who hold keys.
        if index.positions.len() >= (Key::MAX - LOCALS - 4) as usize {
            return Err(Error::Limit("a query can compute at most 2^31 distinct terms".into()));
        }
        index.memory.grow(entry.shared.len() + entry.own.len() + 2 * size_of::<Local>())?;
        Ok(self.push(&mut index, entry, number))
    }

    fn push(&self, index: &mut Index, entry: Entry<'_>, number: Option<Id>) -> Key {
        let Entry { kind, shared, own } = entry;
        let position = index.positions.len() as u32;
        self.locals.push(Local {
            text: [shared, own].concat().into(),
            split: shared.len() as u32,
            kind,
            plain: is_plain(shared.as_bytes(), true) && is_plain(own.as_bytes(), kind == TermKind::Iri),
            id: number.unwrap_or((LOCALS + position).into()),
        });
        index.positions.insert_unique(self.hash(entry), position, |&at| self.hash(self.locals[at as usize].entry()));
        LOCALS + position
    }
}

fn number_view(id: Id, digits: &mut String) -> TermView<'_> {
    debug_assert!(id.is_bound());
    digits.clear();
    let datatype = match id.integer() {
        Some(value) => {
            digits.push_str(itoa::Buffer::new().format(value));
            xsd::INTEGER
        }
        None => {
            write_floating(id.double().unwrap_or(f64::NAN), digits);
            xsd::DOUBLE
        }
    };
    TermView { kind: TermKind::Typed, head: "", tail: digits, tag: datatype.as_str(), plain: true }
}

/// The id that holds this term, if it is a number written as we would write it.
fn held_number(entry: Entry<'_>) -> Option<Id> {
    let id = match entry.kind {
        TermKind::Typed if entry.shared == xsd::INTEGER.as_str() => pack_integer(entry.own.parse().ok()?)?,
        TermKind::Typed if entry.shared == xsd::DOUBLE.as_str() => pack_double(entry.own.parse().ok()?),
        _ => return None,
    };
    (number_view(id, &mut String::new()).tail == entry.own).then_some(id)
}

#[cfg(test)]
mod tests {
    use oxrdf::Literal;

    use super::*;

    #[test]
    fn a_term_has_one_id_however_it_is_made() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut numbers: Vec<u64> = (0..2000).map(|_| random.u64(..) >> random.u32(0..64)).collect();
        numbers.extend([1 << 48, (1 << 48) - 1, u64::MAX, f64::NEG_INFINITY.to_bits(), (-0f64).to_bits()]);
        let ids = |terms: &Terms, bits: u64| {
            let integers = [bits as i64, (bits as i64).wrapping_neg()].map(|value| terms.integer(value).unwrap());
            [integers[0], integers[1], terms.double(f64::from_bits(bits)), terms.boolean(bits & 1 == 0)]
        };
        let (budget, empty) = (Budget::default(), Dictionary::default());
        let bare = Terms::new(&empty, &budget);
        let mut half = Dictionary::default();
        for id in numbers.iter().step_by(2).flat_map(|&bits| ids(&bare, bits)) {
            half.insert(bare.term(id).as_ref()).unwrap();
        }
        for terms in [&bare, &Terms::new(&half, &budget)] {
            for &bits in &numbers {
                assert_eq!(terms.term(ids(terms, bits)[0]), Literal::from(bits as i64).into());
                for id in ids(terms, bits) {
                    assert_eq!(terms.from_key(terms.key(id).unwrap()), id);
                    assert_eq!(terms.id(terms.term(id).as_ref()).unwrap(), id);
                }
            }
            let odd = Term::from(Literal::new_typed_literal("1.50", xsd::DOUBLE));
            assert_eq!(terms.term(terms.id(odd.as_ref()).unwrap()), odd);
        }
    }
}
