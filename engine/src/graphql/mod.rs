//! GraphQL over RDF, without SPARQL in between (Karalis, Bigerl and Ngonga Ngomo, SEMANTiCS 2023).
//!
//! A request is read by `text` and `tree`, checked by `validate` and turned by `plan` into a tree of operands that knows no
//! store. `execute` slices a snapshot for each operand, and writes the response during the multi-way left join.

mod coerce;
mod derive;
mod derived;
mod errors;
mod execute;
mod merging;
mod plan;
mod request;
mod schema;
mod text;
mod tree;
mod validate;

pub use self::derived::DerivedGraphQlSchema;
pub use self::errors::GraphQlErrors;
pub use self::request::{GraphQlQuery, GraphQlRequest, GraphQlSchema};
