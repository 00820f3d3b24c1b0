//! Checks Skillgraph against what others have made: real peers, published descriptions, and the
//! W3C's suites. It also runs the examples in the manual.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod console;
mod corpus;
mod finales;
mod main_job;
mod manual;
mod opcua;
mod opcua_scan;
mod opcua_sessions;
mod plans;
mod sparql_clients;
mod stores;
#[path = "../support/mod.rs"]
mod support;
mod w3c;

use support::read_shared;
