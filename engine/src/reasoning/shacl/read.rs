//! Reading the shapes that have targets, and those that they refer to.

use std::cmp::Ordering;
use std::sync::Arc;

use hashbrown::HashMap;
use oxrdf::{Literal, NamedNode, Term};
use ternion_hypertrie::Key;

use super::graph::Graph;
use super::model::{Accepts, Constraint, Model, Shape, ShapeId, Target, Test};
use super::sparql::{self, Component};
use crate::base::budget::Budget;
use crate::base::components::components;
use crate::base::error::{Error, Result};
use crate::base::violations::{Names, Source};
use crate::execution::expression::Regex;
use crate::language::algebra::Path;
use crate::reasoning::{OWL, RDFS, SH, iri};
use crate::storage::Snapshot;

const TARGETS: [&str; 4] = ["targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf"];

/// The properties of SHACL and of its advanced features. Any other name in its namespace is likely to be misspelt.
const PROPERTIES: &str = "alternativePath and annotationProperty annotationValue annotationVarName ask class closed \
    condition conforms construct datatype deactivated declare defaultValue description detail disjoint entailment equals \
    expression filterShape flags focusNode group hasValue ignoredProperties in intersection inversePath labelTemplate \
    languageIn lessThan lessThanOrEquals maxCount maxExclusive maxInclusive maxLength message minCount minExclusive \
    minInclusive minLength name namespace node nodeKind nodeValidator nodes not object oneOrMorePath optional or order \
    parameter path pattern predicate prefix prefixes property propertyValidator qualifiedMaxCount qualifiedMinCount \
    qualifiedValueShape qualifiedValueShapesDisjoint result resultAnnotation resultMessage resultPath resultSeverity \
    returnType rule select severity shapesGraph shapesGraphWellFormed sourceConstraint sourceConstraintComponent \
    sourceShape sparql subject suggestedShapesGraph target targetClass targetNode targetObjectsOf targetSubjectsOf union \
    uniqueLang update validator value xone zeroOrMorePath zeroOrOnePath";

/// Each with whether it allows IRIs, blank nodes and literals.
const KINDS: [(&str, [bool; 3]); 6] = [
    ("IRI", [true, false, false]),
    ("BlankNode", [false, true, false]),
    ("Literal", [false, false, true]),
    ("BlankNodeOrIRI", [true, true, false]),
    ("BlankNodeOrLiteral", [false, true, true]),
    ("IRIOrLiteral", [true, false, true]),
];

struct Reader<'a> {
    graph: &'a Graph<'a>,
    /// The node of each shape. Those past the ones that have been read are waiting.
    nodes: Vec<Key>,
    ids: HashMap<Key, ShapeId>,
    components: Vec<Component>,
}

