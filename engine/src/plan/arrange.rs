//! Arranging the steps of a group into the strong components of its operand dependency graph.
//!
//! Joins commute, so operands that are only joined depend on each other and form one strong component: one
//! multi-way join. OPTIONAL, MINUS and BIND depend on what precedes them. A later operand still joins an
//! earlier component if it binds nothing that the steps in between could see unbound, which holds for every
//! well-designed pattern. There, the first component is the independent strong component of Karalis et al.
//! (2023, Algorithm 1) and holds all mandatory operands.

use super::Scope;
use crate::algebra::{Expression, Pattern, Place, Step, Var, Variables, sensitive};
use crate::bitset::VarSet;
use crate::dataset::Graph;
use crate::error::Result;

#[derive(Clone, Copy)]
pub(super) enum What<'a> {
    Join(&'a Pattern),
    /// A join with a pattern that must not see the values of its sensitive variables.
    Shielded(&'a Pattern),
    Optional(&'a Pattern, Option<&'a Expression>),
    Minus(&'a Pattern),
    Bind(Var, &'a Expression),
    Filter(&'a Expression),
}

pub(super) struct Entry<'a> {
    pub what: What<'a>,
    pub scope: Scope<'a>,
    pub variables: Variables,
}

impl Entry<'_> {
    pub fn is_deterministic(&self) -> bool {
        !matches!(self.what, What::Bind(_, expression) | What::Filter(expression) if !expression.is_deterministic())
    }

    /// Whether it can be an operand of a multi-way join.
    fn commutes(&self) -> bool {
        match self.what {
            What::Join(pattern) => !matches!(pattern, Pattern::Service(_)),
            what => matches!(what, What::Shielded(_)),
        }
    }
}

/// A multi-way join of its entries, or one entry that stands alone.
pub(super) struct Draft<'a> {
    pub entries: Vec<Entry<'a>>,
    pub is_join: bool,
    pub variables: Variables,
    /// The variables that are bound in every row that reaches it.
    pub certain_before: VarSet,
}

impl<'a> Draft<'a> {
    fn new(entry: Entry<'a>, is_join: bool, certain_before: &VarSet) -> Self {
        let variables = entry.variables.clone();
        Self { entries: vec![entry], is_join, variables, certain_before: certain_before.clone() }
    }

    fn add(&mut self, entry: Entry<'a>) {
        self.variables.add(&entry.variables);
        self.entries.push(entry);
    }

    /// Whether an operand that follows this draft may precede it instead.
    fn lets_pass(&self, operand: &Variables) -> bool {
        self.is_join
            || self.entries[0].is_deterministic()
                && !(&self.variables.mentioned - &self.certain_before).intersects(&operand.possible)
    }
}

/// The drafts for `pattern` and a `condition` on its solutions, given that `bound` are bound.
pub(super) fn arrange<'a>(
    scope: &Scope<'a>,
    pattern: &'a Pattern,
    condition: Option<&'a Expression>,
    bound: &VarSet,
) -> Result<Vec<Draft<'a>>> {
    let mut flat = Flattener { entries: Vec::new(), possible: bound.clone() };
    match pattern.unwrapped() {
        Pattern::Sequence(steps) if flat.disturbs(scope, steps) => {
            flat.push(What::Shielded(pattern.unwrapped()), scope, pattern.variables());
        }
        Pattern::Sequence(steps) => flat.steps(scope, steps)?,
        other => flat.join(scope, other)?,
    }
    condition.into_iter().for_each(|condition| flat.filter(scope, condition));

    // What the entries from each one on may bind.
    let mut later = vec![VarSet::new(); flat.entries.len() + 1];
    for (index, entry) in flat.entries.iter().enumerate().rev() {
        later[index] = &later[index + 1] | &entry.variables.possible;
    }
    let (mut drafts, mut operands, mut filters) = (Vec::new(), Vec::new(), Vec::new());
    let (mut certain, mut placed) = (bound.clone(), bound.clone());
    for (entry, later) in flat.entries.into_iter().zip(&later[1..]) {
        let uncertain = &entry.variables.mentioned - &certain;
        let before = certain.clone();
        certain |= &entry.variables.certain;
        match entry.what {
            _ if entry.commutes() => operands.push(entry),
            What::Filter(_) if entry.is_deterministic() && !uncertain.intersects(later) => {
                filters.push(entry)
            }
            // A value that later patterns join on is an operand too, so that it can select among them.
            What::Bind(var, _)
                if entry.is_deterministic()
                    && later.contains(var)
                    && uncertain.without(var).is_empty()
                    && drafts.is_empty() =>
            {
                operands.push(entry);
            }
            _ => {
                place_operands(&mut drafts, std::mem::take(&mut operands), &placed);
                drafts.push(Draft::new(entry, false, &before));
                placed = certain.clone();
            }
        }
    }
    place_operands(&mut drafts, operands, &placed);
    let mut certain = bound.clone();
    for draft in &mut drafts {
        draft.certain_before = certain.clone();
        certain |= &draft.variables.certain;
    }
    filters.into_iter().for_each(|filter| place_filter(&mut drafts, filter, bound));
    Ok(drafts)
}

