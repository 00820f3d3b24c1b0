//! Skillgraph: a knowledge-graph registry of machines, their capabilities and their skills.
//!
//! The crate has one public item, [`run`], which starts the command line. `docs/concepts.md`
//! explains the words used here, and `docs/architecture.md` the design.
//!
//! # Code map
//!
//! Imports point down: a module uses only those that are listed below it.
//!
//! ## Front ends
//!
//! | Module | Job |
//! |---|---|
//! | `cli` | The `skillgraph` command: flags, settings, and starting and stopping the server. |
//! | `console` | The web pages. Their markup is in `templates/`. |
//! | `http` | The routes, their JSON types, and the table from error code to HTTP status. |
//! | `simulator` | Simulated REST devices. |
//! | `advice` | What the command line and the console say about a run without a result. |
//! | `client` | Calls to a running registry, for the command line and the simulator. |
//!
//! Only `console`, `http` and `simulator` serve HTTP. The modules below know no routes.
//!
//! ## Access
//!
//! | Module | Job |
//! |---|---|
//! | `auth` | Users, tokens and roles. `http::guard` applies them to every request. |
//! | `audit` | The record of who changed or executed what. |
//!
//! ## Work
//!
//! | Module | Job |
//! |---|---|
//! | `orders` | Takes an order through its steps. It knows runs, and no driver. |
//! | `execution` | Sends commands to devices, and makes runs. One task owns each machine. |
//!
//! ## The plant
//!
//! | Module | Job |
//! |---|---|
//! | `registry` | Reads and changes repositories for the front ends. It has the one writer. |
//! | `events` | The latest events, in one list that all readers share. |
//! | `planning` | Finds the steps that make a part. No I/O. |
//! | `catalog` | Reads modules, capabilities and skills from the triples. No I/O. |
//! | `repository` | Documents and transactions, and their storage in SQLite or an external store. |
//!
//! ## The graph
//!
//! | Module | Job |
//! |---|---|
//! | `sparql` | Answers queries within limits, and turns updates into quads to remove and add. |
//! | `vocabulary` | The built-in terms, their generations, and inference. No I/O. |
//! | `store` | Quads in memory. A clone is a snapshot. |
//! | `rdf` | Turns bytes into triples, and back. No I/O. |
//!
//! ## Shared by those above
//!
//! | Module | Job |
//! |---|---|
//! | `journal` | The SQLite file of runs, orders, commands and the audit, and its thread. |
//! | `outbound` | HTTP calls that are sent at most once, and the policy for every connection. |
//! | `data_folder` | The data folder, its lock, and the version of its format. |
//! | `database` | Opens and migrates an SQLite file. |
//! | `large_stack` | Threads for parsers that recurse. |
//! | `limits` | The bounds on what a request may cost. |
//! | `polling` | Keeps an async task on its thread. |
//! | `values` | The values of parameters or outputs, by name. |
//! | `hex` | Writes bytes as text. |
//!
//! The folders `ontologies/`, `queries/`, `templates/` and `fixtures/demo/` are embedded in the
//! binary.
//!
//! # Words in the code
//!
//! | Word | Meaning |
//! |---|---|
//! | the record | The durable copy of the repositories: `registry.sqlite`, or an external store. |
//! | a run's record | The data about one run, which the journal keeps. An order has one too. |
//! | snapshot | A value that never changes. A write publishes a new one. |
//! | commit | The finished changes of one transaction, ready to be stored. |
//! | thing | A module, a capability or a skill. |
//! | halt | A Stop or an Abort. |
//! | `note_…` | A method that only remembers a fact for later. |
//! | `…_forever` | A background task that runs until the process ends. |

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
mod values;
mod vocabulary;

#[cfg(test)]
mod fuzz;

pub use cli::run;
