//! Derives a schema from the classes and predicates of a graph.
//!
//! Each class becomes a type, with a field for each predicate that its instances have. `Resource` stands for any
//! node, and has a field for each predicate of the graph.

use std::cmp::Reverse;
use std::fmt::Write;

use hashbrown::{HashMap, HashSet};
use oxrdf::vocab::rdf;
use ternion_hypertrie::{Edges, Key, Node, NodeId};

use super::request::GraphQlSchema;
use crate::base::error::Result;
use crate::execution::expression::{Number, Value};
use crate::execution::options::QueryOptions;
use crate::execution::query_terms::Terms;
use crate::storage::Snapshot;
use crate::storage::dictionary::TermKind;

/// The largest classes and predicates are described, up to these numbers.
const MAX_CLASSES: usize = 300;
const MAX_PREDICATES: usize = 2000;
const MAX_FIELDS: usize = 300;
/// The type of a field is judged by about this many of its values.
const SAMPLE: usize = 20_000;

pub(crate) fn derive_schema(snapshot: &Snapshot, options: &QueryOptions) -> Result<GraphQlSchema> {
    let text = snapshot.guard(|| {
        let budget = options.budget();
        Deriver::new(super::execute::graph(snapshot, options)?, &Terms::new(snapshot.dictionary(), &budget))
            .write()
    })?;
    GraphQlSchema::parse(&text)
}

/// A class or predicate, with its instances or pairs.
struct Described<'g> {
    key: Key,
    iri: String,
    node: Node<'g>,
}

/// The names in one scope.
struct Names(HashSet<String>);

impl Names {
    fn reserving(names: &[&str]) -> Self {
        Self(names.iter().map(|name| (*name).to_owned()).collect())
    }

    fn take(&mut self, name: String) -> String {
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        let free = [name.clone()]
            .into_iter()
            .chain(numbered)
            .find(|name| !self.0.contains(name))
            .unwrap_or_default();
        self.0.insert(free.clone());
        free
    }
}

/// A GraphQL name from the last part of an IRI: `birth-date` gives `birthDate` or `BirthDate`.
fn name_of(iri: &str, capital: bool) -> String {
    let local = iri.rsplit(['#', '/', ':']).find(|part| !part.is_empty()).unwrap_or_default();
    let mut name = String::new();
    for word in local.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
        let first =
            if capital || !name.is_empty() { word[..1].to_uppercase() } else { word[..1].to_lowercase() };
        name.extend([&first, &word[1..]]);
    }
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name
    } else {
        format!("{}{name}", if capital { "Class" } else { "property" })
    }
}

/// What the values of a field have in common.
#[derive(Default)]
struct Profile {
    values: usize,
    nodes: usize,
    tagged: usize,
    booleans: usize,
    floats: usize,
    ints: usize,
    /// The described classes that every value has.
    classes: Vec<usize>,
    several: bool,
}

struct Deriver<'g> {
    graph: Node<'g>,
    terms: &'g Terms<'g>,
    /// The pairs of `rdf:type`.
    typing: Node<'g>,
    classes: Vec<Described<'g>>,
    class_numbers: HashMap<Key, usize>,
    predicates: Vec<Described<'g>>,
    type_names: Vec<String>,
}

