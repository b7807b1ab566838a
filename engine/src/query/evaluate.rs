//! Setting up and running the plan of one query.

use oxrdf::NamedNode;
use parking_lot::Mutex;
use ternion_hypertrie::Key;

use super::QueryOptions;
use crate::algebra::{Part, Query, Var};
use crate::batch::Batch;
use crate::bitset::VarSet;
use crate::budget::Budget;
use crate::dataset::{Dataset, Merges};
use crate::error::{Error, Result};
use crate::explanation::{Explanation, Report};
use crate::expression::{self, Environment};
use crate::flow::{Context, Flow, Mode, Out, Running, caught, spell_out};
use crate::plan::{Scope, SelectPlan, Setting, Source};
use crate::store::Snapshot;
use crate::terms::Terms;

/// Does once what every run of a query would: checks its functions and expands its paths.
pub(super) fn prepare(mut query: Query) -> Result<Query> {
    query.select.walk(&mut |part| {
        if let Part::Expression(expression) = part { expression::check(expression) } else { Ok(()) }
    })?;
    query.expand_paths();
    Ok(query)
}

/// Passes the solutions of a query as it was parsed to `each`, from any thread, one row for each.
pub(crate) fn solve(
    snapshot: &Snapshot,
    query: &Query,
    options: &QueryOptions,
    terms: &Terms,
    _budget: &Budget,
    each: &(dyn Fn(&Batch) -> Result<()> + Sync),
) -> Result<()> {
    Evaluation::new(snapshot, &prepare(query.clone())?, options, terms).rows(false, each)
}

/// A prepared query, and all that it runs on.
#[derive(Clone, Copy)]
pub(super) struct Evaluation<'a> {
    pub snapshot: &'a Snapshot,
    pub query: &'a Query,
    pub options: &'a QueryOptions,
    pub terms: &'a Terms<'a>,
    /// Where to tell how the query ran.
    pub explanation: Option<&'a Mutex<Explanation>>,
}

impl<'a> Evaluation<'a> {
    pub fn new(
        snapshot: &'a Snapshot,
        query: &'a Query,
        options: &'a QueryOptions,
        terms: &'a Terms<'a>,
    ) -> Self {
        Self { snapshot, query, options, terms, explanation: None }
    }

    pub fn projected(&self) -> VarSet {
        self.query.select.projection.iter().copied().collect()
    }

    /// Passes the solutions to `each`, one row for each.
    pub fn rows(&self, eager: bool, each: &(dyn Fn(&Batch) -> Result<()> + Sync)) -> Result<()> {
        self.run(&self.projected(), Mode::Bag, |plan, scope| {
            let context = scope.context();
            let piece = |batch: Batch| match batch.len() {
                len if len <= 4 * context.batch_size => Ok(each(&batch)?),
                len => context.drive_ranges(len, context.batch_size, |rows| Ok(each(&batch.slice(rows))?)),
            };
            let spelled = |batch| spell_out(context, batch, Out::new(&piece));
            let mut out = Out::new(&spelled);
            out.eager = eager;
            plan.run(out)
        })
    }

    /// Plans the query for a receiver that reads `wanted`, and lets `work` run the plan.
    pub fn run(
        &self,
        wanted: &VarSet,
        mode: Mode,
        work: impl FnOnce(&dyn Source, &Scope) -> Flow,
    ) -> Result<()> {
        let Self { query, options, terms, .. } = *self;
        let (budget, select) = (terms.budget(), &query.select);
        budget.check()?;
        // Pages of an unordered result fit together only if the rows come in the same order each time.
        let paged = select.order.is_empty() && (select.limit.is_some() || select.offset > 0);
        let mut context =
            Context::new(terms, budget, options.batch_size, options.threads.or(paged.then_some(1)));
        context.explaining = self.explanation.is_some();
        let (environment, dataset) = (Environment::new(terms, query.base.as_ref()), self.dataset()?);
        let (merges, patterns) = (Merges::new(budget), boxcar::Vec::new());
        let setting = Setting {
            context: &context,
            environment: &environment,
            dataset: &dataset,
            merges: &merges,
            order: options.order,
            names: &query.variables,
            parameters: self.parameters()?,
            patterns: &patterns,
        };
        let (scope, _running) = (Scope::new(&setting), Running::start());
        let plan = SelectPlan::new(&scope, select, wanted, mode)?;
        caught(work(&plan, &scope))?;
        if let Some(explanation) = self.explanation {
            let explanation = &mut *explanation.lock();
            let steps = plan.trace(&mut Report::new(query, explanation));
            explanation.steps.extend(steps);
            explanation.work += context.steps();
        }
        Ok(())
    }

    fn dataset(&self) -> Result<Dataset<'a>> {
        let keys = |names: &Vec<NamedNode>| {
            let keys = names
                .iter()
                .filter_map(|name| self.terms.id(name.as_ref().into()).map(|id| id.key()).transpose());
            keys.collect::<Result<Vec<Key>>>()
        };
        let from = match self.options.dataset.as_ref().or(self.query.dataset.as_ref()) {
            Some(from) => Some((keys(&from.default)?, from.named.as_ref().map(keys).transpose()?)),
            None => None,
        };
        Dataset::new(self.snapshot, from, self.options.union_default_graph, Vec::new())
    }

    fn parameters(&self) -> Result<Batch> {
        let mut row = Batch::new(1);
        for (name, term) in &self.options.parameters {
            let index = self.query.variables.iter().position(|known| known == name);
            let index =
                index.ok_or_else(|| Error::Invalid(format!("the query has no variable ?{name} to bind")))?;
            row.set(Var(index as u32), vec![self.terms.id(term.as_ref())?]);
        }
        Ok(row)
    }
}
