//! Which URLs queries may call, with which headers, and within which limits.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use ureq::http::{HeaderName, HeaderValue};
use url::Url;

use crate::base::error::{Error, Result};

/// When a query calls a JSON API (Soto, 2021, chapter 6). All plans give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ApiPlan {
    /// After every local pattern and filter that can come first, and once for each URL.
    #[default]
    Optimal,
    /// Where the query's text has the call, and once for each URL.
    CacheOnly,
    /// Where the query's text has the call, and once for each solution.
    Vanilla,
}

impl FromStr for ApiPlan {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "optimal" => Ok(Self::Optimal),
            "cache-only" => Ok(Self::CacheOnly),
            "vanilla" => Ok(Self::Vanilla),
            _ => Err(Error::Invalid(format!("unknown plan {name:?}: choose optimal, cache-only or vanilla"))),
        }
    }
}

/// What SERVICE and LOAD may call, and how.
///
/// A URL is under a prefix if scheme, host and port are equal and its normalised path starts with the
/// prefix's segments: `http://h/api` covers `http://h/api/x`, but neither `http://h/apis` nor
/// `http://h/api/../x`. Every redirect is checked again.
#[derive(Clone)]
#[must_use]
pub struct RemoteAccess {
    /// `None` allows any URL.
    allowed: Option<Vec<Url>>,
    headers: Vec<(Url, HeaderName, HeaderValue)>,
    pub(super) timeout: Duration,
    pub(super) max_response_bytes: u64,
    pub(super) max_calls: u64,
    pub(super) parallel_calls: usize,
    pub(crate) api_plan: ApiPlan,
}

impl RemoteAccess {
    /// Allows any HTTP or HTTPS URL. For queries that run with their own author's authority.
    pub fn any() -> Self {
        Self {
            allowed: None,
            headers: Vec::new(),
            timeout: Duration::from_secs(30),
            max_response_bytes: 64 << 20,
            max_calls: 10_000,
            parallel_calls: 8,
            api_plan: ApiPlan::Optimal,
        }
    }

    /// Allows nothing, until [`allow`](Self::allow) does.
    pub fn none() -> Self {
        Self { allowed: Some(Vec::new()), ..Self::any() }
    }

    /// Allows the URLs under `prefix`.
    ///
    /// # Errors
    /// If `prefix` is no HTTP or HTTPS URL, or has credentials, a query or a fragment.
    pub fn allow(mut self, prefix: &str) -> Result<Self> {
        let prefix = parse_prefix(prefix)?;
        self.allowed.iter_mut().for_each(|allowed| allowed.push(prefix.clone()));
        Ok(self)
    }

    /// Sends a header, such as an API key, to the URLs under `prefix`. No error, log or plan shows its value.
    ///
    /// # Errors
    /// If `prefix` is not as [`allow`](Self::allow) wants it, or HTTP forbids the name or the value.
    pub fn header(mut self, prefix: &str, name: &str, value: &str) -> Result<Self> {
        let invalid = |part: &str| Error::Invalid(format!("a header for {prefix} has an invalid {part}"));
        let mut value = HeaderValue::from_str(value).map_err(|_| invalid("value"))?;
        value.set_sensitive(true);
        self.headers.push((parse_prefix(prefix)?, name.parse().map_err(|_| invalid("name"))?, value));
        Ok(self)
    }

    /// How long one request may take. The default is 30 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The size past which a reply to SERVICE counts as failed. The default is 64 MiB.
    pub fn max_response_bytes(self, bytes: u64) -> Self {
        Self { max_response_bytes: bytes, ..self }
    }

    /// The number of calls past which a query fails. The default is 10,000.
    pub fn max_calls(self, calls: u64) -> Self {
        Self { max_calls: calls, ..self }
    }

    /// How many calls of one query may be under way at once. The default is 8.
    pub fn parallel_calls(self, calls: usize) -> Self {
        Self { parallel_calls: calls.max(1), ..self }
    }

    /// When JSON APIs are called.
    pub fn plan(self, plan: ApiPlan) -> Self {
        Self { api_plan: plan, ..self }
    }

