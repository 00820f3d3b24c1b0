//! The one error of the journal.

use crate::database::{Fault, OpenError};

/// A read or write of the journal has failed. The fault tells a full disk from other causes.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the journal of runs and commands cannot be read or written: {0}")]
pub struct JournalError(pub Fault);

impl JournalError {
    /// The journal's thread has ended, so a job gets no answer.
    pub(super) fn stopped() -> Self {
        Self(Fault::other("it has stopped"))
    }
}

impl From<rusqlite::Error> for JournalError {
    fn from(error: rusqlite::Error) -> Self {
        Self(error.into())
    }
}

impl From<serde_json::Error> for JournalError {
    fn from(error: serde_json::Error) -> Self {
        Self(Fault::other(error))
    }
}

impl From<std::io::Error> for JournalError {
    fn from(error: std::io::Error) -> Self {
        Self(Fault::other(error))
    }
}

impl From<OpenError> for JournalError {
    fn from(error: OpenError) -> Self {
        Self(Fault::other(error))
    }
}
