//! Reduces an answer to its number of rows and a checksum that ignores their order.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};
use serde::Deserialize;
use serde_json::Value;

/// What stands for an answer when answers are compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fingerprint {
    /// The number of rows.
    pub rows: u64,
    /// The sum of their CRC-32s.
    pub sum: u32,
}

#[derive(Deserialize)]
struct Results<'a> {
    #[serde(borrow)]
    results: Option<Bindings<'a>>,
    boolean: Option<bool>,
}

#[derive(Deserialize)]
struct Bindings<'a> {
    #[serde(borrow)]
    bindings: Vec<BTreeMap<Text<'a>, Cell<'a>>>,
}

#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize)]
struct Cell<'a> {
    #[serde(borrow, rename = "type")]
    kind: Cow<'a, str>,
    #[serde(borrow)]
    value: Cow<'a, str>,
}

impl Fingerprint {
    fn add(&mut self, cells: &[String]) {
        self.rows += 1;
        self.sum = self.sum.wrapping_add(crc32fast::hash(cells.join("\t").as_bytes()));
    }

    /// Adds a row as its values alone, with numbers rounded, which is all that GraphQL and SPARQL share.
    fn add_values<'a>(&mut self, values: impl Iterator<Item = Cow<'a, str>>) {
        let rounded = |value: Cow<str>| {
            value.parse::<f64>().map_or_else(|_| value.into(), |value| format!("{value:.3}"))
        };
        let mut values: Vec<_> = values.map(rounded).collect();
        values.sort_unstable();
        if !values.is_empty() {
            self.add(&values);
        }
    }

    /// Of SPARQL JSON. A row is its `name=value` pairs in name order, with no label for a blank node.
    pub fn of_sparql(json: &[u8]) -> Result<Self> {
        let mut fingerprint = Self::default();
        let Results { results, boolean } = serde_json::from_slice(json)?;
        if let Some(value) = boolean {
            fingerprint.add(&[value.to_string()]);
            return Ok(fingerprint);
        }
        for row in results.context("no results")?.bindings {
            let pair = |(name, cell): (Text, Cell)| {
                format!("{}={}", name.0, if cell.kind == "bnode" { "" } else { &cell.value })
            };
            fingerprint.add(&row.into_iter().map(pair).collect::<Vec<_>>());
        }
        Ok(fingerprint)
    }

    /// Of the values in SPARQL JSON, for comparison with [`of_graphql`](Self::of_graphql).
    pub fn of_sparql_values(json: &[u8]) -> Result<Self> {
        let mut fingerprint = Self::default();
        for row in serde_json::from_slice::<Results>(json)?.results.context("no results")?.bindings {
            fingerprint.add_values(row.into_values().map(|cell| cell.value));
        }
        Ok(fingerprint)
    }

    /// Of a GraphQL response, read as the table that left joins of its fields would give.
    pub fn of_graphql(json: &[u8]) -> Result<Self> {
        let response: Value = serde_json::from_slice(json)?;
        ensure!(response["errors"].is_null(), "{}", response["errors"]);
        let mut fingerprint = Self::default();
        flatten(&response["data"]).into_iter().for_each(|row| fingerprint.add_values(row.into_iter()));
        Ok(fingerprint)
    }
}

fn flatten(value: &Value) -> Vec<Vec<Cow<'_, str>>> {
    match value {
        Value::Null => vec![Vec::new()],
        Value::String(text) => vec![vec![text.into()]],
        Value::Bool(_) | Value::Number(_) => vec![vec![value.to_string().into()]],
        Value::Array(items) if items.is_empty() => vec![Vec::new()],
        Value::Array(items) => items.iter().flat_map(flatten).collect(),
        Value::Object(fields) => fields.values().map(flatten).fold(vec![Vec::new()], |rows, more| {
            rows.iter().flat_map(|row| more.iter().map(move |cells| [&row[..], cells].concat())).collect()
        }),
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rows={} sum={:08x}", self.rows, self.sum)
    }
}

impl FromStr for Fingerprint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (rows, sum) = text.trim().strip_prefix("rows=")?.split_once(" sum=")?;
            Some(Self { rows: rows.parse().ok()?, sum: u32::from_str_radix(sum, 16).ok()? })
        };
        parse().with_context(|| format!("expected `rows=N sum=HEX`, found {text:?}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_and_its_table_agree() {
        let tree = br#"{"data":{"a":[{"id":"x","n":[1,2.5]},{"id":"y","n":[]}]}}"#;
        let table = |last: &str| {
            let cell = |value: &str| format!(r#"{{"type":"literal","value":"{value}"}}"#);
            let [x, y, one, last] = ["x", "y", "1.0", last].map(cell);
            let rows = format!(r#"{{"s":{y}}},{{"s":{x},"o":{one}}},{{"s":{x},"o":{last}}}"#);
            Fingerprint::of_sparql_values(format!(r#"{{"results":{{"bindings":[{rows}]}}}}"#).as_bytes())
                .unwrap()
        };
        assert_eq!(Fingerprint::of_graphql(tree).unwrap(), table("2.50"));
        assert_ne!(Fingerprint::of_graphql(tree).unwrap(), table("2.6"));
    }
}
