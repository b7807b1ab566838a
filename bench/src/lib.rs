//! Data generators, workloads and the side-by-side runner. The tests use the workloads too.

pub mod analytics;
pub mod annotations;
pub mod answer;
pub mod api;
pub mod engine;
pub mod lingbm;
pub mod mixed;
pub mod mock;
pub mod race;
pub mod reasoning;
pub mod search;
pub mod shapes;
pub mod social;
pub mod storage;
pub mod values;
pub mod wdbench;
pub mod wordnet;
pub mod workload;

use std::path::Path;

use anyhow::{Context, Result};
use ternion::{LoadOptions, Store};

/// Opens a store's folder, or loads an RDF file into memory.
pub fn open(data: &Path) -> Result<Store> {
    if data.is_dir() {
        return Ok(Store::open_read_only(data)?);
    }
    let store = Store::new();
    store.load_file(data, &LoadOptions::new())?;
    Ok(store)
}

fn read(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).with_context(|| {
        format!("cannot read {} (docs/benchmarks.md says where public data comes from)", path.display())
    })?;
    ternion::decode_text(&bytes).with_context(|| format!("cannot read {}", path.display()))
}
