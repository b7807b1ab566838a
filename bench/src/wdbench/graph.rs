//! A synthetic graph shaped like Wikidata's.
//!
//! Entities are of five kinds and are ranked within each. Links favour low ranks, and a parent outranks its
//! children, so a low rank means a high degree and a large subtree. The queries' constants take ranks by how
//! often they are asked for. Nine in ten queries also get one solution planted, on nodes of their own.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use fastrand::Rng;

use super::pattern::{Pattern, is_variable};

const ENTITY: &str = "<http://www.wikidata.org/entity/Q";
const PROPERTY: &str = "<http://www.wikidata.org/prop/direct/P";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kind {
    Class,
    Place,
    Taxon,
    Person,
    Thing,
}
use Kind::*;

/// Each kind's share of the entities, in percent.
const SHARES: [(Kind, u64); 5] = [(Class, 3), (Place, 10), (Taxon, 8), (Person, 22), (Thing, 57)];

#[derive(Clone, Copy)]
enum Range {
    /// An entity among so many of the lowest ranks of a kind.
    Top(Kind, u64),
    Any(Kind),
    Number,
    Text,
}
use Range::*;

/// The domain, the property, the percentage of the domain that has it, and its range.
#[rustfmt::skip]
const PROPERTIES: &[(Kind, u32, u8, Range)] = &[
    (Class, 425, 5, Any(Class)), (Class, 361, 5, Any(Class)),
    (Place, 31, 100, Top(Class, 5000)), (Place, 17, 95, Top(Place, 250)), (Place, 625, 85, Text),
    (Place, 1082, 25, Number), (Place, 2046, 12, Number), (Place, 300, 2, Text), (Place, 18, 20, Text),
    (Taxon, 225, 100, Text), (Taxon, 18, 8, Text),
    (Person, 106, 75, Top(Class, 3000)), (Person, 106, 25, Top(Class, 3000)), (Person, 27, 60, Top(Place, 250)),
    (Person, 19, 40, Any(Place)), (Person, 20, 15, Any(Place)), (Person, 569, 70, Number), (Person, 570, 35, Number),
    (Person, 39, 8, Any(Class)), (Person, 18, 12, Text), (Person, 22, 3, Any(Person)), (Person, 25, 2, Any(Person)),
    (Thing, 31, 100, Any(Class)), (Thing, 31, 8, Any(Class)), (Thing, 17, 35, Top(Place, 250)),
    (Thing, 131, 30, Any(Place)), (Thing, 625, 25, Text), (Thing, 361, 8, Any(Thing)), (Thing, 276, 6, Any(Place)),
    (Thing, 170, 4, Any(Person)), (Thing, 50, 12, Any(Person)), (Thing, 180, 3, Any(Class)),
    (Thing, 921, 10, Any(Class)), (Thing, 18, 10, Text),
];

/// The mean number of triples of an entity, of which two have predicates from the long tail.
const TRIPLES_PER_ENTITY: f64 = 5.65;

fn property_number(predicate: &str) -> Option<u32> {
    predicate.strip_prefix(PROPERTY)?.strip_suffix('>')?.parse().ok()
}

/// The kind of an entity that is the object, or else the subject, of a predicate.
fn kind_beside(predicate: &str, is_object: bool) -> Kind {
    match (property_number(predicate), is_object) {
        (Some(279), _) => Class,
        (Some(131 | 150), _) => Place,
        (Some(171), _) => Taxon,
        (number, _) => match PROPERTIES.iter().rfind(|property| Some(property.1) == number) {
            Some(&(domain, ..)) if !is_object => domain,
            Some(&(.., Top(kind, _) | Any(kind))) => kind,
            _ => Thing,
        },
    }
}

/// The keys of `counts`, the most frequent first.
fn by_frequency<K: Ord>(counts: BTreeMap<K, u32>) -> Vec<K> {
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    counts.into_iter().map(|(key, _)| key).collect()
}

/// A term that is not spelt until it is written.
#[derive(Clone, Copy)]
enum Term<'a> {
    Spelt(&'a str),
    Entity(u64),
    Property(u32),
    Integer(u64),
    Hexadecimal(u64),
}

