//! A synthetic social network that conforms to `social/schema.shex`.

use std::io::{self, Write};
use std::ops::RangeInclusive;

use fastrand::Rng;

const NAMESPACE: &str = "http://example.org/social/";
/// The mean number of triples that come with each person.
const TRIPLES_PER_PERSON: u64 = 150;

enum Value {
    /// An entity of a kind, where the first ones are the likelier.
    Entity(&'static str),
    /// One of so many strings.
    Text(u64),
    Number(RangeInclusive<u64>),
}
use Value::*;

/// A predicate, how many values a subject has for it, and what they are.
type Property = (&'static str, RangeInclusive<u8>, Value);

/// A kind of entity, how many there are among `people`, whether they have names, and their other properties.
#[rustfmt::skip]
fn kinds(people: u64) -> [(&'static str, u64, bool, Vec<Property>); 12] {
    let one = |predicate, value| (predicate, 1..=1, value);
    let message = || vec![one("content", Text(1 << 40)), one("length", Number(1..=2000)), one("day", Number(0..=3650)), one("creator", Entity("Person"))];
    let with = |mut first: Vec<Property>, more: Vec<Property>| { first.extend(more); first };
    [
        ("Continent", 6, true, vec![]),
        ("Country", 100, true, vec![one("continent", Entity("Continent"))]),
        ("City", 100 + people / 50, true, vec![one("country", Entity("Country"))]),
        ("TagClass", 70, true, vec![]),
        ("Tag", 100 + people / 5, true, vec![one("tagClass", Entity("TagClass"))]),
        ("University", 10 + people / 25, true, vec![one("city", Entity("City"))]),
        ("Company", 30 + people / 40, true, vec![one("basedIn", Entity("Country"))]),
        ("Person", people, true, vec![
            one("gender", Text(2)), one("born", Number(1950..=2005)), one("city", Entity("City")),
            ("studiesAt", 0..=1, Entity("University")), ("worksAt", 0..=1, Entity("Company")),
            ("knows", 0..=30, Entity("Person")), ("interest", 0..=10, Entity("Tag")),
        ]),
        ("Forum", 1 + people / 2, true, vec![one("moderator", Entity("Person")), ("tag", 0..=4, Entity("Tag"))]),
        ("Post", 5 * people, false, with(message(), vec![
            one("language", Text(20)), one("forum", Entity("Forum")), ("tag", 0..=3, Entity("Tag")), one("postedIn", Entity("Country")),
        ])),
        ("Comment", 10 * people, false, with(message(), vec![one("replyOf", Entity("Post"))])),
        ("Like", 10 * people, false, vec![one("day", Number(0..=3650)), one("likedBy", Entity("Person")), one("likes", Entity("Post"))]),
    ]
}

/// Writes about `triples` triples as N-Triples.
pub fn generate(triples: u64, seed: u64, out: &mut dyn Write) -> io::Result<()> {
    let (kinds, mut random) = (kinds(triples.div_ceil(TRIPLES_PER_PERSON).max(1)), Rng::with_seed(seed));
    for (kind, count, is_named, properties) in &kinds {
        for number in 0..*count {
            let subject = format!("<{NAMESPACE}{kind}/{number}> <{NAMESPACE}");
            if *is_named {
                writeln!(out, "{subject}name> \"{kind}{number}\" .")?;
            }
            for (predicate, times, value) in properties {
                for _ in 0..random.u8(times.clone()) {
                    write!(out, "{subject}{predicate}> ")?;
                    match value {
                        Entity(target) => {
                            let count =
                                kinds.iter().find(|other| other.0 == *target).map_or(0, |other| other.1);
                            writeln!(
                                out,
                                "<{NAMESPACE}{target}/{}> .",
                                (count as f64 * random.f64().powi(2)) as u64
                            )
                        }
                        Text(choices) => writeln!(out, "\"{predicate}{}\" .", random.u64(..*choices)),
                        Number(range) => writeln!(
                            out,
                            "\"{}\"^^<http://www.w3.org/2001/XMLSchema#integer> .",
                            random.u64(range.clone())
                        ),
                    }?;
                }
            }
        }
    }
    Ok(())
}
