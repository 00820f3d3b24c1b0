//! The durable record: one SQLite file, from which everything in memory can be rebuilt.
//!
//! [`Record`] loads the repositories at the start, and then takes all writes. [`Archive`] reads
//! what is not kept in memory.

mod archive;
mod chunk;
mod error;
mod graphs;
mod sql;
mod writer;

pub use archive::{Archive, SentValues};
pub use error::RecordError;
pub use writer::{Entry, FILE_NAME, Record};
