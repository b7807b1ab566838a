//! The triples that a pattern reads, and how a change to them can change its solutions.

use oxrdf::{NamedNode, Term};

use crate::base::bitset::VarSet;
use crate::language::algebra::{Expression, Path, Pattern, Place, Select, Step};

/// From the most telling to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// Each solution that needs the triple has it in this place, so a table of triples can stand in for the graph.
    Joined,
    /// More triples can only give more solutions, as in a path, EXISTS or a subquery.
    Tested,
    /// More triples can take solutions away, as in NOT EXISTS, MINUS, OPTIONAL or an aggregate.
    Negated,
}

#[derive(Clone, Debug)]
pub(super) struct Read {
    /// A variable stands only where the solutions that a triple affects bind it to the triple's term.
    pub places: [Option<Place>; 3],
    pub role: Role,
    /// The steps and branches that lead to a joined triple pattern.
    pub route: Vec<usize>,
    /// Whether every solution matches it.
    pub is_mandatory: bool,
}

#[derive(Clone)]
struct Context {
    role: Role,
    /// Unless the role is to be joined, the variables that tie a triple to the solutions that it affects.
    tied: VarSet,
    /// The variables that a triple pattern has bound to a node of the graph.
    nodes: VarSet,
    route: Vec<usize>,
    is_mandatory: bool,
}

struct Walk<'a> {
    pinned: &'a VarSet,
    reads: Vec<Read>,
}

/// `pinned` variables have one value throughout the pattern.
pub(super) fn reads(pattern: &Pattern, pinned: &VarSet) -> Vec<Read> {
    let (tied, nodes, route) = Default::default();
    let mut walk = Walk { pinned, reads: Vec::new() };
    walk.pattern(pattern, &Context { role: Role::Joined, tied, nodes, route, is_mandatory: true });
    walk.reads
}

/// The solutions that go through the triple pattern at the end of `route`, with `table` in its place.
pub(super) fn replaced(pattern: &Pattern, route: &[usize], table: Pattern) -> Pattern {
    match (pattern, route) {
        (Pattern::Union(branches), [branch, rest @ ..]) => replaced(&branches[*branch], rest, table),
        (Pattern::Sequence(steps), [step, rest @ ..]) => {
            let mut steps = steps.clone();
            if let Step::Join(inner) = &mut steps[*step] {
                *inner = replaced(inner, rest, table);
            }
            Pattern::Sequence(steps)
        }
        _ => table,
    }
}

/// Whether a path can have no edge.
pub(super) fn can_be_empty(path: &Path) -> bool {
    match path {
        Path::Predicate(_) | Path::Negated(_) => false,
        Path::ZeroOrOne(_) | Path::ZeroOrMore(_) => true,
        Path::Inverse(inner) | Path::OneOrMore(inner) => can_be_empty(inner),
        Path::Sequence(parts) => parts.iter().all(can_be_empty),
        Path::Alternative(parts) => parts.iter().any(can_be_empty),
    }
}

/// `None` stands for any predicate.
fn predicates<'p>(path: &'p Path, found: &mut Vec<Option<&'p NamedNode>>) {
    match path {
        Path::Predicate(iri) => found.push(Some(iri)),
        Path::Negated(_) => found.push(None),
        Path::Inverse(inner) | Path::ZeroOrOne(inner) | Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => {
            predicates(inner, found)
        }
        Path::Sequence(parts) | Path::Alternative(parts) => {
            parts.iter().for_each(|part| predicates(part, found))
        }
    }
}

impl Context {
    fn within(&self, role: Role, tied: VarSet) -> Self {
        Self {
            role: self.role.max(role),
            tied,
            nodes: self.nodes.clone(),
            route: Vec::new(),
            is_mandatory: false,
        }
    }

    fn apart(&self, role: Role) -> Self {
        Self { nodes: VarSet::new(), ..self.within(role, VarSet::new()) }
    }

    fn at(&self, index: usize) -> Self {
        Self { route: [&self.route[..], &[index]].concat(), ..self.clone() }
    }
}

