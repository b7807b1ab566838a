//! Running recursive SPARQL and SPARQAL procedures (Soto, 2021, chapters 3 and 4) on one snapshot. No store is changed.

mod machine;
mod recursion;
mod temporary;

pub(crate) use self::machine::Machine;
