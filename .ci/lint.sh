#!/usr/bin/env bash
# Lints the Rust code and its docs, and checks the library with other features and for other platforms.
set -euo pipefail

cargo clippy --workspace --all-targets --locked -- --deny warnings
RUSTDOCFLAGS="--deny warnings" cargo doc --workspace --no-deps --locked

# The library alone, without its features: as it comes, and when another crate turns on RDF 1.2 in the crates that it uses.
cargo clippy -p ternion --locked -- --deny warnings
cargo check -p ternion --locked --features oxrdfio/rdf-12,sparesults/sparql-12,spargebra/sparql-12,spargebra/sep-0006

bash .ci/cross.sh