impl<'g> Deriver<'g> {
    fn new(graph: Node<'g>, terms: &'g Terms<'g>) -> Self {
        let largest = |parent: Node<'g>, most: usize| {
            let mut children: Vec<_> =
                parent.edges(1).iter().map(|(key, id)| (key, graph.space().node(id))).collect();
            children.sort_by_key(|(_, node)| Reverse(node.len()));
            let describe = |(key, node): (Key, Node<'g>)| match terms.term(key.into()) {
                oxrdf::Term::NamedNode(iri) => oxrdf::NamedNode::new(iri.into_string())
                    .ok()
                    .map(|iri| Described { key, iri: iri.into_string(), node }),
                _ => None,
            };
            children.into_iter().filter_map(describe).take(most).collect::<Vec<_>>()
        };
        let typing = terms
            .dictionary()
            .find(rdf::TYPE.into())
            .map_or(graph.space().node(NodeId::EMPTY), |key| graph.child(1, key));
        let (mut classes, predicates) = (largest(typing, MAX_CLASSES), largest(graph, MAX_PREDICATES));
        // Names then depend on the IRIs alone, and not on which class is larger today.
        classes.sort_by(|a, b| a.iri.cmp(&b.iri));
        let mut names = Names::reserving(&["Query", "Resource", "Int", "Float", "String", "Boolean", "ID"]);
        let type_names = classes.iter().map(|class| names.take(name_of(&class.iri, true))).collect();
        let class_numbers = classes.iter().enumerate().map(|(number, class)| (class.key, number)).collect();
        Self { graph, terms, typing, classes, class_numbers, predicates, type_names }
    }

    fn write(&self) -> Result<String> {
        let (mut roots, mut types, mut names) = (String::new(), String::new(), Names::reserving(&[]));
        for (name, class) in self
            .type_names
            .iter()
            .map(|name| &**name)
            .zip(self.classes.iter().map(Some))
            .chain([("Resource", None)])
        {
            let [one, all] = [name_of(name, false), format!("all{name}")].map(|field| names.take(field));
            let directive = class.map(|class| format!(" @uri(value: \"{}\")", class.iri)).unwrap_or_default();
            let fields = self.fields(class.map(|class| class.node.edges(0)))?;
            // Writing to a string cannot fail.
            let _ = writeln!(roots, "  {one}(id: ID!): {name}\n  {all}: [{name}]");
            let _ = writeln!(types, "\ntype {name}{directive} {{\n  id: ID!\n{fields}}}");
        }
        let cut = self.typing.edges(1).len() > MAX_CLASSES || self.graph.edges(1).len() > MAX_FIELDS;
        let note = format!(
            "# Only the {MAX_CLASSES} largest classes and the {MAX_FIELDS} largest predicates of each are described.\n"
        );
        Ok(format!("{}type Query {{\n{roots}}}\n{types}", if cut { &note } else { "" }))
    }

    /// The fields of the type of `instances`, or else of any node.
    fn fields(&self, instances: Option<Edges>) -> Result<String> {
        let (mut names, mut text) = (Names::reserving(&["id", "and", "or", "not", "count"]), String::new());
        for inverse in [false, true] {
            let mut fields = Vec::new();
            for predicate in
                self.predicates.iter().filter(|predicate| !inverse || predicate.iri != rdf::TYPE.as_str())
            {
                self.terms.budget().check()?;
                fields.extend(
                    self.profile(predicate.node, inverse, instances.as_ref())
                        .map(|profile| (&predicate.iri, profile)),
                );
                if fields.len() == MAX_FIELDS {
                    break;
                }
            }
            fields.sort_by_key(|field| field.0);
            for (iri, profile) in fields {
                let name = names.take(if inverse {
                    format!("inverse{}", name_of(iri, true))
                } else {
                    name_of(iri, false)
                });
                let (ty, several) = (self.type_of(&profile), profile.several || inverse);
                let ty = if several { format!("[{ty}]") } else { ty.into() };
                let more = if inverse {
                    " @inverse"
                } else if profile.tagged > 0 {
                    " @lang"
                } else {
                    ""
                };
                let _ = writeln!(text, "  {name}: {ty} @uri(value: \"{iri}\"){more}");
            }
        }
        Ok(text)
    }

    fn type_of(&self, profile: &Profile) -> &str {
        let kinds = [
            (profile.nodes, "Resource"),
            (profile.ints, "Int"),
            (profile.floats, "Float"),
            (profile.booleans, "Boolean"),
        ];
        match profile.classes.iter().min_by_key(|&&class| self.classes[class].node.len()) {
            Some(&class) => &self.type_names[class],
            None => {
                kinds.into_iter().find(|(count, _)| *count == profile.values).map_or("String", |kind| kind.1)
            }
        }
    }

    /// `None` if no instance has a value.
    fn profile(&self, pairs: Node, inverse: bool, instances: Option<&Edges>) -> Option<Profile> {
        let (owners, mut members) = (pairs.edges(usize::from(inverse)), Vec::new());
        match instances {
            Some(instances) if instances.len() < owners.len() => {
                instances.each_run(|keys| owners.intersect(keys, &mut members))
            }
            Some(instances) => owners.each_run(|keys| instances.intersect(keys, &mut members)),
            None => members.extend(
                owners.keys().filter(|&owner| !inverse || self.terms.kind(owner.into()) <= TermKind::Blank),
            ),
        }
        let values = |&member: &Key| pairs.child(usize::from(inverse), member);
        let several =
            pairs.len() > owners.len() as u64 && members.iter().any(|member| values(member).len() > 1);
        let mut profile = Profile { several, ..Profile::default() };
        for member in members.iter().step_by(members.len() / SAMPLE + 1) {
            values(member)
                .edges(0)
                .keys()
                .take(SAMPLE / members.len() + 4)
                .for_each(|value| self.observe(value, &mut profile));
        }
        (profile.values > 0).then_some(profile)
    }

    fn observe(&self, value: Key, profile: &mut Profile) {
        if profile.values == 0 {
            let classes = self.typing.child(0, value).edges(0).keys();
            profile.classes = classes.filter_map(|class| self.class_numbers.get(&class).copied()).collect();
        }
        profile.classes.retain(|&class| self.classes[class].node.contains(&[value]));
        profile.values += 1;
        match Value::of(self.terms, value.into()) {
            Some(Value::Term(_)) => profile.nodes += 1,
            Some(Value::Text(_, language)) => profile.tagged += usize::from(!language.is_empty()),
            Some(Value::Boolean(_)) => profile.booleans += 1,
            Some(Value::Number(Number::Integer(value))) => {
                profile.ints += usize::from(i32::try_from(value).is_ok());
                profile.floats += usize::from(value.unsigned_abs() < 1 << 53);
            }
            Some(other) if let Some(number) = other.to_f64() => {
                profile.floats += usize::from(number.is_finite())
            }
            _ => {}
        }
    }
}
