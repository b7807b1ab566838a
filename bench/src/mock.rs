//! A small HTTP server on loopback that stands in for remote APIs and endpoints, and counts what it is asked.

use std::io::{BufRead, BufReader, Read, Result, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

/// A request that the mock received.
#[derive(Clone, Debug)]
pub struct Request {
    /// The path and the query string, as they were sent.
    pub target: String,
    /// The header lines, in lower case.
    pub headers: Vec<String>,
    /// The body.
    pub body: String,
}

impl Request {
    /// A parameter of the query string, or of a posted form.
    pub fn parameter(&self, name: &str) -> Option<String> {
        let forms = [self.target.split_once('?').map_or("", |(_, query)| query), &self.body];
        let mut pairs = forms.into_iter().flat_map(|form| url::form_urlencoded::parse(form.as_bytes()));
        pairs.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
    }
}

/// What the mock answers.
pub struct Reply {
    /// The HTTP status.
    pub status: u16,
    /// A header line, if any.
    pub header: Option<String>,
    /// The body.
    pub body: String,
}

impl Reply {
    /// A success.
    pub fn ok(body: impl ToString) -> Self {
        Self { status: 200, header: None, body: body.to_string() }
    }

    /// A status without a body.
    pub fn status(status: u16, header: Option<String>) -> Self {
        Self { status, header, body: String::new() }
    }
}

/// A running mock. It stops when dropped.
pub struct Mock {
    address: SocketAddr,
    state: Arc<State>,
}

struct State {
    answer: Box<dyn Fn(&Request) -> Reply + Send + Sync>,
    requests: Mutex<Vec<Request>>,
    connections: AtomicUsize,
    stopped: AtomicBool,
}

impl Mock {
    /// Listens on a free port.
    pub fn start(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let (requests, connections, stopped) = Default::default();
        let state = Arc::new(State { answer: Box::new(answer), requests, connections, stopped });
        let mock = Self { address: listener.local_addr()?, state: Arc::clone(&state) };
        thread::spawn(move || {
            for stream in
                listener.incoming().map_while(Result::ok).take_while(|_| !state.stopped.load(SeqCst))
            {
                let state = Arc::clone(&state);
                state.connections.fetch_add(1, SeqCst);
                thread::spawn(move || state.serve(&stream));
            }
        });
        Ok(mock)
    }

    /// `http://127.0.0.1:PORT`
    pub fn origin(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The requests since this was last called.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.state.requests.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The connections so far.
    pub fn connections(&self) -> usize {
        self.state.connections.load(SeqCst)
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.state.stopped.store(true, SeqCst);
        // Wakes the listener, which may be gone already.
        let _ = TcpStream::connect(self.address);
    }
}

impl State {
    fn serve(&self, mut stream: &TcpStream) -> Result<()> {
        stream.set_read_timeout(Some(Duration::from_secs(30)))?;
        let mut reader = BufReader::new(stream);
        loop {
            let head = (&mut reader).lines().take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
            let head = head.collect::<Result<Vec<_>>>()?;
            let target = head.first().and_then(|line| line.split(' ').nth(1));
            let Some(target) = target.filter(|_| !self.stopped.load(SeqCst)) else { return Ok(()) };
            let headers: Vec<_> = head[1..].iter().map(|line| line.to_lowercase()).collect();
            let length = headers.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            let mut request = Request { target: target.into(), headers, body: String::new() };
            (&mut reader).take(length.unwrap_or(0)).read_to_string(&mut request.body)?;
            self.requests.lock().unwrap_or_else(PoisonError::into_inner).push(request.clone());
            let Reply { status, header, body } = (self.answer)(&request);
            let header = header.map(|line| line + "\r\n").unwrap_or_default();
            stream.write_all(
                format!("HTTP/1.1 {status} -\r\n{header}Content-Length: {}\r\n\r\n{body}", body.len())
                    .as_bytes(),
            )?;
        }
    }
}
