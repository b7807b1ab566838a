//! One HTTP call, with its redirects and retries. Connections are kept alive across calls and queries.

use std::io::{ErrorKind, Read};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant, SystemTime};

use ureq::http::{self, Response, StatusCode, header};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body};
use url::{Host, Url};

use super::access::shown;
use super::reply::{self, Head};
use super::{RemoteAccess, trust};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};

/// The longest wait between two looks at the budget.
pub(super) const PATIENCE: Duration = Duration::from_millis(20);
const PIECE: u64 = 256 << 10;
const REDIRECTS: usize = 5;
const RETRIES: u32 = 3;

pub(crate) struct Request {
    pub url: Url,
    pub accept: String,
    /// A query string to add to the URL. Errors leave it out.
    pub query: Option<String>,
    /// A form to POST. Without one, the request is a GET.
    pub form: Option<String>,
}

impl Request {
    pub(super) fn bytes(&self) -> usize {
        let texts = [&self.query, &self.form].into_iter().flatten().chain([&self.accept]);
        size_of::<Self>() + self.url.as_str().len() + texts.map(String::capacity).sum::<usize>()
    }
}

/// The time for one request, and the size of its reply once that is decompressed.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub time: Option<Duration>,
    pub bytes: u64,
}

/// A part of a reply.
pub(super) struct Piece {
    pub head: Arc<Head>,
    pub bytes: Vec<u8>,
    pub is_last: bool,
}

/// The client, and why it trusts no certificate, if that is so.
static AGENT: LazyLock<(Agent, Option<String>)> = LazyLock::new(|| {
    let roots = trust::roots();
    let tls =
        TlsConfig::builder().root_certs(roots.clone().unwrap_or_else(|_| RootCerts::new_with_certs(&[])));
    let config = Agent::config_builder().http_status_as_error(false).max_redirects(0).tls_config(tls.build());
    let config = config.max_idle_connections(64).max_idle_connections_per_host(16);
    (config.user_agent(concat!("ternion/", env!("CARGO_PKG_VERSION"))).build().new_agent(), roots.err())
});

fn failure(url: &Url, cause: impl std::fmt::Display) -> Error {
    Error::Remote(format!("calling <{}> failed: {cause}", shown(url)))
}

/// The time that a request may take, and whether it must have a new connection.
type Manner = (Option<Duration>, bool);

impl RemoteAccess {
    /// Makes a call, and passes on its reply. It stops between its steps when the budget runs out.
    pub(super) fn call(
        &self,
        request: &Request,
        limits: Limits,
        budget: &Budget,
        deliver: impl Fn(Piece) -> Result<()>,
    ) -> Result<()> {
        let (head, response) = self.open(request, limits.time, budget)?;
        let (head, failed) = (Arc::new(head), |error| failure(&request.url, error));
        let (mut body, mut total) = (reply::decoded(response).map_err(failed)?, 0);
        loop {
            let mut bytes = Vec::new();
            let is_last = (body.by_ref().take(PIECE).read_to_end(&mut bytes).map_err(failed)? as u64) < PIECE;
            total += bytes.len() as u64;
            if total > limits.bytes {
                let cause = format!("the reply is larger than the limit of {} bytes", limits.bytes);
                return Err(failure(&request.url, cause));
            }
            deliver(Piece { head: Arc::clone(&head), bytes, is_last })?;
            if is_last {
                return Ok(());
            }
        }
    }

    /// The successful response, of which the body is still to be read within `allowed`.
    fn open(
        &self,
        request: &Request,
        allowed: Option<Duration>,
        budget: &Budget,
    ) -> Result<(Head, Response<Body>)> {
        let (mut url, mut form) = (request.url.clone(), request.form.as_deref());
        if let Some(query) = &request.query {
            url.set_query(Some(&url.query().map_or(query.clone(), |own| format!("{own}&{query}"))));
        }
        let (mut redirects, mut retries) = (0, 0);
        self.check(&request.url)?;
        loop {
            budget.check()?;
            if let ("https", Some(distrust)) = (url.scheme(), &AGENT.1) {
                return Err(failure(&request.url, distrust));
            }
            let send = |fresh| self.send(&url, &request.accept, form, (allowed, fresh));
            // A kept connection may have been closed just as it was used. No call changes anything, so each can be repeated.
            let response =
                send(false).or_else(|error| if is_hang_up(&error) { send(true) } else { Err(error) });
            let response = response.map_err(|error| failure(&request.url, error))?;
            let (status, value) = (response.status(), |name| reply::value(&response, name));
            if status.is_success() {
                return match reply::partial(&response) {
                    Some(mark) => Err(failure(
                        &request.url,
                        format_args!("the reply is only partial ({})", mark.trim_end()),
                    )),
                    None => Ok((Head::of(&response, (redirects > 0).then_some(url)), response)),
                };
            } else if let Some(location) = value(header::LOCATION).filter(|_| status.is_redirection()) {
                redirects += 1;
                if redirects > REDIRECTS {
                    return Err(failure(&request.url, format_args!("more than {REDIRECTS} redirects")));
                }
                url =
                    url.join(location).map_err(|_| failure(&request.url, "a redirect to an invalid URL"))?;
                self.check(&url)?;
                form = form.filter(|_| status != StatusCode::SEE_OTHER);
            } else {
                let busy = matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE);
                let pause = value(header::RETRY_AFTER)
                    .and_then(pause)
                    .unwrap_or(Duration::from_millis(100 << retries));
                if !busy || retries == RETRIES || pause > self.timeout {
                    let secrets = self.headers(&url).filter_map(|(_, value)| value.to_str().ok());
                    return Err(failure(&request.url, reply::excuse(response, secrets)));
                }
                retries += 1;
                let began = Instant::now();
                while let Some(left) = pause.checked_sub(began.elapsed()) {
                    budget.check()?;
                    std::thread::sleep(left.min(PATIENCE));
                }
            }
        }
    }

    fn send(
        &self,
        url: &Url,
        accept: &str,
        form: Option<&str>,
        manner: Manner,
    ) -> Result<Response<Body>, ureq::Error> {
        let mut request = http::Request::builder().uri(&url[..url::Position::AfterQuery]);
        for (name, value) in self.headers(url) {
            request = request.header(name, value);
        }
        for (name, value) in [(header::ACCEPT, accept), (header::ACCEPT_ENCODING, "gzip")] {
            if request.headers_ref().is_some_and(|headers| !headers.contains_key(&name)) {
                request = request.header(name, value);
            }
        }
        match form {
            Some(form) => {
                let request =
                    request.method("POST").header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
                self.run(url, request.body(form)?, manner)
            }
            None => self.run(url, request.body(())?, manner),
        }
    }

    fn run(
        &self,
        url: &Url,
        request: http::Request<impl ureq::AsSendBody>,
        (allowed, fresh): Manner,
    ) -> Result<Response<Body>, ureq::Error> {
        let patience = Some(self.timeout);
        let config = AGENT.0.configure_request(request).timeout_global(allowed);
        let config = if fresh { config.max_idle_age(Duration::ZERO) } else { config };
        let config = config.timeout_connect(patience).timeout_per_read(patience).timeout_per_write(patience);
        let is_local = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        AGENT.0.run(if is_local { config.proxy(None) } else { config }.build())
    }
}

fn is_hang_up(error: &ureq::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    matches!(error, ureq::Error::Io(error) if matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof))
}

/// The wait that a Retry-After header asks for: seconds, or until a date.
fn pause(value: &str) -> Option<Duration> {
    let until =
        || Some(httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
    value.trim().parse().ok().map(Duration::from_secs).or_else(until)
}
