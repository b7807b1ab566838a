//! An embedded RDF store.
#![allow(dead_code, unused_imports)]

mod algebra;
mod batch;
mod bitset;
mod budget;
mod dataset;
mod dictionary;
mod einsum;
mod error;
mod evaluation;
mod explanation;
mod expression;
mod flow;
mod graphql;
mod id;
mod load;
mod output;
mod path;
mod plan;
mod procedure;
mod query;
mod remote;
mod shex;
mod store;
mod syntax;
mod terms;
mod update;

pub use budget::{Cancellation, MemoryPool};
pub use einsum::Order;
pub use error::{Error, Result, SyntaxError};
pub use explanation::Explanation;
pub use graphql::exports::*;
pub use load::exports::*;
pub use output::exports::*;
pub use oxrdf as model;
pub use query::exports::*;
pub use remote::{ApiPlan, RemoteAccess};
pub use shex::exports::*;
pub use store::exports::*;
pub use update::exports::*;
