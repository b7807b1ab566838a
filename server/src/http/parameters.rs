//! The parameters of a request, from its URL and its form, and the small bodies that are read whole.

use std::io::Read;
use std::time::Duration;

use hyper::StatusCode;
use hyper::header::{CONTENT_ENCODING, CONTENT_TYPE};
use ternion::QueryOptions;
use ternion::model::NamedNode;

use super::admission::Admission;
use super::negotiate::{essence, parameter};
use super::problem::Problem;
use super::transport::Exchange;

/// A body is read this much at a time, and from this size on it counts against the memory limit.
const PIECE: u64 = 256 << 10;
const MOST_PARAMETERS: usize = 10_000;
/// For parameters other than a query or update. Errors quote them.
const LONGEST_PARAMETER: usize = 64 << 10;

#[derive(Default)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn of_url(exchange: &Exchange<'_>) -> Result<Self, Problem> {
        let mut parameters = Self::default();
        parameters.add_form(exchange.request.uri.query().unwrap_or_default().as_bytes())?;
        Ok(parameters)
    }

    /// Unlike a browser's decoder, this one replaces nothing: text that is not UTF-8 is refused.
    pub fn add_form(&mut self, form: &[u8]) -> Result<(), Problem> {
        let ends = memchr::memchr_iter(b'&', form).chain([form.len()]);
        let pairs = ends.scan(0, |start, end| Some(&form[std::mem::replace(start, end + 1)..end]));
        for pair in pairs.filter(|pair| !pair.is_empty()) {
            let mut halves = pair.splitn(2, |&byte| byte == b'=');
            let name = decode(halves.next().unwrap_or_default())?;
            if self.0.len() == MOST_PARAMETERS {
                return Err(Problem::bad(format!(
                    "the request has more than the limit of {MOST_PARAMETERS} parameters"
                )));
            } else if pair.len() > LONGEST_PARAMETER && name != "query" && name != "update" {
                return Err(Problem::bad(format!(
                    "`{name:.40}` is longer than the limit of {LONGEST_PARAMETER} bytes"
                )));
            }
            self.0.push((name, decode(halves.next().unwrap_or_default())?));
        }
        Ok(())
    }

    pub fn add(&mut self, name: &str, value: String) {
        self.0.push((name.into(), value));
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.pairs().filter(move |&(other, _)| other == name).map(|(_, value)| value)
    }

    pub fn one<'a>(&'a self, name: &'a str) -> Result<Option<&'a str>, Problem> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Problem::bad(format!("the request has more than one `{name}`"))),
        }
    }

    /// Forms send their blank fields too, so an empty value counts as none.
    pub fn filled<'a>(&'a self, name: &'a str) -> Result<Option<&'a str>, Problem> {
        Ok(self.one(name)?.filter(|value| !value.is_empty()))
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>, Problem> {
        let parse = |value| match value {
            "" | "true" | "1" | "on" => Ok(true),
            "false" | "0" | "off" => Ok(false),
            _ => Err(Problem::bad(format!("`{name}` is true or false, not {value:?}"))),
        };
        self.one(name)?.map(parse).transpose()
    }

    pub fn iris(&self, name: &str) -> Result<Vec<NamedNode>, Problem> {
        self.all(name).filter(|value| !value.is_empty()).map(|value| iri(name, value)).collect()
    }

    /// The `timeout`, in seconds. Zero asks for nothing.
    pub fn timeout(&self) -> Result<Option<Duration>, Problem> {
        let Some(value) = self.filled("timeout")? else { return Ok(None) };
        let timeout = value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let timeout = timeout
            .ok_or_else(|| Problem::bad(format!("`timeout` is a number of seconds, not {value:?}")))?;
        Ok(Some(timeout).filter(|timeout| !timeout.is_zero()))
    }
}

/// A `%` without two hexadecimal digits stands for itself.
fn decode(mut encoded: &[u8]) -> Result<String, Problem> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let (mut bytes, mut len) = (vec![0; encoded.len()], 0);
    while let [first, rest @ ..] = encoded {
        (bytes[len], encoded) = match (first, rest) {
            (b'%', [high, low, rest @ ..]) if let Some((high, low)) = digit(high).zip(digit(low)) => {
                ((high << 4 | low) as u8, rest)
            }
            (b'+', _) => (b' ', rest),
            _ => (*first, rest),
        };
        len += 1;
    }
    bytes.truncate(len);
    String::from_utf8(bytes).map_err(|_| Problem::bad("a parameter is not percent-encoded UTF-8"))
}

