//! The calls of one query: made in parallel, counted, and remembered by URL.

use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;
use parking_lot::Mutex;
use serde_json::Value;
use url::Url;

use super::access::shown;
use super::client::Limits;
use super::transfers::Transfers;
use super::{ApiPlan, Head, RemoteAccess, Request};
use crate::base::budget::{Budget, Reservation};
use crate::base::error::{Error, Result};
use crate::base::json;
use crate::execution::dataflow::Meter;

/// A media type, and a body in UTF-8 if it said that it was in another encoding.
pub(crate) type Reply = (Option<String>, Vec<u8>);

/// About how much larger JSON is as a tree than as text.
const TREE_BYTES: usize = 8;

pub(crate) struct Calls<'a> {
    pub access: &'a RemoteAccess,
    budget: &'a Budget,
    /// The documents by URL; `None` for failed calls. Whoever holds the lock may call.
    documents: Mutex<HashMap<Url, Option<Arc<Value>>>>,
    memory: Reservation<'a>,
    made: Meter,
    cached: Meter,
    failed: Meter,
    /// The solutions that were lost to failed calls.
    pub dropped: Meter,
    first_failure: OnceLock<String>,
}

impl<'a> Calls<'a> {
    pub fn new(access: &'a RemoteAccess, budget: &'a Budget) -> Self {
        let (documents, made, cached, failed, dropped, first_failure) = Default::default();
        Self {
            access,
            budget,
            documents,
            memory: budget.reservation(),
            made,
            cached,
            failed,
            dropped,
            first_failure,
        }
    }

    /// The JSON document at each URL. `None` stands for no URL, and for a failed call.
    pub fn documents(&self, urls: &[Option<Url>], silent: bool) -> Result<Vec<Option<Arc<Value>>>> {
        let mut known = self.documents.lock();
        let remembers = self.access.api_plan != ApiPlan::Vanilla;
        let (mut documents, mut rows, mut requests) = (vec![None; urls.len()], Vec::new(), Vec::new());
        for (row, url) in urls.iter().enumerate() {
            match url {
                None => {
                    self.note_failure(&Error::Remote("a value is unbound, or does not fit the URL".into()))
                }
                Some(url) if remembers && known.contains_key(url) => _ = self.cached.add(1),
                Some(url) => {
                    known.extend(remembers.then(|| (url.clone(), None)));
                    rows.push((row, url));
                    requests.push(Request {
                        url: url.clone(),
                        accept: "application/json".into(),
                        query: None,
                        form: None,
                    });
                }
            }
        }
        self.call_all(requests, &mut |index, reply| {
            let (row, url) = rows[index];
            let parsed = reply.and_then(|(_, bytes)| {
                self.memory.grow(if remembers {
                    TREE_BYTES * bytes.len() + url.as_str().len()
                } else {
                    0
                })?;
                json::parse(&bytes, self.budget)?
                    .map_err(|error| Error::Remote(format!("<{}> sent no JSON: {error}", shown(url))))
            });
            match parsed {
                Ok(document) => documents[row] = Some(Arc::new(document)),
                Err(error @ Error::Remote(_)) => self.note_failure(&error),
                Err(error @ Error::Forbidden(_)) if silent => self.note_failure(&error),
                Err(error) => return Err(error),
            }
            known.get_mut(url).into_iter().for_each(|entry| entry.clone_from(&documents[row]));
            Ok(())
        })?;
        let document =
            |(url, own): (&Option<Url>, Option<_>)| own.or_else(|| known.get(url.as_ref()?)?.clone());
        Ok(urls.iter().zip(documents).map(document).collect())
    }

    /// Passes each reply, with the index of its request, to `receive`.
    pub fn replies(
        &self,
        requests: Vec<Request>,
        receive: &mut dyn FnMut(usize, Result<Reply>) -> Result<()>,
    ) -> Result<()> {
        let _turn = self.documents.lock();
        self.call_all(requests, receive)
    }

    fn call_all(
        &self,
        requests: Vec<Request>,
        receive: &mut dyn FnMut(usize, Result<Reply>) -> Result<()>,
    ) -> Result<()> {
        let (count, limit) = (requests.len(), self.access.max_calls);
        if self.made.get() + count as u64 > limit {
            return Err(Error::Limit(format!("the query needs more than the limit of {limit} calls")));
        }
        self.made.add(count);
        let limits = Limits { time: Some(self.access.timeout), bytes: self.access.max_response_bytes };
        let transfers = Transfers::start(self.access, requests, limits, self.budget)?;
        let (mut unfinished, mut open) = (HashMap::new(), count);
        while open > 0 {
            let (index, piece) = transfers.next(self.budget)?;
            let (bytes, memory) =
                unfinished.entry(index).or_insert_with(|| (Vec::new(), self.budget.reservation()));
            let reply = match piece {
                Ok(piece) => {
                    memory.grow(piece.bytes.len())?;
                    bytes.extend_from_slice(&piece.bytes);
                    if !piece.is_last {
                        continue;
                    }
                    Ok((piece.head.media_type.clone(), in_utf8(std::mem::take(bytes), &piece.head)))
                }
                Err(error) => Err(error),
            };
            receive(index, reply)?;
            unfinished.remove(&index);
            open -= 1;
        }
        Ok(())
    }

    /// Records a failure that the query survives.
    pub fn note_failure(&self, error: &Error) {
        self.failed.add(1);
        self.first_failure.get_or_init(|| error.to_string());
    }

    /// What was called, if anything.
    pub fn summary(&self) -> Option<String> {
        let [made, cached, failed, dropped] =
            [&self.made, &self.cached, &self.failed, &self.dropped].map(Meter::get);
        let first =
            self.first_failure.get().map(|cause| format!("; the first failure: {cause}")).unwrap_or_default();
        (made + failed > 0).then(|| {
            format!(
                "calls: {made} made, {cached} cached, {failed} failed; {dropped} solutions dropped{first}"
            )
        })
    }
}

/// Some servers label all text with a default, so what is UTF-8 is taken to be that.
fn in_utf8(bytes: Vec<u8>, head: &Head) -> Vec<u8> {
    let encoding = head.charset.as_ref().and_then(|label| encoding_rs::Encoding::for_label(label.as_bytes()));
    match encoding.filter(|_| str::from_utf8(&bytes).is_err()).map(|encoding| encoding.decode(&bytes)) {
        Some((text, _, false)) => text.into_owned().into(),
        _ => bytes,
    }
}

impl Drop for Calls<'_> {
    fn drop(&mut self) {
        if let Some(summary) = self.summary().filter(|_| self.failed.get() + self.dropped.get() > 0) {
            tracing::warn!("{}", summary.escape_debug());
        }
    }
}
