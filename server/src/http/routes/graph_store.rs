//! The SPARQL 1.1 Graph Store Protocol, and the whole dataset at the route itself.

use std::fmt::Write;

use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode};
use ternion::model::{BlankNode, GraphName};
use ternion::{LoadReport, Update};

use super::upload::{Destination, receive};
use crate::http::access::Caller;
use crate::http::app::App;
use crate::http::negotiate::{DATASETS, GRAPHS, TEXT, choose};
use crate::http::parameters::{Parameters, iri};
use crate::http::problem::Problem;
use crate::http::transport::Exchange;

pub(super) fn answer(app: &App, exchange: &mut Exchange<'_>, caller: Caller) -> Result<(), Problem> {
    let parameters = Parameters::of_url(exchange)?;
    let graph = graph(app, exchange, &parameters)?;
    if matches!(exchange.request.method, Method::GET | Method::HEAD) {
        return get(app, exchange, &parameters, graph);
    }
    app.access.check_write(caller)?;
    match (&exchange.request.method, graph) {
        (&Method::POST, graph) => add(app, exchange, &parameters, graph),
        (&Method::PUT, Some(graph)) => add(app, exchange, &parameters, Some(graph)),
        (_, Some(graph)) => delete(app, exchange, &graph),
        // A mistyped parameter must not empty the store.
        (_, None) => {
            Err(Problem::bad("name a graph with ?graph=IRI or ?default; to empty the store, use DROP ALL"))
        }
    }
}

/// The graph that the request names, in a parameter or by its own URL.
fn graph(app: &App, exchange: &Exchange<'_>, parameters: &Parameters) -> Result<Option<GraphName>, Problem> {
    let path = exchange.request.uri.path();
    let direct = (path.trim_end_matches('/') != "/store").then(|| app.url(exchange, path));
    match (direct.as_deref(), parameters.one("graph")?, parameters.one("default")?) {
        (None, None, None) => Ok(None),
        (None, None, Some(_)) => Ok(Some(GraphName::DefaultGraph)),
        (Some(name), None, None) | (None, Some(name), None) => Ok(Some(iri("graph", name)?.into())),
        _ => Err(Problem::bad("the request names more than one graph")),
    }
}

fn require(app: &App, graph: &GraphName) -> Result<(), Problem> {
    if app.store.snapshot().contains_graph(graph)? {
        return Ok(());
    }
    Err(Problem::new(StatusCode::NOT_FOUND, format!("there is no graph {graph}")))
}

fn get(
    app: &App,
    exchange: &mut Exchange<'_>,
    parameters: &Parameters,
    graph: Option<GraphName>,
) -> Result<(), Problem> {
    let (format, content_type) = match &graph {
        Some(graph) => {
            require(app, graph)?;
            choose(exchange, parameters, GRAPHS).map(|((_, format), content_type)| (format, content_type))?
        }
        None => choose(exchange, parameters, DATASETS)?,
    };
    app.admission.download(exchange, |exchange| {
        let (snapshot, mut output) = (app.store.snapshot(), exchange.output(content_type));
        match &graph {
            Some(graph) => snapshot.dump_graph(graph, format, &mut output),
            None => snapshot.dump(format, &mut output),
        }
        .map(|()| output.finish())
    })
}

fn delete(app: &App, exchange: &mut Exchange<'_>, graph: &GraphName) -> Result<(), Problem> {
    require(app, graph)?;
    // The name was validated as an IRI, so it is one token.
    let text =
        if graph.is_default_graph() { "CLEAR DEFAULT".into() } else { format!("DROP SILENT GRAPH {graph}") };
    let update = Update::parse(&text)?;
    app.admission
        .write(exchange.peer, &app.options, None, |options| app.store.run_update(&update, options))?;
    exchange.respond(StatusCode::NO_CONTENT, TEXT, "");
    Ok(())
}

/// PUT and POST. Posted to the store itself, a dataset is merged into it and a graph gets a new name.
fn add(
    app: &App,
    exchange: &mut Exchange<'_>,
    parameters: &Parameters,
    graph: Option<GraphName>,
) -> Result<(), Problem> {
    let destination = match graph {
        Some(graph) => Destination::Graph(graph),
        None if parameters.flag("dataset")? == Some(true) => Destination::Dataset,
        None => {
            let name = app.url(exchange, &format!("/store/{}", BlankNode::default().as_str()));
            Destination::DatasetOrNew(iri("Host", &name)?)
        }
    };
    let mut upload = receive(app, exchange, parameters, &destination)?;
    let target = match destination {
        Destination::Graph(graph) => Some(graph),
        Destination::DatasetOrNew(name) if upload.used_new_graph => {
            let location =
                HeaderValue::try_from(name.as_str()).map_err(|_| Problem::bad("the Host is malformed"))?;
            exchange.add_header(header::LOCATION, location);
            Some(name.into())
        }
        _ => None,
    };
    let existed = target.as_ref().map_or(Ok(true), |graph| app.store.snapshot().contains_graph(graph))?;
    if let Some(graph) = target.filter(|_| exchange.request.method == Method::PUT) {
        upload.loader.replace_graph(graph);
    }
    app.admission.write(exchange.peer, &app.options, None, |_| app.store.load(upload.loader))?;
    let skipped = skipped_lines(&upload.reports);
    let status = match (existed, skipped.is_empty()) {
        (false, _) => StatusCode::CREATED,
        (true, false) => StatusCode::OK,
        (true, true) => StatusCode::NO_CONTENT,
    };
    exchange.respond(status, TEXT, skipped);
    Ok(())
}

fn skipped_lines(reports: &[LoadReport]) -> String {
    let mut text = String::new();
    for warning in reports.iter().flat_map(crate::cli::warnings) {
        let _ = writeln!(text, "{warning}");
    }
    text
}
