//! Named queries, and the file format that holds them.
//!
//! The text before the first `#: ` line is a prologue for every query. Each `#: class/name` line starts a query,
//! and may go on to state its answer as `rows=N sum=HEX`.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::answer::Fingerprint;

/// One query of a benchmark.
#[derive(Clone, Debug, Default)]
pub struct Query {
    /// `class/name`.
    pub name: String,
    /// What every store runs, unless it is given `graphql`.
    pub sparql: String,
    /// What Ternion runs instead, for the same values.
    pub graphql: Option<String>,
    /// The right answer. Without one, the stores' answers are checked against each other.
    pub expected: Option<Fingerprint>,
}

impl Query {
    /// The part of the name before the slash.
    pub fn class(&self) -> &str {
        self.name.split('/').next().unwrap_or_default()
    }

    /// Whether two answers can both be right. A LIMIT with no order may pick any rows, but not any number.
    pub fn agree(&self, a: Fingerprint, b: Fingerprint) -> bool {
        let modifiers = self.sparql.rsplit('}').next().unwrap_or_default().to_uppercase();
        let limit = modifiers.split_whitespace().skip_while(|word| *word != "LIMIT").nth(1);
        let is_arbitrary =
            !modifiers.contains("ORDER") && limit.and_then(|rows| rows.parse().ok()) == Some(a.rows);
        a == b || is_arbitrary && a.rows == b.rows
    }
}

/// Reads a workload file.
pub fn read(path: &Path) -> Result<Vec<Query>> {
    parse(&crate::read(path)?).with_context(|| format!("cannot read {}", path.display()))
}

/// Reads the text of a workload.
pub fn parse(text: &str) -> Result<Vec<Query>> {
    let (mut prologue, mut queries) = (String::new(), Vec::<Query>::new());
    for (line, number) in text.lines().zip(1..) {
        match (line.strip_prefix("#: "), queries.last_mut()) {
            (Some(head), _) => {
                let (name, answer) = head.trim().split_once(' ').unzip();
                let expected = answer.map(str::parse).transpose();
                queries.push(Query {
                    name: name.unwrap_or(head.trim()).to_owned(),
                    sparql: prologue.clone(),
                    graphql: None,
                    expected: expected.with_context(|| format!("line {number}"))?,
                });
            }
            (None, Some(query)) => query.sparql.extend([line, "\n"]),
            (None, None) if line.starts_with('#') => {}
            (None, None) => prologue.extend([line, "\n"]),
        }
    }
    ensure!(!queries.is_empty(), "no line starts with `#: `");
    Ok(queries)
}

/// Which queries of a workload to run.
#[derive(clap::Args)]
pub struct Selection {
    /// Runs only these classes or queries.
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Runs only every Nth query.
    #[arg(long, default_value = "1", value_name = "N")]
    every: std::num::NonZeroUsize,
}

impl Selection {
    pub(crate) fn apply(&self, mut queries: Vec<Query>) -> Result<Vec<Query>> {
        let names = |name: &String, query: &Query| *name == query.name || name == query.class();
        for name in &self.only {
            ensure!(queries.iter().any(|query| names(name, query)), "no class or query is called {name}");
        }
        queries.retain(|query| self.only.is_empty() || self.only.iter().any(|name| names(name, query)));
        Ok(queries.into_iter().step_by(self.every.get()).collect())
    }
}
