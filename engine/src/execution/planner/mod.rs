//! From the algebra to operators that can run.
//!
//! The steps of a group are listed (`flatten`), put into components (`arrange`), and given operators (`build`). The
//! order of variables within a component is not chosen here, but by the join as it runs.

mod arrange;
mod build;
mod equalities;
mod flatten;

pub(crate) use self::build::plan;
