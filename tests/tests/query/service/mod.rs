//! SERVICE, against mocks on loopback. No test allows any other address.

mod api;
mod federation;
mod limits;
mod replies;

use ternion::{QueryOptions, RemoteAccess, Store};
use ternion_bench::mock::Mock;

fn access(mock: &Mock) -> RemoteAccess {
    RemoteAccess::none().allow(&mock.origin()).unwrap()
}

/// Runs a query in which `MOCK` is the mock's origin.
fn run(store: &Store, mock: &Mock, query: &str, access: RemoteAccess) -> ternion::Result<Vec<String>> {
    crate::rows_with(store, &query.replace("MOCK", &mock.origin()), &QueryOptions::new().remote(access))
}

fn targets(mock: &Mock) -> Vec<String> {
    let mut targets: Vec<_> = mock.take_requests().into_iter().map(|request| request.target).collect();
    targets.sort();
    targets
}