    /// Refuses a URL that is not allowed.
    pub(crate) fn check(&self, url: &Url) -> Result<()> {
        self.require(url, |prefix| is_under(url, prefix))
    }

    /// Refuses a directory under which no URL is allowed.
    pub(crate) fn check_directory(&self, directory: &Url) -> Result<()> {
        self.require(directory, |prefix| is_under(directory, prefix) || is_under(prefix, directory))
    }

    fn require(&self, url: &Url, covers: impl Fn(&Url) -> bool) -> Result<()> {
        match &self.allowed {
            Some(allowed) if !allowed.iter().any(covers) => Err(Error::Forbidden(format!(
                "calling <{}> is not allowed: it is under no prefix given with --allow-service",
                shown(url)
            ))),
            _ => Ok(()),
        }
    }

    pub(super) fn headers<'s>(
        &'s self,
        url: &'s Url,
    ) -> impl Iterator<Item = (&'s HeaderName, &'s HeaderValue)> {
        self.headers.iter().filter(|(prefix, ..)| is_under(url, prefix)).map(|(_, name, value)| (name, value))
    }
}

impl fmt::Debug for RemoteAccess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let allowed =
            self.allowed.as_ref().map(|allowed| allowed.iter().map(Url::as_str).collect::<Vec<_>>());
        f.debug_struct("RemoteAccess").field("allowed", &allowed).finish_non_exhaustive()
    }
}

/// A URL for messages: without a password, and not overlong.
pub(crate) fn shown(url: &Url) -> String {
    let mut url = url.clone();
    // Only a URL that cannot have a password refuses this.
    let _ = url.set_password(None);
    let text = String::from(url);
    if text.len() > 300 { format!("{}...", &text[..text.floor_char_boundary(300)]) } else { text }
}

fn parse_prefix(prefix: &str) -> Result<Url> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && !url.authority().contains('@')
            && url.query().is_none()
            && url.fragment().is_none()
    };
    Url::parse(prefix).ok().filter(is_plain).ok_or_else(|| {
        Error::Invalid("a URL prefix must be http:// or https://, a host and a path, and nothing else".into())
    })
}

fn is_under(url: &Url, prefix: &Url) -> bool {
    let rest = url.path().strip_prefix(prefix.path().trim_end_matches('/'));
    // Some servers decode slashes, or drop parameters, before they resolve dot segments.
    let climbs = |rest: &str| {
        let decoded = percent_decode_str(rest).decode_utf8_lossy();
        decoded.split(['/', '\\']).any(|segment| segment.split(';').next() == Some(".."))
    };
    url.origin() == prefix.origin()
        && rest.is_some_and(|rest| (rest.is_empty() || rest.starts_with('/')) && !climbs(rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_covers_whole_segments_of_one_origin() {
        let access = RemoteAccess::none().allow("http://Example.org/api").unwrap();
        let allows = |url: &str| access.check(&Url::parse(url).unwrap()).is_ok();
        for url in
            ["http://example.org/api", "http://example.org:80/api/x?y=/../", "http://EXAMPLE.org/x/../api/"]
        {
            assert!(allows(url), "{url}");
        }
        for url in [
            "https://example.org/api",
            "http://example.org:81/api",
            "http://example.org.test/api",
            "http://example.org@other.test/api",
            "http://example.org/apis",
            "http://example.org/api/../x",
            "http://example.org/api/%2e%2e/x",
            "http://example.org/api/..%2Fx",
            "http://example.org/api/..;/x",
            "file:///api",
        ] {
            assert!(!allows(url), "{url}");
        }
        assert!(RemoteAccess::none().allow("example.org").is_err());
    }

    #[test]
    fn header_values_are_never_shown() {
        let access = RemoteAccess::any().header("http://example.org/", "X-Key", "secret").unwrap();
        assert!(!format!("{access:?}").contains("secret"));
        let error = access.header("http://example.org/", "X-Key", "secret\n").unwrap_err();
        assert!(!error.to_string().contains("secret"));
    }
}
