//! A repository whose record is an external SPARQL store.
//! `docs/reference/external-store.md` has the layout.
//!
//! Several nodes may share the store. Each holds a [`Replica`] of the part that listings need, and
//! keeps it current by following a log in the store. Whatever else some work needs is fetched on
//! demand. A write is one SPARQL update, which takes effect only if its entry gets into the log.
//!
//! | Files | Job |
//! |---|---|
//! | `client`, `connection`, `dialect`, `results` | talking to the store |
//! | `layout`, `terms`, `blob`, `exact_values` | how things are stored |
//! | `log_entry`, `position`, `log` | the log |
//! | `read`, `replica`, `query` | reading |
//! | `write`, `update_builder`, `repair`, `claims` | writing |
//!
//! Every call to the store blocks, and belongs on a thread that may.

mod blob;
mod claims;
mod client;
mod connection;
mod dialect;
mod error;
mod exact_values;
mod layout;
mod listing;
mod log;
mod log_entry;
mod position;
mod query;
mod read;
mod repair;
mod replica;
mod results;
mod terms;
mod update_builder;
mod write;

pub use claims::Claim;
pub use client::{Address, Client, Login};
pub use connection::Remote;
pub use error::RemoteError;
pub use layout::is_internal_graph;
pub use listing::ListedRepository;
pub use position::Position;
pub use replica::Replica;
pub use update_builder::PreparedWrite;
