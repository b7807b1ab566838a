//! Graphs that last: snapshots, transactions, the log and checkpoints. `docs/storage.md` describes the protocol.
//!
//! A `snapshot` is a few roots into an immutable `base` and the nodes appended to it. A `draft` turns one snapshot
//! into the next and writes a `record` of how; `commit` puts records into the `log` and then publishes the snapshot.
//! A `checkpoint` has `build` write a new base, and switches the `directory` over to it.

mod base;
mod build;
mod checkpoint;
mod commit;
mod directory;
mod disk;
mod draft;
mod dump;
mod handle;
mod inspect;
mod log;
mod manifest;
mod quads;
mod record;
mod snapshot;
#[cfg(test)]
mod tests;
mod transaction;

pub(crate) use draft::Draft;

/// Stands for the default graph wherever a key names a graph. No term has this key.
pub(crate) const DEFAULT_GRAPH: ternion_hypertrie::Key = ternion_hypertrie::Key::MAX;

pub use self::handle::Store;
pub use self::inspect::StoreInfo;
pub use self::snapshot::Snapshot;
pub use self::transaction::Transaction;
