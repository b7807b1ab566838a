//! From the algebra to operators that can run.
//!
//! A graph pattern becomes a [`Plan`]: a pipeline of multi-way joins and of the steps that do not commute with
//! them. Every plan is *lateral*: it takes a batch of solutions and sends their join with its pattern, so inner
//! patterns use whatever the outer ones have bound. Inner plans are made when first needed, for the variables
//! that are then bound.

mod api;
mod arrange;
mod build;
mod compute;
mod equalities;
mod flatten;
mod graphs;
mod group;
mod left_join;
mod minus;
mod scope;
mod select;
mod service;
mod sort;
mod subplan;
mod table;
mod table_operand;
mod uniqueness;

pub(crate) use scope::{Scope, Setting};
pub(crate) use select::SelectPlan;
pub(crate) use table::Table;

use self::left_join::LeftJoin;
use self::minus::Minus;
use crate::batch::Batch;
use crate::bitset::VarSet;
use crate::einsum::{Einsum, Estimate, Operand, Request};
use crate::explanation::{Report, Trace};
use crate::flow::{Flow, Meter, Mode, Out};

/// Solutions that do not depend on any from outside.
pub(crate) trait Source: Send + Sync {
    fn run(&self, out: Out) -> Flow;

    fn trace(&self, report: &mut Report) -> Vec<Trace>;
}

enum Stage<'a> {
    Join(Einsum<'a>),
    Optional(LeftJoin<'a>),
    Minus(Minus<'a>),
    /// An operand that must wait for all stages before it. It copes with any variable being unbound.
    Apply(Box<dyn Operand + 'a>),
    /// Replaces the one empty solution that a query starts from.
    Stream(Box<dyn Source + 'a>),
}

struct Link<'a> {
    stage: Stage<'a>,
    reads: VarSet,
    /// The variables that later stages or the receiver read.
    keep: VarSet,
    mode: Mode,
    rows: Meter,
}

impl Link<'_> {
    fn request<'r>(&'r self, bound: &'r VarSet) -> Request<'r> {
        Request { bound, keep: &self.keep, mode: self.mode }
    }
}

pub(crate) struct Plan<'a> {
    links: Vec<Link<'a>>,
    needed: VarSet,
    runs: Meter,
}

impl Plan<'_> {
    pub fn run(&self, batch: Batch, out: Out) -> Flow {
        self.runs.add(1);
        self.run_from(0, batch, out)
    }

    fn has_run(&self) -> bool {
        self.runs.get() > 0
    }

    fn run_from(&self, index: usize, batch: Batch, out: Out) -> Flow {
        let Some(link) = self.links.get(index) else { return out.send(batch.keeping(&self.needed)) };
        let onward = |rows: Batch| {
            link.rows.add(rows.len());
            self.run_from(index + 1, rows, out)
        };
        let onward = out.through(&onward);
        match &link.stage {
            Stage::Join(einsum) => einsum.run(batch, onward),
            Stage::Optional(optional) => optional.run(batch, &link.keep, link.mode, onward),
            Stage::Minus(minus) => minus.run(batch, &link.keep, onward),
            Stage::Apply(operand) => operand.run(batch, link.request(&VarSet::new()), onward),
            Stage::Stream(source) => source.run(onward),
        }
    }

    fn estimate(&self, mut estimate: Estimate, enough: f64) -> Flow<Estimate> {
        for link in &self.links {
            estimate = match &link.stage {
                Stage::Join(einsum) => einsum.estimate(estimate, enough)?,
                Stage::Apply(operand) => {
                    operand.estimate(estimate, link.request(&VarSet::new()), f64::INFINITY)?
                }
                Stage::Optional(_) | Stage::Minus(_) | Stage::Stream(_) => estimate.guessing(1.0, 10.0),
            };
        }
        estimate.sample = std::mem::take(&mut estimate.sample).keeping(&self.needed);
        Ok(estimate)
    }

    pub fn trace(&self, report: &mut Report) -> Vec<Trace> {
        let trace = |link: &Link| {
            let (action, label, steps) = match &link.stage {
                Stage::Join(einsum) => return einsum.trace(report),
                Stage::Stream(source) => return source.trace(report),
                Stage::Optional(optional) => ("left join", String::new(), optional.trace(report)),
                Stage::Minus(minus) => ("minus", String::new(), report.nested(|report| minus.trace(report))),
                Stage::Apply(operand) => {
                    let (kind, label) = operand.describe(report);
                    if matches!(kind, "api" | "service") {
                        report.add_component(vec![(kind, label.clone(), &link.reads, None)]);
                    }
                    (kind, label, report.nested(|report| operand.trace(report)))
                }
            };
            vec![Trace::new(action, label, link.rows.get()).with(steps)]
        };
        self.links.iter().flat_map(trace).collect()
    }
}