pub(super) fn read(snapshot: &Snapshot, budget: &Budget) -> Result<Model> {
    let graph = &Graph { snapshot, prefixes: Names::new(&[], snapshot.prefixes()) };
    let users = |name: &str| graph.triples().child(1, graph.key(SH, name)).edges(0).keys();
    if let Some(node) = users("entailment").next() {
        return Err(Error::Invalid(format!(
            "{} has sh:entailment: remove it, and turn inference on",
            graph.shown(node)
        )));
    }
    let classes = graph.instances(&[graph.key(RDFS, "Class"), graph.key(OWL, "Class")]);
    let declared = graph.instances(&[graph.key(SH, "NodeShape"), graph.key(SH, "PropertyShape")]);
    let mut roots: Vec<Key> =
        TARGETS.into_iter().flat_map(users).chain(declared.intersection(&classes).copied()).collect();
    roots.sort_unstable();
    let mut reader =
        Reader { graph, nodes: Vec::new(), ids: HashMap::new(), components: sparql::components(graph)? };
    roots.iter().for_each(|&root| _ = reader.id(root));
    let mut shapes = Vec::new();
    while let Some(&node) = reader.nodes.get(shapes.len()) {
        budget.check()?;
        shapes.push(reader.shape(node, declared.contains(&node) && classes.contains(&node))?);
    }
    let edges: Vec<Vec<ShapeId>> = shapes.iter().map(|shape| shape.children().collect()).collect();
    let cycles = components(&edges);
    for (parent, children) in edges.iter().enumerate() {
        children.iter().for_each(|&child| shapes[child].parents.push(parent));
        shapes[parent].cycle =
            children.iter().any(|&child| cycles[child] == cycles[parent]).then_some(cycles[parent]);
    }
    let mut tests = shapes.iter().flat_map(|shape| &shape.constraints).map(|constraint| &constraint.test);
    let is_read = tests.any(|test| matches!(test, Test::Sparql(query) if query.reads_shapes()));
    let triples = graph
        .triples()
        .tuples()
        .take_while(|_| is_read)
        .map(|triple| triple.map(|key| graph.term(key)))
        .collect();
    let left_aside = [
        (users("rule").count(), "sh:rule is not applied, since it is not part of validation (uses: {})"),
        (
            users("target").count(),
            "sh:target is ignored, since it is not part of SHACL Core or SHACL-SPARQL (uses: {})",
        ),
        (
            graph.triples().child(1, graph.key(OWL, "imports")).len() as usize,
            "{} owl:imports are not fetched: name their files as shapes too",
        ),
        (usize::from(roots.is_empty()), "no shape has a target, so any data conforms"),
    ];
    let warnings = left_aside
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, text)| text.replace("{}", &count.to_string()));
    let unknown = graph.triples().edges(1).keys().filter_map(|predicate| {
        let Term::NamedNode(predicate) = graph.term(predicate) else { return None };
        let name = predicate
            .as_str()
            .strip_prefix(SH)
            .filter(|name| !PROPERTIES.split(' ').any(|known| known == *name))?;
        Some(format!("sh:{name} is ignored, since SHACL has no such property"))
    });
    Ok(Model {
        shapes,
        triples,
        prefixes: graph.prefixes.clone(),
        warnings: warnings.chain(unknown).collect(),
    })
}

