//! Skillgraph: a knowledge-graph registry of machines, their capabilities and their skills.
//!
//! `docs/architecture.md` has the code map.

mod advice;
mod auth;
mod catalog;
mod cli;
mod client;
mod console;
mod data_folder;
mod database;
mod events;
mod execution;
mod http;
mod large_stack;
mod limits;
mod orders;
mod outbound;
mod planning;
mod polling;
mod rdf;
mod registry;
mod repository;
mod simulator;
mod sparql;
mod store;
mod vocabulary;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::run()
}

fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

#[cfg(test)]
mod fuzz;