struct Generator<'a> {
    out: &'a mut dyn Write,
    line: Vec<u8>,
    random: Rng,
    sizes: [u64; 5],
    constants: hashbrown::HashMap<(Kind, u64), &'a str>,
    /// The queries' other predicates, the most frequent first.
    tail: Vec<&'a str>,
}

/// Writes about `triples` triples as N-Triples.
pub fn generate(patterns: &[Pattern], triples: u64, seed: u64, out: &mut dyn Write) -> io::Result<()> {
    let sizes = SHARES.map(|(_, share)| ((triples as f64 / TRIPLES_PER_ENTITY) as u64 * share / 100).max(2));
    let mut generator = Generator {
        out,
        line: Vec::new(),
        random: Rng::with_seed(seed),
        sizes,
        constants: Default::default(),
        tail: Vec::new(),
    };
    generator.place_constants(patterns);
    for (kind, _) in SHARES {
        (0..sizes[kind as usize]).try_for_each(|rank| generator.describe(kind, rank))?;
    }
    patterns.iter().enumerate().try_for_each(|(number, pattern)| generator.plant(number, pattern))
}

impl<'a> Generator<'a> {
    fn place_constants(&mut self, patterns: &'a [Pattern]) {
        let (mut objects, mut subjects, mut predicates) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
        for pattern in patterns {
            let closures = pattern.ancestors.iter().map(|[predicate, object]| (predicate, object));
            for (predicate, object) in
                pattern.triples.iter().map(|triple| (&triple[1], &triple[2])).chain(closures)
            {
                *objects.entry((&**object, kind_beside(predicate, true))).or_default() += 1;
                *predicates.entry(&**predicate).or_default() += 1;
            }
            for [subject, predicate, _] in &pattern.triples {
                *subjects.entry((&**subject, kind_beside(predicate, false))).or_default() += 1;
            }
        }
        let is_known = |number| {
            [21, 105, 150, 171, 279].contains(&number) || PROPERTIES.iter().any(|known| known.1 == number)
        };
        self.tail = by_frequency(predicates);
        self.tail
            .retain(|predicate| !is_variable(predicate) && !property_number(predicate).is_some_and(is_known));

        let (mut placed, mut taken) = (std::collections::HashSet::new(), [0u64; 5]);
        let objects = by_frequency(objects).into_iter().map(|constant| (constant, true));
        for ((term, kind), is_object) in
            objects.chain(by_frequency(subjects).into_iter().map(|constant| (constant, false)))
        {
            if term.starts_with(ENTITY) && placed.insert(term) {
                taken[kind as usize] += 1;
                // The roots stay unnamed, and the ranks thin out, so that the answers vary in size.
                let spread = 2 + (taken[kind as usize] as f64).powf(1.3) as u64;
                let rank = if is_object { spread } else { self.random.u64(..self.sizes[kind as usize]) };
                self.constants.entry((kind, rank)).or_insert(term);
            }
        }
    }

