//! The tables of the journal that belong to execution. Each file adds the methods for one table
//! to [`Journal`](crate::journal::Journal).

mod commands;
mod memories;
mod results;
mod runs;

pub use memories::MemoryChange;