/// Puts each operand into the earliest join that it can reach and is connected to, or else into a new one.
fn place_operands<'a>(drafts: &mut Vec<Draft<'a>>, mut operands: Vec<Entry<'a>>, certain: &VarSet) {
    let mut index = 0;
    while !drafts.is_empty() && index < operands.len() {
        let variables = &operands[index].variables;
        let first =
            drafts.iter().rposition(|draft| !draft.lets_pass(variables)).map_or(0, |barrier| barrier + 1);
        let connected = |draft: &&mut Draft| {
            draft.is_join
                && (&draft.variables.possible | &draft.certain_before).intersects(&variables.possible)
        };
        match drafts[first..].iter_mut().find(connected) {
            Some(draft) => {
                draft.add(operands.remove(index));
                index = 0;
            }
            None => index += 1,
        }
    }
    let mut operands = operands.into_iter();
    if let Some(first) = operands.next() {
        let mut draft = Draft::new(first, true, certain);
        operands.for_each(|operand| draft.add(operand));
        drafts.push(draft);
    }
}

/// Puts a filter where the last of its variables gets its value.
fn place_filter<'a>(drafts: &mut Vec<Draft<'a>>, filter: Entry<'a>, bound: &VarSet) {
    let changes = |draft: &Draft| {
        !draft.entries[0].is_deterministic()
            || (&draft.variables.possible - &draft.certain_before).intersects(&filter.variables.mentioned)
    };
    match drafts.iter().rposition(changes) {
        Some(last) if drafts[last].is_join => drafts[last].add(filter),
        last => {
            let place = last.map_or(0, |last| last + 1);
            let certain = last
                .map_or(bound.clone(), |last| &drafts[last].certain_before | &drafts[last].variables.certain);
            match drafts.get_mut(place).filter(|next| next.is_join) {
                Some(next) => next.add(filter),
                None => drafts.insert(place, Draft::new(filter, true, &certain)),
            }
        }
    }
}

/// Lists the steps of a group together with those of the inner groups whose braces make no difference.
struct Flattener<'a> {
    entries: Vec<Entry<'a>>,
    possible: VarSet,
}

impl<'a> Flattener<'a> {
    fn push(&mut self, what: What<'a>, scope: &Scope<'a>, variables: Variables) {
        self.possible |= &variables.possible;
        self.entries.push(Entry { what, scope: scope.clone(), variables });
    }

    /// Whether what came before would change the meaning of `steps`.
    fn disturbs(&self, scope: &Scope, steps: &[Step]) -> bool {
        !self.possible.is_empty() && (&sensitive(steps) - &scope.pinned).intersects(&self.possible)
    }

    fn steps(&mut self, scope: &Scope<'a>, steps: &'a [Step]) -> Result<()> {
        for step in steps {
            match step {
                Step::Join(pattern) => self.join(scope, pattern)?,
                Step::Filter(expression) => self.filter(scope, expression),
                Step::Optional(pattern, condition) => {
                    self.push(What::Optional(pattern, condition.as_ref()), scope, step.variables());
                }
                Step::Minus(pattern) => self.push(What::Minus(pattern), scope, step.variables()),
                Step::Bind(var, expression) => {
                    self.push(What::Bind(*var, expression), scope, step.variables())
                }
            }
        }
        Ok(())
    }

    fn filter(&mut self, scope: &Scope<'a>, expression: &'a Expression) {
        match expression {
            Expression::And(parts) => parts.iter().for_each(|part| self.filter(scope, part)),
            _ => self.push(
                What::Filter(expression),
                scope,
                Variables { mentioned: expression.mentioned(), ..Variables::default() },
            ),
        }
    }

    fn join(&mut self, scope: &Scope<'a>, pattern: &'a Pattern) -> Result<()> {
        match pattern.unwrapped() {
            Pattern::Sequence(steps)
                if !self.disturbs(scope, steps)
                    && (self.entries.is_empty() || pattern.is_deterministic()) =>
            {
                return self.steps(scope, steps);
            }
            Pattern::Graph(Place::Term(name), inner) => {
                if let Some(graph) = scope.setting.dataset.named(scope.context().terms.id(name.as_ref())?) {
                    return self.join(&scope.on(Graph::of([graph])), inner);
                }
                self.push(
                    What::Join(scope.keep(Pattern::Values(Vec::new(), Vec::new()))),
                    scope,
                    pattern.variables(),
                );
            }
            other => self.push(What::Join(other), scope, other.variables()),
        }
        Ok(())
    }
}
