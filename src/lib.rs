//! Skillgraph: a knowledge-graph registry of machines, their capabilities and their skills.

mod advice;
mod audit;
mod auth;
mod catalog;
mod cli;
mod client;
mod console;
mod data_folder;
mod database;
mod events;
mod execution;
mod hex;
mod http;
mod journal;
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

#[cfg(test)]
mod fuzz;

pub use cli::run;
