//! Text searches, and the triple patterns by which Jena and Virtuoso ask for one.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, Term};

use super::{Pattern, Place, Step, Var};
use crate::base::error::{Error, Result};

const JENA: &str = "http://jena.apache.org/text#query";
const VIRTUOSO: [&str; 2] = ["bif:contains", "http://www.openlinksw.com/schemas/bif#contains"];

/// Binds the strings that match and are the object of some triple.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TextSearch {
    pub literal: Var,
    pub score: Option<Var>,
    /// A string, or a variable that is bound to one beforehand.
    pub words: Place,
    /// Whether the operators may be in lower case.
    pub any_case: bool,
    pub language: Option<String>,
    /// Only the best few matches of these patterns, which differ in their predicate. It then binds their subject too.
    pub best: Option<(usize, Vec<[Place; 3]>)>,
}

impl TextSearch {
    pub fn subject(&self) -> Option<Var> {
        self.best.as_ref()?.1.first()?[0].var()
    }

    /// The variables that it binds.
    pub fn outputs(&self) -> impl Iterator<Item = Var> {
        [Some(self.literal), self.score, self.subject()].into_iter().flatten()
    }
}

fn iri(place: &Place) -> &str {
    if let Place::Term(Term::NamedNode(iri)) = place { iri.as_str() } else { "" }
}

fn triple(step: &Step) -> Option<&[Place; 3]> {
    if let Step::Join(Pattern::Triple(places)) = step { Some(places) } else { None }
}

pub(crate) fn has_searches(steps: &[Step]) -> bool {
    steps
        .iter()
        .filter_map(triple)
        .any(|[_, predicate, _]| iri(predicate) == JENA || VIRTUOSO.contains(&iri(predicate)))
}

/// Replaces the searches among the triple patterns of one block. `fresh` makes a hidden variable.
pub(crate) fn lower_searches(mut steps: Vec<Step>, fresh: &mut dyn FnMut() -> Var) -> Result<Vec<Step>> {
    if cfg!(not(feature = "text")) {
        return Err(Error::Invalid("a text search needs the library's feature `text`".into()));
    }
    let mut lists = Lists::of(&steps);
    let mut made = Vec::new();
    for (index, [subject, predicate, object]) in
        steps.iter().enumerate().filter_map(|(at, step)| Some((at, triple(step)?)))
    {
        if iri(predicate) == JENA {
            made.push((index, jena(&lists.take(subject), &lists.take(object), fresh)?));
        } else if VIRTUOSO.contains(&iri(predicate)) {
            let literal = subject
                .var()
                .ok_or_else(|| Error::Invalid("bif:contains needs a variable before it".into()))?;
            let words = words(object)
                .ok_or_else(|| Error::Invalid("bif:contains needs a string or a variable after it".into()))?;
            let search =
                TextSearch { literal, score: None, words, any_case: true, language: None, best: None };
            made.push((index, vec![Pattern::Search(search.into())]));
        }
    }
    let (mut made, mut lowered) = (made.into_iter().peekable(), Vec::new());
    for (index, step) in steps.drain(..).enumerate().filter(|(index, _)| !lists.taken[*index]) {
        match made.next_if(|(at, _)| *at == index) {
            Some((_, patterns)) => lowered.extend(patterns.into_iter().map(Step::Join)),
            None => lowered.push(step),
        }
    }
    Ok(lowered)
}

fn words(place: &Place) -> Option<Place> {
    let is_string =
        |literal: &Literal| literal.language().is_some() || literal.datatype() == oxrdf::vocab::xsd::STRING;
    (place.var().is_some() || matches!(place, Place::Term(Term::Literal(text)) if is_string(text)))
        .then(|| place.clone())
}

/// The cells of the lists in a block, and which steps those that were read stand for.
struct Lists {
    cells: hashbrown::HashMap<(Var, bool), (usize, Place)>,
    taken: Vec<bool>,
}

impl Lists {
    fn of(steps: &[Step]) -> Self {
        let cell = |(index, step)| {
            let [cell, predicate, object] = triple(step)?;
            let is_first = iri(predicate) == rdf::FIRST.as_str();
            (is_first || iri(predicate) == rdf::REST.as_str())
                .then_some(((cell.var()?, is_first), (index, object.clone())))
        };
        Self { cells: steps.iter().enumerate().filter_map(cell).collect(), taken: vec![false; steps.len()] }
    }

    /// The items of the list at a place, or else the place itself.
    fn take(&mut self, place: &Place) -> Vec<Place> {
        let (mut items, mut cell) = (Vec::new(), place.clone());
        while let Some(var) = cell.var()
            && let Some(((first, item), (rest, next))) =
                self.cells.remove(&(var, true)).zip(self.cells.remove(&(var, false)))
        {
            (self.taken[first], self.taken[rest], cell) = (true, true, next);
            items.push(item);
        }
        if items.is_empty() { vec![cell] } else { items }
    }
}

/// `(?subject ?score ?literal) text:query (property… "words" limit "lang:en")`, where all but the subject and the words
/// may be left out.
fn jena(outputs: &[Place], arguments: &[Place], fresh: &mut dyn FnMut() -> Var) -> Result<Vec<Pattern>> {
    let invalid = |cause: String| Error::Invalid(format!("text:query {cause}"));
    let output =
        |at: usize| outputs.get(at).map(|place| place.var().filter(|_| !outputs[..at].contains(place)));
    let (score, literal) = match (output(1), output(2)) {
        (score @ (None | Some(Some(_))), literal @ (None | Some(Some(_)))) if outputs.len() <= 3 => {
            (score.flatten(), literal.flatten().unwrap_or_else(&mut *fresh))
        }
        _ => {
            return Err(invalid(
                "binds a subject, a score and a literal, and the last two must be variables of their own"
                    .into(),
            ));
        }
    };
    let (properties, rest) =
        arguments.split_at(arguments.iter().take_while(|place| !iri(place).is_empty()).count());
    let words = rest
        .first()
        .and_then(words)
        .ok_or_else(|| invalid("needs a string or a variable to search for".into()))?;
    let (mut limit, mut language) = (None, None);
    if let Place::Term(Term::Literal(text)) = &words {
        language = text.language().map(String::from);
    }
    for option in &rest[1..] {
        match option {
            Place::Term(Term::Literal(text)) if let Some(range) = text.value().strip_prefix("lang:") => {
                language = Some(range.into())
            }
            Place::Term(Term::Literal(text)) if let Ok(count) = text.value().parse() => limit = Some(count),
            Place::Term(term) if matches!(words, Place::Var(_)) => {
                let cause = "takes IRIs as properties, and a variable only for the words";
                return Err(invalid(format!("{cause}, so {term} is one argument too many")));
            }
            Place::Term(term) => {
                return Err(invalid(format!("takes a limit and \"lang:…\" after the words, and not {term}")));
            }
            Place::Var(_) => return Err(invalid("takes a variable only for the words".into())),
        }
    }
    let any = properties.is_empty().then(|| Place::Var(fresh()));
    let holding = |property: &Place| [outputs[0].clone(), property.clone(), Place::Var(literal)];
    let mut triples: Vec<_> = properties.iter().chain(&any).map(holding).collect();
    let best = limit.map(|limit| (limit, std::mem::take(&mut triples)));
    let mut patterns =
        vec![Pattern::Search(TextSearch { literal, score, words, any_case: false, language, best }.into())];
    match triples.len() {
        0 | 1 => patterns.extend(triples.pop().map(Pattern::Triple)),
        _ => patterns.push(Pattern::Union(triples.into_iter().map(Pattern::Triple).collect())),
    }
    Ok(patterns)
}