    fn entity(&self, kind: Kind, rank: u64) -> Term<'a> {
        match self.constants.get(&(kind, rank)) {
            Some(constant) => Term::Spelt(constant),
            None => Term::Entity(1_000_000_000 + rank * 5 + kind as u64),
        }
    }

    /// A rank below `count`, by Zipf's law.
    fn skewed(&mut self, count: u64) -> u64 {
        ((count as f64 + 1.0).powf(self.random.f64()) as u64).clamp(1, count) - 1
    }

    fn value(&mut self, range: Range) -> Term<'a> {
        let (kind, count) = match range {
            Top(kind, count) => (kind, count),
            Any(kind) => (kind, u64::MAX),
            Number => return Term::Integer(self.skewed(10_000_000)),
            Text => return Term::Hexadecimal(self.random.u64(..1 << 40)),
        };
        let rank = self.skewed(count.min(self.sizes[kind as usize]));
        self.entity(kind, rank)
    }

    /// Formatting by hand leaves more of the cores to the load that reads this.
    fn write(&mut self, triple: [Term; 3]) -> io::Result<()> {
        self.line.clear();
        for term in triple {
            let (mut digits, mut hex) = (itoa::Buffer::new(), [0; 16]);
            let (start, middle, end) = match term {
                Term::Spelt(text) => ("", text.as_bytes(), " "),
                Term::Entity(number) => (ENTITY, digits.format(number).as_bytes(), "> "),
                Term::Property(number) => (PROPERTY, digits.format(number).as_bytes(), "> "),
                Term::Integer(value) => {
                    ("\"", digits.format(value).as_bytes(), "\"^^<http://www.w3.org/2001/XMLSchema#integer> ")
                }
                Term::Hexadecimal(value) => {
                    (0..16).for_each(|place| {
                        hex[15 - place] = b"0123456789abcdef"[(value >> (4 * place)) as usize % 16]
                    });
                    ("\"v", &hex[(value | 1).leading_zeros() as usize / 4..], "\" ")
                }
            };
            [start.as_bytes(), middle, end.as_bytes()]
                .iter()
                .for_each(|piece| self.line.extend_from_slice(piece));
        }
        self.line.extend_from_slice(b".\n");
        self.out.write_all(&self.line)
    }

    fn link(&mut self, subject: Term, property: u32, object: Term) -> io::Result<()> {
        self.write([subject, Term::Property(property), object])
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    /// An entity whose rank is between `least` times `rank` and `rank`. A higher `least` makes a deeper tree.
    fn parent(&mut self, kind: Kind, rank: u64, least: f64) -> Term<'a> {
        let parent = (rank as f64 * (least + (1.0 - least) * self.random.f64())) as u64;
        self.entity(kind, parent)
    }

    fn describe(&mut self, kind: Kind, rank: u64) -> io::Result<()> {
        let subject = self.entity(kind, rank);
        self.classify(subject, kind, rank)?;
        for &(_, property, percent, range) in PROPERTIES.iter().filter(|property| property.0 == kind) {
            if self.chance(percent) {
                let object = self.value(range);
                self.link(subject, property, object)?;
            }
        }
        for _ in 0..self.random.usize(..5).min(self.tail.len()) {
            let index = self.skewed(self.tail.len() as u64) as usize;
            let object =
                self.value([Text, Any(Thing), Text, Any(Person), Number, Any(Class), Any(Place)][index % 7]);
            self.write([subject, Term::Spelt(self.tail[index]), object])?;
        }
        Ok(())
    }

    /// Writes an entity's place in its hierarchy, and the values that nearly all of its kind share.
    fn classify(&mut self, subject: Term, kind: Kind, rank: u64) -> io::Result<()> {
        match kind {
            Class if rank > 0 => {
                for _ in 0..1 + u8::from(self.chance(15)) {
                    let parent = self.parent(Class, rank, 0.0);
                    self.link(subject, 279, parent)?;
                    if self.random.u16(..500) == 0 {
                        self.link(parent, 279, subject)?;
                    }
                }
            }
            Place if rank > 0 => {
                let parent = self.parent(Place, rank, 0.0);
                self.link(subject, 131, parent)?;
                if self.chance(20) {
                    self.link(parent, 150, subject)?;
                }
            }
            Taxon if rank > 0 => {
                let parent = self.parent(Taxon, rank, 0.3);
                // Most are species; the rest are genera and families.
                let level = if self.chance(80) { 7432 } else { [34740, 35409][usize::from(self.chance(20))] };
                self.link(subject, 171, parent)?;
                self.link(subject, 105, Term::Entity(level))?;
                self.link(subject, 31, Term::Entity(16521))?;
            }
            Person => {
                let gender = if self.chance(78) { 6581097 } else { 6581072 };
                self.link(subject, 31, Term::Entity(5))?;
                self.link(subject, 21, Term::Entity(gender))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn plant(&mut self, number: usize, pattern: &Pattern) -> io::Result<()> {
        if self.chance(10) {
            return Ok(());
        }
        let mut nodes = HashMap::new();
        for triple in pattern.triples.iter().filter(|[subject, ..]| !subject.starts_with('"')) {
            for (term, position) in triple.iter().zip(0..) {
                let fresh = match position {
                    1 => format!("{PROPERTY}1889>"),
                    _ => format!("{ENTITY}{}>", 900_000_000 + number * 1000 + nodes.len()),
                };
                write!(
                    self.out,
                    "{} ",
                    if is_variable(term) { &*nodes.entry(term).or_insert(fresh) } else { term }
                )?;
            }
            writeln!(self.out, ".")?;
        }
        Ok(())
    }
}
