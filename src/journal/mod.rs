//! The durable record of runs, commands, orders and audit entries.
//!
//! The journal is an SQLite file of its own, so that no upload delays a run. One thread does all
//! its work in order, so a read sees every write that was asked for before it.
//!
//! This module stores JSON and knows none of the types in it. Each layer above adds methods to
//! [`Journal`] for its own tables.
//!
//! | File | Job |
//! |---|---|
//! | `handle` | opens the journal, and queues reads and writes |
//! | `worker` | the thread that runs them, in batches |
//! | `search` | filters, pages, and the decoding of rows |
//! | `retention` | deletes old records |
//! | `full_disk`, `reserve`, `unsaved` | keep the ends of runs and orders while the disk is full |

mod error;
mod full_disk;
mod handle;
mod reserve;
mod retention;
mod search;
mod unsaved;
mod worker;

pub use error::JournalError;
pub use handle::{FILE_NAME, Journal};
pub use reserve::EndNote;
pub use search::{Filter, SearchResults, decode, read_records};
