//! Where triples live: the `dictionary`, snapshots, transactions, the log and checkpoints. `docs/storage.md` describes
//! the files and the protocol.
//!
//! A `snapshot` is a few roots into an immutable `base` and the nodes appended to it. A `draft` turns one snapshot
//! into the next and writes a `record` of how; `commit` puts records into the `log` and then publishes the snapshot.
//! A `checkpoint` has `build` write a new base, and switches the `directory` over to it.
//!
//! It knows no query and no syntax, and uses only `base`.

mod base;
mod build;
mod checkpoint;
mod commit;
mod database;
pub(crate) mod dictionary;
mod directory;
mod disk;
mod draft;
mod inspect;
mod log;
mod manifest;
mod quads;
mod record;
mod snapshot;
pub(crate) mod staged;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use self::database::Database;
pub(crate) use self::draft::Draft;
pub use self::inspect::StoreInfo;
pub(crate) use self::snapshot::Snapshot;
pub(crate) use self::writer::Writer;

/// Stands for the default graph wherever a key names a graph. No term has this key.
pub(crate) const DEFAULT_GRAPH: ternion_hypertrie::Key = ternion_hypertrie::Key::MAX;
