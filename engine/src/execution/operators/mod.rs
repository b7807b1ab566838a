//! The operators that run. The planner chooses and connects them.
//!
//! Every [`Plan`] is *lateral*: it takes a batch of solutions and sends their join with its pattern, so inner patterns
//! use whatever the outer ones have bound. Inner plans are asked for when first needed, for the variables that are
//! then bound.

mod compute;
mod correlated;
mod distinct;
mod external_sort;
mod graphs;
mod group;
mod group_by_sorting;
mod json_api;
mod left_join;
mod minus;
mod plan;
mod scope;
mod select;
mod service;
mod sort;
mod subplan;
mod table;
mod table_operand;

pub(crate) use self::compute::{Bind, Filter};
pub(crate) use self::correlated::Correlated;
pub(crate) use self::distinct::Distinct;
pub(crate) use self::graphs::EachGraph;
pub(crate) use self::group::GroupPlan;
pub(crate) use self::json_api::ApiOperand;
pub(crate) use self::left_join::LeftJoin;
pub(crate) use self::minus::Minus;
pub(crate) use self::plan::{Closed, Link, Plan, Planner, Purpose, Source, Stage};
pub(crate) use self::scope::{Scope, Setting};
pub(crate) use self::select::SelectPlan;
pub(crate) use self::service::ServiceOperand;
pub(crate) use self::subplan::{Subplan, Union};
pub(crate) use self::table::Table;
pub(crate) use self::table_operand::TableOperand;
