//! Entity tags and conditional requests (RFC 9110, sections 8.8.3 and 13).
//!
//! A tag is the fingerprint of a graph's triples, then the format and the compression. A write is conditional on the
//! triples alone, so the tag of any format will do. There are no modification dates, and so conditions on them are ignored.

use std::collections::HashMap;

use hyper::StatusCode;
use hyper::header::{HeaderName, IF_MATCH, IF_NONE_MATCH};
use parking_lot::Mutex;
use ternion::model::GraphName;
use ternion::{QueryOptions, Snapshot};

use crate::http::negotiate::essence;
use crate::http::problem::{Problem, Stop};
use crate::http::transport::Exchange;

/// The fingerprints of the last version that was asked about. `None` is the whole dataset.
#[derive(Default)]
pub(in crate::http) struct Fingerprints(Mutex<(u64, HashMap<Option<GraphName>, u128>)>);

impl Fingerprints {
    /// `None` if there is no such graph.
    pub fn of(
        &self,
        snapshot: &Snapshot,
        graph: &Option<GraphName>,
        options: &QueryOptions,
    ) -> ternion::Result<Option<u128>> {
        const MOST: usize = 1024;
        if let (version, known) = &*self.0.lock()
            && *version == snapshot.version()
            && let Some(&found) = known.get(graph)
        {
            return Ok(Some(found));
        }
        let found = match graph {
            Some(graph) => snapshot.graph_fingerprint(graph, options)?,
            None => Some(snapshot.fingerprint(options)?),
        };
        let (version, known) = &mut *self.0.lock();
        if std::mem::replace(version, snapshot.version()) != snapshot.version() || known.len() == MOST {
            known.clear();
        }
        known.extend(found.map(|found| (graph.clone(), found)));
        Ok(found)
    }
}

/// The tag of a response, without its quotes.
pub(super) fn tag(fingerprint: u128, content_type: &str, coding: Option<&str>) -> String {
    let format = essence(content_type).rsplit('/').next().unwrap_or_default();
    format!("{fingerprint:032x}-{format}{}", coding.map(|name| format!("-{name}")).unwrap_or_default())
}

#[derive(Debug, PartialEq)]
enum Tags {
    Any,
    /// Whether each is weak, and its text.
    Listed(Vec<(bool, String)>),
}

impl Tags {
    fn of(exchange: &Exchange<'_>, name: HeaderName) -> Result<Option<Self>, Problem> {
        let lines = exchange.request.headers.get_all(&name).into_iter();
        let lines: Vec<_> = lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect();
        let malformed = || Problem::bad(format!("`{name}` must be * or a list of entity tags in quotes"));
        (!lines.is_empty()).then(|| Self::parse(&lines.join(",")).ok_or_else(malformed)).transpose()
    }

    fn parse(mut text: &str) -> Option<Self> {
        if text.trim() == "*" {
            return Some(Self::Any);
        }
        let mut tags = Vec::new();
        while let rest = text.trim_start_matches([' ', '\t', ','])
            && !rest.is_empty()
        {
            let (tag, after) = rest.strip_prefix("W/").unwrap_or(rest).strip_prefix('"')?.split_once('"')?;
            tags.push((rest.starts_with("W/"), tag.to_owned()));
            text = after;
        }
        Some(Self::Listed(tags))
    }

    /// Whether any stands for a resource that exists. `matches` is given each tag, and whether it is weak.
    fn any(&self, mut matches: impl FnMut(bool, &str) -> bool) -> bool {
        match self {
            Self::Any => true,
            Self::Listed(tags) => tags.iter().any(|(weak, tag)| matches(*weak, tag)),
        }
    }
}

pub(super) struct Conditions {
    wanted: Option<Tags>,
    unwanted: Option<Tags>,
}

fn failed(why: &str) -> Problem {
    Problem::new(StatusCode::PRECONDITION_FAILED, why)
}

fn is_of(tag: &str, fingerprint: u128) -> bool {
    tag.starts_with(&format!("{fingerprint:032x}-"))
}

impl Conditions {
    pub fn of(exchange: &Exchange<'_>) -> Result<Self, Problem> {
        Ok(Self { wanted: Tags::of(exchange, IF_MATCH)?, unwanted: Tags::of(exchange, IF_NONE_MATCH)? })
    }

    pub fn is_empty(&self) -> bool {
        self.wanted.is_none() && self.unwanted.is_none()
    }

    fn check_wanted(&self, exists: bool, fingerprint: Option<u128>) -> Result<(), Problem> {
        let is_current = |weak: bool, tag: &str| !weak && fingerprint.is_some_and(|own| is_of(tag, own));
        match &self.wanted {
            Some(_) if !exists => Err(failed("If-Match: there is no such graph")),
            Some(tags) if !tags.any(is_current) => {
                Err(failed("If-Match: none of these tags is the current one"))
            }
            _ => Ok(()),
        }
    }

    /// Whether the client lacks the response that has this tag.
    pub fn check_read(&self, fingerprint: u128, tag: &str) -> Result<bool, Problem> {
        self.check_wanted(true, Some(fingerprint))?;
        Ok(!self.unwanted.as_ref().is_some_and(|tags| tags.any(|_, other| other == tag)))
    }

    /// `fingerprint` is asked for only if a tag must be compared.
    pub fn check_write(
        &self,
        exists: bool,
        fingerprint: impl FnOnce() -> ternion::Result<Option<u128>>,
    ) -> Result<(), Stop> {
        let compares =
            [&self.wanted, &self.unwanted].iter().any(|tags| matches!(tags, Some(Tags::Listed(_))));
        let fingerprint = if compares && exists { fingerprint()? } else { None };
        self.check_wanted(exists, fingerprint)?;
        let is_current = |_, tag: &str| fingerprint.is_some_and(|own| is_of(tag, own));
        if exists && self.unwanted.as_ref().is_some_and(|tags| tags.any(is_current)) {
            return Err(failed("If-None-Match: the graph exists, or has one of these tags").into());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_may_hold_a_comma() {
        let tags = vec![(false, "a,b".into()), (true, String::new())];
        assert_eq!(Tags::parse(r#", "a,b" ,W/"""#), Some(Tags::Listed(tags)));
        assert_eq!(["a", "\"a", "*, \"a\""].map(Tags::parse), [None, None, None]);
    }
}
