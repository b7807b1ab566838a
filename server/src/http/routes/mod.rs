//! The table of routes, and one module for each protocol.

mod conditions;
mod graph_store;
mod graphql;
mod operator;
mod prefixes;
mod reasoning;
mod sparql;
mod status;
mod upload;
mod workbench;

pub(super) use conditions::Fingerprints;
pub(super) use graphql::Schemas;
pub(super) use reasoning::refuse;

use super::access::Caller;
use super::app::App;
use super::problem::Problem;
use super::transport::Exchange;

/// Sends a response, or returns why it cannot.
type Handler = fn(&App, &mut Exchange<'_>, Caller) -> Result<(), Problem>;

pub(super) struct Route {
    /// One that ends in `*` stands for all paths that start with the rest.
    pub path: &'static str,
    /// As in an Allow header.
    pub methods: &'static str,
    /// Whether it is served without a read token. Handlers that write check that permission themselves.
    pub is_public: bool,
    pub handler: Handler,
}

const GET: &str = "GET, HEAD, OPTIONS";
const GET_OR_POST: &str = "GET, HEAD, POST, OPTIONS";
const ALL: &str = "GET, HEAD, POST, PUT, DELETE, OPTIONS";

const ROUTES: &[Route] = &[
    Route { path: "/sparql", methods: GET_OR_POST, is_public: false, handler: sparql::query_or_update },
    Route { path: "/query", methods: GET_OR_POST, is_public: false, handler: sparql::query_or_update },
    Route { path: "/health", methods: GET, is_public: true, handler: status::health },
    Route { path: "/graphql", methods: GET_OR_POST, is_public: false, handler: graphql::answer },
    Route { path: "/update", methods: "POST, OPTIONS", is_public: false, handler: sparql::update },
    Route { path: "/stream", methods: GET_OR_POST, is_public: false, handler: sparql::stream },
    Route { path: "/count", methods: GET_OR_POST, is_public: false, handler: sparql::count },
    Route { path: "/store", methods: ALL, is_public: false, handler: graph_store::answer },
    Route { path: "/store/*", methods: ALL, is_public: false, handler: graph_store::answer },
    Route { path: "/prefixes", methods: GET_OR_POST, is_public: false, handler: prefixes::answer },
    Route { path: "/validate", methods: GET_OR_POST, is_public: false, handler: reasoning::validate },
    Route { path: "/why", methods: GET, is_public: false, handler: reasoning::why },
    Route { path: "/queries", methods: GET, is_public: false, handler: operator::list },
    Route { path: "/queries/*", methods: "DELETE, OPTIONS", is_public: false, handler: operator::cancel },
    Route { path: "/backup", methods: "GET, OPTIONS", is_public: false, handler: operator::backup },
    Route { path: "/metrics", methods: GET, is_public: false, handler: status::metrics },
    Route { path: "/info", methods: GET, is_public: false, handler: status::info },
    Route { path: "/", methods: GET, is_public: true, handler: workbench::file },
    Route { path: "/workbench/*", methods: GET, is_public: true, handler: workbench::file },
];

impl Route {
    pub fn find(path: &str) -> Option<&'static Self> {
        ROUTES.iter().find(|route| match route.path.strip_suffix('*') {
            Some(start) => path.starts_with(start),
            None => path.strip_prefix(route.path).is_some_and(|rest| rest.is_empty() || rest == "/"),
        })
    }
}
