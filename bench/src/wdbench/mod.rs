//! WDBench's patterns from Wikidata's query logs (Angles et al., ISWC 2022), and a synthetic graph to run them on.

mod graph;
mod pattern;

use std::path::Path;

use anyhow::{Context, Result};

pub use self::graph::generate;
pub use self::pattern::{Pattern, patterns};
use crate::workload::Query;

/// The whole queries of the path paper; the other files hold lines of `id,pattern`.
pub const FINAL: &str = "c2rpqs-final";
const SETS: [&str; 6] = [FINAL, "single_bgps", "multiple_bgps", "opts", "paths", "c2rpqs"];

/// The queries of all sets in `folder`, with the set as their class.
pub fn queries(folder: &Path, limit: Option<u64>) -> Result<Vec<Query>> {
    let limit = limit.map(|rows| format!(" LIMIT {rows}")).unwrap_or_default();
    let mut queries = Vec::new();
    for set in SETS {
        let path = folder.join(set).with_extension("txt");
        for (line, number) in crate::read(&path)?.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty())
        {
            let (id, sparql) = if set == FINAL {
                (number.to_string(), format!("{line}{limit}"))
            } else {
                let no_id = || format!("{}: line {number}: expected `id,pattern`", path.display());
                let (id, pattern) = line.split_once(',').with_context(no_id)?;
                (id.to_owned(), format!("SELECT * WHERE {{ {pattern} }}{limit}"))
            };
            queries.push(Query { name: format!("{set}/{id}"), sparql, ..Query::default() });
        }
    }
    Ok(queries)
}