pub fn iri(name: &str, value: &str) -> Result<NamedNode, Problem> {
    NamedNode::new(value)
        .map_err(|error| Problem::bad(format!("`{name}` is {value:?}, which is no absolute IRI: {error}")))
}

pub fn unsupported(message: impl Into<String>) -> Problem {
    Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message)
}

/// The media type of a body of text, in lower case. Its charset must be UTF-8.
pub fn text_type(exchange: &Exchange<'_>) -> Result<String, Problem> {
    let media_type = exchange.header(CONTENT_TYPE).unwrap_or_default();
    let is_utf8 =
        |charset: &&str| ["utf-8", "utf8", "us-ascii"].iter().any(|name| name.eq_ignore_ascii_case(charset));
    // Java's clients label their forms with a default charset, whatever they percent-encoded.
    let is_form = essence(media_type).ends_with("urlencoded");
    match parameter(media_type, "charset").filter(|charset| !is_utf8(charset) && !is_form) {
        Some(charset) => Err(unsupported(format!("the body must be in UTF-8, not {charset:?}"))),
        None => Ok(essence(media_type).to_ascii_lowercase()),
    }
}

/// A body, decompressed. While this lives, the memory of a large one is charged to the pool.
pub struct Body {
    pub bytes: Vec<u8>,
    _account: Option<QueryOptions>,
}

impl Body {
    pub fn read(exchange: &mut Exchange<'_>, admission: &Admission) -> Result<Self, Problem> {
        let limit = admission.limits.max_request;
        let too_large = || Problem::too_large(limit, "--max-request-size");
        let declared = exchange.declared_length().unwrap_or_default();
        if declared > limit {
            return Err(too_large());
        }
        let encoding = exchange.header(CONTENT_ENCODING).unwrap_or("identity").to_ascii_lowercase();
        let mut raw = exchange.take(limit.saturating_add(1));
        let input: Box<dyn Read> = match encoding.as_str() {
            "identity" => Box::new(&mut raw),
            "gzip" | "x-gzip" => Box::new(flate2::read::MultiGzDecoder::new(&mut raw)),
            "zstd" => Box::new(zstd::Decoder::new(&mut raw)?),
            other => return Err(unsupported(format!("the Content-Encoding {other:?} is not gzip or zstd"))),
        };
        let mut input = input.take(limit.saturating_add(1));
        let (mut bytes, mut account) = (Vec::with_capacity(declared.min(PIECE) as usize), None);
        let mut result = input.by_ref().take(PIECE).read_to_end(&mut bytes);
        while result.as_ref().is_ok_and(|&count| count as u64 == PIECE) {
            let account = account.get_or_insert_with(|| admission.pooled(QueryOptions::new()));
            // A client that only declares a large body gets no memory for it.
            if bytes.capacity() - bytes.len() < PIECE as usize {
                bytes.reserve_exact(bytes.len() / 4 + PIECE as usize);
            }
            account.check().map_err(|error| admission.explain(error))?;
            result = input.by_ref().take(PIECE).read_to_end(&mut bytes);
        }
        drop(input);
        if bytes.len() as u64 > limit || raw.limit() == 0 {
            return Err(too_large());
        }
        Ok(result.map(|_| Self { bytes, _account: account })?)
    }

    /// Takes the text out, without a byte-order mark.
    pub fn take_text(&mut self) -> Result<String, Problem> {
        let text = String::from_utf8(std::mem::take(&mut self.bytes))
            .map_err(|error| Problem::bad(format!("the body is not UTF-8: {error}")))?;
        Ok(text.strip_prefix('\u{feff}').map(str::to_owned).unwrap_or(text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decodes_as_the_library_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let pieces = ["%", "%", "+", "2", "B", "c3", "A9", "g", "é"];
            let text: String = (0..random.usize(..8)).map(|_| random.choice(pieces).unwrap()).collect();
            let spaced = text.replace('+', " ");
            let expected = percent_encoding::percent_decode_str(&spaced).decode_utf8().ok();
            assert_eq!(decode(text.as_bytes()).ok().as_deref(), expected.as_deref(), "{text}");
        }
    }
}
