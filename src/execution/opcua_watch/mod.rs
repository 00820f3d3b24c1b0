//! Keeps the OPC UA skills of the selected repository connected, and their states current.
//!
//! `selection` works out which skills are on which server. Each server gets a task in `follower`,
//! which keeps a `subscription` on each session and reports the states to the executor.

mod follower;
mod selection;
mod subscription;

pub use selection::watch_forever;
