//! Black-box tests: each starts the binary, and uses it through HTTP or the command line.
//!
//! The modules mirror the URLs. `support` has the processes and mock devices, which the other test
//! binaries use too. `common` has the assertions and shorthands that only this binary uses.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod browsers;
mod capability_limits;
mod command_line;
mod command_values;
mod common;
mod console;
mod data_safety;
mod deletion;
mod documents;
mod events;
mod evidence;
mod existing_clients;
mod external_store;
mod finales;
mod graph_operations;
mod history;
mod limits;
mod machine_commands;
mod modules;
mod opcua_descriptions;
mod operations;
mod orders;
mod outcomes;
mod plans;
mod reachability;
mod remote_commands;
mod repositories;
mod runs;
mod runs_under_faults;
mod service_executions;
mod several_nodes;
mod simulator;
mod skill_executions;
mod standard_sparql;
mod states;
#[path = "../support/mod.rs"]
mod support;
mod surface;
mod tenants;
mod typed_numbers;