impl Reader<'_> {
    fn id(&mut self, node: Key) -> ShapeId {
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    fn shape(&mut self, node: Key, is_class: bool) -> Result<Shape> {
        let (graph, mut shape) = (self.graph, Shape::default());
        if graph.flag(node, "deactivated") {
            return Ok(shape);
        }
        shape.path = graph.one(node, "path")?.map(|path| graph.path(node, path)).transpose()?;
        shape.targets.extend(is_class.then(|| Target::Class(graph.term(node))));
        let mut tests = Vec::new();
        for [predicate, value] in graph.triples().child(0, node).tuples() {
            let view = graph.snapshot.dictionary().view(predicate);
            let name = if view.head == SH { view.tail } else { continue };
            let property = || graph.iri(node, name, value).map(Path::Predicate);
            match name {
                "targetNode" => shape.targets.push(Target::Node(graph.term(value))),
                "targetClass" => shape.targets.push(Target::Class(graph.term(value))),
                "targetSubjectsOf" => shape.targets.push(Target::Having(property()?)),
                "targetObjectsOf" => shape.targets.push(Target::Having(Path::Inverse(Box::new(property()?)))),
                "property"
                    if graph.all(value, "path").is_empty()
                        && !graph.triples().child(0, value).is_empty()
                        && !graph.flag(value, "deactivated") =>
                {
                    return Err(graph.fault(value, "is a sh:property, and has no sh:path"));
                }
                "property" => shape.properties.push(self.id(value)),
                "sparql" if graph.flag(value, "deactivated") => {}
                "sparql" => {
                    let test = Test::Sparql(Box::new(sparql::constraint(graph, node, &shape, value)?));
                    tests.push((
                        test,
                        iri(SH, "SPARQLConstraintComponent"),
                        Some(value),
                        "is found by a SPARQL constraint".into(),
                    ));
                }
                _ => {
                    if let Some((test, message)) = self.test(node, name, value)? {
                        let component =
                            format!("{}{}ConstraintComponent", name[..1].to_uppercase(), &name[1..]);
                        tests.push((test, iri(SH, &component), None, message));
                    }
                }
            }
        }
        for component in &self.components {
            for query in component.instances(graph, node, &shape)? {
                let message = format!("must satisfy {}", graph.prefixes.iri(component.name.as_ref()));
                tests.push((Test::Sparql(Box::new(query)), component.name.clone(), None, message));
            }
        }
        shape.constraints = self.constraints(node, tests)?;
        Ok(shape)
    }

    fn constraints(
        &self,
        node: Key,
        tests: Vec<(Test, NamedNode, Option<Key>, String)>,
    ) -> Result<Vec<Constraint>> {
        if tests.is_empty() {
            return Ok(Vec::new());
        }
        let graph = self.graph;
        let severity = graph
            .one(node, "severity")?
            .map_or(Ok(iri(SH, "Violation")), |value| graph.iri(node, "severity", value))?;
        let (own, owner) = (sparql::messages(graph, node), graph.term(graph.owner(node)));
        let constraint = |(test, component, constraint, message): (Test, _, Option<Key>, String)| {
            let messages = match &test {
                Test::Sparql(query) if !query.messages.is_empty() => query.messages.clone(),
                _ if !own.is_empty() => own.clone(),
                _ => vec![Literal::from(message)],
            };
            let (shape, constraint) = (graph.term(node), constraint.map(|node| graph.term(node)));
            let source =
                Source { shape, component, severity: severity.clone(), constraint, owner: owner.clone() };
            Constraint { test, source: Arc::new(source), messages: messages.into() }
        };
        Ok(tests.into_iter().map(constraint).collect())
    }

    /// The constraint of SHACL Core that a parameter stands for, and what it asks in words.
    fn test(&mut self, node: Key, name: &str, value: Key) -> Result<Option<(Test, String)>> {
        let graph = self.graph;
        let (shown, count) = (|| graph.shown(value), || graph.count(node, name, value));
        let property = || graph.iri(node, name, value).map(Path::Predicate);
        let terms = |keys: Vec<Key>| Vec::from_iter(keys.into_iter().map(|key| graph.term(key)));
        let (accepts, words): (Accepts, _) = match name {
            "minExclusive" => (Ordering::is_gt, "greater than"),
            "maxExclusive" | "lessThan" => (Ordering::is_lt, "less than"),
            "minInclusive" | "minCount" | "minLength" | "qualifiedMinCount" => (Ordering::is_ge, "at least"),
            _ => (Ordering::is_le, "at most"),
        };
        let values =
            |count: u64| format!("must have {words} {count} value{}", if count == 1 { "" } else { "s" });
        Ok(Some(match name {
            "class" => (Test::Class(graph.term(value)), format!("must be a {}", shown())),
            "datatype" => {
                (Test::Datatype(graph.iri(node, name, value)?), format!("must be a valid {}", shown()))
            }
            "nodeKind" => {
                let kind = KINDS.iter().find(|(name, _)| graph.key(SH, name) == value);
                let (_, allowed) =
                    kind.ok_or_else(|| graph.wrong(node, name, value, "sh:IRI, sh:Literal or the like"))?;
                let kinds =
                    ["an IRI", "a blank node", "a literal"].into_iter().zip(allowed).filter(|kind| *kind.1);
                (
                    Test::Kind(*allowed),
                    format!("must be {}", Vec::from_iter(kinds.map(|kind| kind.0)).join(" or ")),
                )
            }
            "minCount" | "maxCount" => (Test::Count(accepts, count()?), values(count()?)),
            "minExclusive" | "minInclusive" | "maxExclusive" | "maxInclusive" => {
                graph.text(node, name, value).map_err(|_| graph.wrong(node, name, value, "a literal"))?;
                (Test::Bound(accepts, graph.term(value)), format!("must be {words} {}", shown()))
            }
            "minLength" | "maxLength" => {
                (Test::Length(accepts, count()?), format!("must have {words} {} characters", count()?))
            }
            "pattern" => {
                let flags =
                    graph.one(node, "flags")?.map(|flags| graph.text(node, "flags", flags)).transpose()?;
                let regex = Regex::new(&graph.text(node, name, value)?, &flags.unwrap_or_default())?;
                let regex = regex
                    .ok_or_else(|| graph.wrong(node, name, value, "a regular expression with valid flags"))?;
                (Test::Pattern(Box::new(regex)), format!("must match {}", shown()))
            }
            "languageIn" => {
                let tags = graph.list(node, name, value)?.into_iter().map(|tag| graph.text(node, name, tag));
                let tags = tags.collect::<Result<Vec<_>>>()?;
                let message = format!("must have one of the languages {}", tags.join(", "));
                (Test::LanguageIn(tags), message)
            }
            "uniqueLang" if graph.is_true(value) => {
                (Test::UniqueLanguage, "must have at most one value in each language".into())
            }
            "equals" => (Test::Equals(property()?), format!("must have the same values as {}", shown())),
            "disjoint" => (Test::Disjoint(property()?), format!("must share no value with {}", shown())),
            "lessThan" | "lessThanOrEquals" => {
                (Test::Before(accepts, property()?), format!("must be {words} each value of {}", shown()))
            }
            "node" => (
                Test::Shapes(vec![self.id(value)], 1..=1),
                format!("must conform to {}", self.summary(value)),
            ),
            "not" => (
                Test::Shapes(vec![self.id(value)], 0..=0),
                format!("must not conform to {}", self.summary(value)),
            ),
            "and" | "or" | "xone" => {
                let members = graph.list(node, name, value)?;
                let (range, words) = match name {
                    "and" => (members.len()..=members.len(), "all"),
                    "or" => (1..=usize::MAX, "one or more"),
                    _ => (1..=1, "exactly one"),
                };
                let message =
                    format!("must conform to {words} of {}", some(&members, |member| self.summary(member)));
                (Test::Shapes(members.into_iter().map(|member| self.id(member)).collect(), range), message)
            }
            "qualifiedMinCount" | "qualifiedMaxCount" => {
                let Some(own) = graph.one(node, "qualifiedValueShape")? else { return Ok(None) };
                let parents = graph.subjects(graph.key(SH, "property"), node).into_iter();
                let parents = parents.filter(|_| graph.flag(node, "qualifiedValueShapesDisjoint"));
                let siblings = parents
                    .flat_map(|parent| graph.all(parent, "property"))
                    .flat_map(|shape| graph.all(shape, "qualifiedValueShape"));
                let shapes = [own]
                    .into_iter()
                    .chain(siblings.filter(|&other| other != own))
                    .map(|shape| self.id(shape))
                    .collect();
                (
                    Test::Qualified(shapes, accepts, count()?),
                    format!("{} of {}", values(count()?), self.summary(own)),
                )
            }
            "closed" if graph.is_true(value) => {
                let ignored = graph
                    .one(node, "ignoredProperties")?
                    .map(|head| graph.list(node, "ignoredProperties", head));
                let mut allowed = ignored.transpose()?.unwrap_or_default();
                allowed.extend(
                    graph.all(node, "property").into_iter().flat_map(|shape| graph.all(shape, "path")),
                );
                (Test::Closed(terms(allowed)), "is a property that the closed shape does not allow".into())
            }
            "hasValue" => (Test::HasValue(graph.term(value)), format!("must have the value {}", shown())),
            "in" => {
                let members = graph.list(node, name, value)?;
                let message = format!("must be one of {}", some(&members, |member| graph.shown(member)));
                (Test::In(terms(members)), message)
            }
            _ => return Ok(None),
        }))
    }

    /// A shape's name, or else its simple constraints.
    fn summary(&self, shape: Key) -> String {
        let graph = self.graph;
        if let Term::NamedNode(name) = graph.term(shape) {
            return graph.prefixes.iri(name.as_ref());
        }
        let part = |[predicate, value]: [Key; 2]| {
            let value = if graph.term(value).is_blank_node() { "...".into() } else { graph.shown(value) };
            (graph.snapshot.dictionary().view(predicate).head == SH)
                .then(|| format!("{} {value}", graph.shown(predicate)))
        };
        format!(
            "[ {} ]",
            Vec::from_iter(graph.triples().child(0, shape).tuples().filter_map(part).take(4)).join("; ")
        )
    }
}

/// The first few of a list.
fn some(members: &[Key], show: impl Fn(Key) -> String) -> String {
    const SHOWN: usize = 8;
    let more = (members.len() > SHOWN).then(|| format!("and {} more", members.len() - SHOWN));
    Vec::from_iter(members.iter().take(SHOWN).map(|&member| show(member)).chain(more)).join(", ")
}