impl Walk<'_> {
    fn pattern(&mut self, pattern: &Pattern, context: &Context) {
        match pattern {
            Pattern::Triple(places) => {
                let is_tied = |var| {
                    context.role == Role::Joined || context.tied.contains(var) || self.pinned.contains(var)
                };
                let places = places.clone().map(|place| place.var().is_none_or(is_tied).then_some(place));
                let Context { role, is_mandatory, .. } = *context;
                self.reads.push(Read { places, role, route: context.route.clone(), is_mandatory });
            }
            Pattern::Path(from, path, to) => {
                let mut found = Vec::new();
                predicates(path, &mut found);
                // An empty path links each node of the graph to itself, so any triple can add one.
                let is_free = |end: &Place| end.var().is_some_and(|var| !context.nodes.contains(var));
                found.extend((can_be_empty(path) && is_free(from) && is_free(to)).then_some(None));
                for predicate in found {
                    let places = [None, predicate.map(|iri| Place::Term(Term::from(iri.clone()))), None];
                    let role = context.role.max(Role::Tested);
                    self.reads.push(Read { places, role, route: Vec::new(), is_mandatory: false });
                }
            }
            Pattern::Sequence(steps) => self.steps(steps, context),
            Pattern::Union(branches) => {
                for (index, branch) in branches.iter().enumerate() {
                    self.pattern(branch, &Context { is_mandatory: false, ..context.at(index) });
                }
            }
            Pattern::Label(label) => {
                let places = [None, Some(Place::Term(label.predicate.clone().into())), None];
                self.reads.push(Read { places, role: Role::Negated, route: Vec::new(), is_mandatory: false });
            }
            // Its matches are objects of any triple, and their scores depend on all strings.
            Pattern::Search(_) => {
                let places = [None, None, None];
                self.reads.push(Read { places, role: Role::Negated, route: Vec::new(), is_mandatory: false });
            }
            Pattern::Graph(_, inner) => self.pattern(inner, &context.apart(Role::Tested)),
            Pattern::Select(select) => self.select(select, context),
            Pattern::Group(group) => {
                let inside = context.apart(Role::Negated);
                self.pattern(&group.pattern, &inside);
                let arguments =
                    group.aggregates.iter().filter_map(|(_, aggregate)| aggregate.argument.as_ref());
                arguments.for_each(|argument| self.expression(argument, &inside));
            }
            _ => {}
        }
    }

    fn select(&mut self, select: &Select, context: &Context) {
        let is_window = select.limit.is_some() || select.offset > 0;
        let inside = context.apart(if is_window { Role::Negated } else { Role::Tested });
        self.pattern(&select.pattern, &inside);
        select.order.iter().for_each(|key| self.expression(&key.expression, &inside));
    }

    fn steps(&mut self, steps: &[Step], context: &Context) {
        let (mut context, mut certain) = (context.clone(), VarSet::new());
        let joined =
            steps.iter().map_while(|step| if let Step::Join(inner) = step { Some(inner) } else { None });
        joined.for_each(|inner| nodes_of(inner, &mut context.nodes));
        for (index, step) in steps.iter().enumerate() {
            let tied = if context.role == Role::Joined { certain.clone() } else { &context.tied & &certain };
            let negated = context.within(Role::Negated, tied.clone());
            match step {
                Step::Join(inner) => self.pattern(inner, &context.at(index)),
                Step::Filter(test) => self.expression(test, &context.within(Role::Tested, tied)),
                Step::Bind(_, value) => self.expression(value, &negated),
                Step::Minus(inner) => self.pattern(inner, &negated),
                Step::Lateral(inner) => self.pattern(inner, &context.within(Role::Tested, tied)),
                Step::Optional(inner, test) => {
                    self.pattern(inner, &negated);
                    test.iter().for_each(|test| self.expression(test, &negated));
                }
            }
            certain |= &step.variables().certain;
        }
    }

    fn expression(&mut self, expression: &Expression, context: &Context) {
        match expression {
            Expression::Exists(pattern) => self.pattern(pattern, context),
            Expression::And(parts) | Expression::Or(parts) => {
                parts.iter().for_each(|part| self.expression(part, context))
            }
            other => {
                let negated = Context { role: Role::Negated, ..context.clone() };
                other.visit_exists(&mut |pattern| self.pattern(pattern, &negated));
            }
        }
    }
}

/// Adds the subjects and objects of the triple patterns that every solution matches.
fn nodes_of(pattern: &Pattern, nodes: &mut VarSet) {
    match pattern {
        Pattern::Triple([subject, _, object]) => nodes.extend(subject.var().into_iter().chain(object.var())),
        Pattern::Sequence(steps) => {
            for step in steps {
                if let Step::Join(inner) = step {
                    nodes_of(inner, nodes);
                }
            }
        }
        _ => {}
    }
}
