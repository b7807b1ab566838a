//! The store against a plain set of quads, on a disk that fails and forgets.

mod faults;
mod model;
mod simulated;
