//! One HTTP call, with its redirects and retries. Connections are kept alive across calls and queries.

use std::io::Read;
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use ureq::http::{self, Response, StatusCode, header};
use ureq::{Agent, Body};
use url::{Host, Url};

use super::RemoteAccess;
use super::access::shown;
use crate::base::budget::{Budget, Cancellation};
use crate::base::error::{Error, Result};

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

fn agent() -> &'static Agent {
    static AGENT: OnceLock<Agent> = OnceLock::new();
    AGENT.get_or_init(|| {
        let config = Agent::config_builder().http_status_as_error(false).max_redirects(0);
        let config = config.max_idle_connections(64).max_idle_connections_per_host(16);
        config.user_agent(concat!("ternion/", env!("CARGO_PKG_VERSION"))).build().new_agent()
    })
}

fn failure(url: &Url, cause: impl std::fmt::Display) -> Error {
    Error::Remote(format!("calling <{}> failed: {cause}", shown(url)))
}

impl RemoteAccess {
    /// Starts to read a document of any size, and tells its media type.
    pub(crate) fn fetch(
        &self,
        url: &str,
        accept: &str,
        budget: &Budget,
    ) -> Result<(Option<String>, Box<dyn Read + Send>)> {
        let url = Url::parse(url).map_err(|error| Error::Remote(format!("<{url}> is no URL: {error}")))?;
        let request = Request { url, accept: accept.into(), query: None, form: None };
        let body = self.open(&request, budget.remaining(), &Cancellation::new())?.into_body();
        Ok((body.mime_type().map(String::from), Box::new(body.into_reader())))
    }

    /// Makes a call and reads its whole reply, with its media type.
    pub(super) fn call(
        &self,
        request: &Request,
        abandoned: &Cancellation,
    ) -> Result<(Option<String>, Vec<u8>)> {
        let body = self.open(request, Some(self.timeout), abandoned)?.into_body();
        let (media_type, mut bytes) = (body.mime_type().map(String::from), Vec::new());
        let mut reader = body.into_reader().take(self.max_response_bytes.saturating_add(1));
        reader.read_to_end(&mut bytes).map_err(|error| failure(&request.url, error))?;
        if bytes.len() as u64 > self.max_response_bytes {
            let limit = self.max_response_bytes;
            return Err(failure(
                &request.url,
                format_args!("the reply is larger than the limit of {limit} bytes"),
            ));
        }
        Ok((media_type, bytes))
    }

    /// The successful response, of which the body is still to be read within `allowed`.
    fn open(
        &self,
        request: &Request,
        allowed: Option<Duration>,
        abandoned: &Cancellation,
    ) -> Result<Response<Body>> {
        let (mut url, mut form) = (request.url.clone(), request.form.as_deref());
        if let Some(query) = &request.query {
            url.set_query(Some(&url.query().map_or(query.clone(), |own| format!("{own}&{query}"))));
        }
        let (mut redirects, mut retries) = (0, 0);
        self.check(&request.url)?;
        while !abandoned.is_cancelled() {
            let response = self
                .send(&url, &request.accept, form, allowed)
                .map_err(|error| failure(&request.url, error))?;
            let status = response.status();
            let value = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
            if status.is_success() {
                return Ok(response);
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
                    return Err(failure(&request.url, format_args!("HTTP {status}")));
                }
                retries += 1;
                std::thread::sleep(pause);
            }
        }
        Err(Error::Cancelled)
    }

    fn send(
        &self,
        url: &Url,
        accept: &str,
        form: Option<&str>,
        allowed: Option<Duration>,
    ) -> Result<Response<Body>, ureq::Error> {
        let mut request = http::Request::builder().uri(&url[..url::Position::AfterQuery]);
        for (name, value) in self.headers(url) {
            request = request.header(name, value);
        }
        if request.headers_ref().is_some_and(|headers| !headers.contains_key(header::ACCEPT)) {
            request = request.header(header::ACCEPT, accept);
        }
        match form {
            Some(form) => {
                let request =
                    request.method("POST").header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
                self.run(url, request.body(form)?, allowed)
            }
            None => self.run(url, request.body(())?, allowed),
        }
    }

    fn run(
        &self,
        url: &Url,
        request: http::Request<impl ureq::AsSendBody>,
        allowed: Option<Duration>,
    ) -> Result<Response<Body>, ureq::Error> {
        let patience = Some(self.timeout);
        let config = agent().configure_request(request).timeout_global(allowed);
        let config = config.timeout_connect(patience).timeout_per_read(patience).timeout_per_write(patience);
        let is_local = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        agent().run(if is_local { config.proxy(None) } else { config }.build())
    }
}

/// The wait that a Retry-After header asks for: seconds, or until a date.
fn pause(value: &str) -> Option<Duration> {
    let until =
        || Some(httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
    value.trim().parse().ok().map(Duration::from_secs).or_else(until)
}
