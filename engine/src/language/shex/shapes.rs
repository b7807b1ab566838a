//! What the ranking keeps of a schema: for each shape, its predicates and the shapes that they lead to.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use oxrdf::NamedNode;

/// An index into the declarations, and into [`Shapes::shapes`].
pub(super) type ShapeId = usize;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Member {
    /// A triple constraint. Its value is a shape, or something that the ranking ignores.
    Arc { predicate: NamedNode, inverse: bool, target: Option<ShapeId> },
    /// The members of another declaration.
    Include(ShapeId),
    /// An IRI that a value set allows. Within a shape, it is a value of `rdf:type`.
    Value(NamedNode),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cardinality {
    pub optional: bool,
    pub unbounded: bool,
}

/// The members of an expression.
#[derive(Clone, Debug, Default)]
pub(super) struct Body(pub BTreeMap<Member, Cardinality>);

impl Body {
    pub fn of(member: Member) -> Self {
        Self([(member, Cardinality::default())].into())
    }

    /// Concatenation: a member is optional if it is so wherever it occurs (Definition 2).
    pub fn and(&mut self, other: Self) {
        for (member, new) in other.0 {
            let old = self.0.entry(member).or_insert(new);
            *old = Cardinality {
                optional: old.optional && new.optional,
                unbounded: old.unbounded || new.unbounded,
            };
        }
    }

    /// Disjunction: a member is optional unless every branch requires it.
    pub fn any(branches: Vec<Self>) -> Self {
        let (count, mut members) = (branches.len(), BTreeMap::<Member, (usize, bool)>::new());
        for (member, cardinality) in branches.into_iter().flat_map(|branch| branch.0) {
            let (required, unbounded) = members.entry(member).or_default();
            *required += usize::from(!cardinality.optional);
            *unbounded |= cardinality.unbounded;
        }
        let finish =
            |(member, (required, unbounded))| (member, Cardinality { optional: required < count, unbounded });
        Self(members.into_iter().map(finish).collect())
    }

    pub fn repeated(mut self, times: Cardinality) -> Self {
        for cardinality in self.0.values_mut() {
            cardinality.optional |= times.optional;
            cardinality.unbounded |= times.unbounded;
        }
        self
    }
}

/// A labelled shape expression or triple expression, or a shape that stands within a constraint.
#[derive(Debug, Default)]
pub(super) struct Declaration {
    /// As it is written.
    pub name: String,
    pub body: Body,
    /// False for a triple expression.
    pub is_shape: bool,
}

#[derive(Debug)]
pub(super) struct Arc {
    pub predicate: NamedNode,
    pub target: Option<ShapeId>,
    pub cardinality: Cardinality,
}

#[derive(Debug, Default)]
pub(super) struct Shape {
    pub name: String,
    pub arcs: Vec<Arc>,
    /// The values that `rdf:type` may have, if they are listed.
    pub classes: Vec<NamedNode>,
    /// δS: 1 for a root of the shape relation graph, and more for a shape that is likely rarer.
    pub rank: u32,
}

#[derive(Debug)]
pub(super) struct Shapes {
    pub shapes: Vec<Shape>,
    /// The shapes that use each predicate, in ascending order.
    pub users: HashMap<NamedNode, Vec<ShapeId>>,
}

impl Shapes {
    pub fn new(declarations: Vec<Declaration>) -> Self {
        let mut shapes: Vec<_> =
            declarations.iter().map(|each| Shape { name: each.name.clone(), ..Shape::default() }).collect();
        for id in (0..declarations.len()).filter(|&id| declarations[id].is_shape) {
            for (member, cardinality) in flatten(&declarations, id).0 {
                match member {
                    Member::Arc { predicate, inverse: false, target } => {
                        shapes[id].arcs.push(Arc { predicate, target, cardinality })
                    }
                    // This tells that the other shape may have the predicate, and nothing of their numbers.
                    Member::Arc { predicate, target: Some(subject), .. } => {
                        let cardinality = Cardinality { optional: true, unbounded: false };
                        shapes[subject].arcs.push(Arc { predicate, target: None, cardinality });
                    }
                    Member::Value(class) => shapes[id].classes.push(class),
                    _ => {}
                }
            }
        }
        let (ranks, mut users) = (super::graph::ranks(&shapes), HashMap::<_, Vec<_>>::new());
        for (id, shape) in shapes.iter_mut().enumerate() {
            shape.rank = ranks[id];
            for arc in &shape.arcs {
                let users = users.entry(arc.predicate.clone()).or_default();
                users.extend((users.last() != Some(&id)).then_some(id));
            }
        }
        Self { shapes, users }
    }
}

/// The members of a declaration and of all that it includes.
fn flatten(declarations: &[Declaration], id: ShapeId) -> Body {
    let (mut body, mut seen) = (Body::default(), hashbrown::HashSet::new());
    let mut waiting = vec![(id, Cardinality::default())];
    while let Some((id, times)) = waiting.pop() {
        if seen.insert((id, times.optional)) {
            let part = declarations[id].body.clone().repeated(times);
            let included = |(member, times): (&Member, &Cardinality)| {
                if let Member::Include(id) = member { Some((*id, *times)) } else { None }
            };
            waiting.extend(part.0.iter().filter_map(included));
            body.and(part);
        }
    }
    body
}
