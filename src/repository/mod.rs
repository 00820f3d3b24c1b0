//! A repository holds quads, and the documents that they were uploaded in.
//!
//! A [`Repository`] is a value in memory that is cheap to clone. A [`Transaction`] changes a
//! private copy of it, and ends in a [`Commit`]. The commit is then stored: by [`record`] in
//! SQLite, or by [`remote`] in an external SPARQL store.
//!
//! Each kind of change adds its methods to `Transaction` in a file of its own: `upload`,
//! `deletion`, `states`, `sparql_update` and `transfer`.

mod deletion;
mod document;
mod error;
mod identity;
mod ids;
mod model;
mod parts;
pub mod record;
pub mod remote;
mod sparql_update;
mod states;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod things;
mod transaction;
mod transfer;
mod upload;
mod upload_summary;

pub use document::{Document, NumberedRevision, Revision, RevisionContent};
pub use error::RepositoryError;
pub use ids::{DocumentId, RepositoryId};
pub use model::{Repository, RepositoryInfo, RepositoryKind};
pub use things::{ThingKind, Things};
pub use transaction::{Commit, Transaction};
pub use transfer::{Export, Import, ImportMode};
pub use upload::Upload;
pub use upload_summary::UploadSummary;
