//! An embedded RDF store that answers SPARQL and GraphQL with one worst-case optimal multi-way join.
//!
//! Start at [`Store`]: open or create one, load files, and query or update it. A [`Snapshot`] is one unchanging
//! state, on which a [`Query`] or a [`GraphQlQuery`] runs under some [`QueryOptions`].
//!
//! ```
//! use ternion::{QueryResults, Store};
//!
//! let store = Store::new();
//! store.update("INSERT DATA { <urn:rust> <urn:name> 'Rust' }")?;
//! if let QueryResults::Solutions(solutions) = store.query("SELECT ?name { ?language <urn:name> ?name }")? {
//!     for solution in solutions {
//!         assert_eq!(solution?.get("name").unwrap().to_string(), "\"Rust\"");
//!     }
//! }
//! # Ok::<(), ternion::Error>(())
//! ```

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
mod recent;
mod remote;
mod shex;
mod store;
mod syntax;
mod terms;
mod update;

pub use budget::{Cancellation, MemoryPool};
pub use einsum::Order;
pub use error::{Error, Result, SyntaxError};
pub use evaluation::QueryOptions;
pub use explanation::Explanation;
pub use graphql::{DerivedGraphQlSchema, GraphQlErrors, GraphQlQuery, GraphQlRequest, GraphQlSchema};
pub use load::{DataFormat, LoadOptions, LoadReport, Loader, decode_text, decode_text_as, file_iri};
pub use output::ResultFormat;
/// The types of RDF terms, triples and quads.
pub use oxrdf as model;
pub use query::{Query, QueryForm, QueryResults, Solution, Solutions, Triples};
pub use remote::{ApiPlan, RemoteAccess};
pub use shex::ShexSchema;
pub use store::{Snapshot, Store, StoreInfo, Transaction};
pub use update::Update;
