//! Expressions and aggregates.

use oxrdf::Term;

use super::{Pattern, Var};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expression {
    Var(Var),
    Constant(Term),
    Bound(Var),
    Exists(Box<Pattern>),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    /// Every other operator and function.
    Call(Function, Vec<Expression>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Function {
    Equal,
    SameTerm,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Aggregate {
    pub function: AggregateFunction,
    pub distinct: bool,
    /// `None` is the `*` of `COUNT(*)`.
    pub argument: Option<Expression>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AggregateFunction {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    Sample,
    GroupConcat { separator: String },
}
