//! The tables of the journal that belong to execution.

mod commands;
mod memories;
mod results;
mod runs;

pub use commands::{CommandOutcome, LoggedCommand, Target};
