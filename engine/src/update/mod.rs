//! SPARQL 1.1 Update, run on the draft of a transaction.

mod fetch;
mod graphs;
mod modify;
mod request;

pub use self::request::Update;
