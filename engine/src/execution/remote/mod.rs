//! Calling out over HTTP: what may be called, the client, and the calls of one query.

mod access;
mod calls;
mod client;
mod template;

pub(crate) use access::shown;
pub use access::{ApiPlan, RemoteAccess};
pub(crate) use calls::Calls;
pub(crate) use client::Request;
pub(crate) use template::{fill, fixed_part};
