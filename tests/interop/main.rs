//! Checks against outside material: real descriptions, and the W3C's syntax suites.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod corpus;
mod opcua;
mod plans;
mod sparql_clients;
mod stores;
#[path = "../support/mod.rs"]
mod support;
mod w3c;

use std::path::PathBuf;

/// A missing file fails the test that needs it.
fn read_shared(path: &str) -> Vec<u8> {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let path = std::env::var_os("SKILLGRAPH_SHARED").map_or_else(beside, PathBuf::from).join(path);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}
