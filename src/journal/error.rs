//! The one error of the journal.

use crate::database::{DatabaseError, OpenError};

/// A read or write of the journal has failed. The fault tells a full disk from other causes.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the journal of runs and commands cannot be read or written: {0}")]
pub struct JournalError(pub DatabaseError);

impl JournalError {
    /// The journal's thread has ended, so a job gets no answer.
    pub(super) fn stopped() -> Self {
        Self(DatabaseError::other("it has stopped"))
    }
}

impl From<rusqlite::Error> for JournalError {
    fn from(error: rusqlite::Error) -> Self {
        Self(error.into())
    }
}

impl From<serde_json::Error> for JournalError {
    fn from(error: serde_json::Error) -> Self {
        Self(DatabaseError::other(error))
    }
}

impl From<std::io::Error> for JournalError {
    fn from(error: std::io::Error) -> Self {
        Self(DatabaseError::other(error))
    }
}

impl From<OpenError> for JournalError {
    fn from(error: OpenError) -> Self {
        Self(DatabaseError::other(error))
    }
}
