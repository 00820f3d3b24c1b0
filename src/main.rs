//! Skillgraph: a knowledge-graph registry of machines, their capabilities and their skills.
//!
//! `docs/architecture.md` has the code map.

mod catalog;
mod cli;
mod database;
mod events;
mod execution;
mod http;
mod large_stack;
mod outbound;
mod rdf;
mod registry;
mod repository;
mod simulator;
mod sparql;
mod store;
mod vocabulary;

fn main() -> std::process::ExitCode {
    cli::run()
}
