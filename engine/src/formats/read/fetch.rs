//! Reads the document of a LOAD, from a file or a URL that the caller has allowed.

use std::io::Read;

use oxrdf::{GraphName, NamedNode};
use url::Url;

use super::{DataFormat, LoadOptions, Loader};
use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::execution::options::QueryOptions;
use crate::execution::remote::{Head, iri_of};
use crate::storage::staged::SPILLING;

const ACCEPT: &str = "application/n-triples, text/turtle, application/n-quads;q=0.9, application/trig;q=0.9, \
                      application/rdf+xml;q=0.8, application/ld+json;q=0.7, */*;q=0.1";

/// What LOAD may read, and how.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    pub local_files: bool,
    pub options: LoadOptions,
}

pub(crate) fn read(
    mut loader: Loader,
    rules: &Rules,
    source: &NamedNode,
    into: &GraphName,
    options: &QueryOptions,
    budget: &Budget,
) -> Result<Loader> {
    let url = Url::parse(source.as_str())
        .map_err(|error| Error::Invalid(format!("cannot LOAD {source}: {error}")))?;
    let (head, input): (_, Box<dyn Read + Send>) = match url.scheme() {
        "file" if !rules.local_files => {
            return Err(Error::Forbidden(format!("cannot LOAD {source}: local files may not be read here")));
        }
        "file" => {
            let path =
                url.to_file_path().map_err(|()| Error::Invalid(format!("{source} names no local file")))?;
            let file = std::fs::File::open(path)
                .map_err(|error| Error::io(format!("cannot LOAD {source}"), error))?;
            (Head::default(), Box::new(file))
        }
        _ => options.remote_access().fetch(source.as_str(), ACCEPT, budget)?,
    };
    let base = head.redirected.as_ref().map_or(source.as_str().into(), iri_of);
    let mut how = rules.options.clone().name(&base).base(base);
    how = how.fetch_contexts(&budget.remaining().into_iter().fold(options.clone(), QueryOptions::timeout));
    how.path = url.to_file_path().ok().filter(|_| url.scheme() == "file");
    how.budget = budget.clone();
    how.encoding = how.encoding.or(head.charset);
    let by_name = head.redirected.iter().chain([&url]).find_map(|url| DataFormat::from_path(url.path()));
    if let Some(format) = head.media_type.as_deref().and_then(DataFormat::from_name).or(by_name) {
        how = how.likely_format(format);
    }
    if let GraphName::NamedNode(graph) = into {
        how = how.graph(graph.clone()).single_graph(true);
    }
    match loader.read(input, &how) {
        Err(ref error @ Error::Io { ref action, .. }) if url.scheme() != "file" && action != SPILLING => {
            Err(Error::Remote(error.to_string()))
        }
        Err(error) => Err(error),
        Ok(report) => {
            if let Some(first) = report.faults.first() {
                tracing::warn!("LOAD skipped {} invalid lines, first: {first}", report.skipped);
            }
            report.warnings.iter().for_each(|warning| tracing::warn!("LOAD {warning}"));
            Ok(loader)
        }
    }
}
