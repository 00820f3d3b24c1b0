//! The errors of logging in, and of changing users and tokens.

use std::time::Duration;

use crate::database::{self, DatabaseError};

#[derive(Debug, thiserror::Error)]
pub enum AuthError {
    #[error("the user name, password or token is wrong")]
    WrongCredentials,
    /// Holds how long the caller must wait.
    #[error("too many logins have failed; try again in {} s, or use a token", .0.as_secs() + 1)]
    Throttled(Duration),
    #[error("{0}")]
    Invalid(&'static str),
    #[error("the user {0:?} exists already")]
    UserExists(String),
    #[error("there is no {kind} {name:?}")]
    NotFound {
        /// `user` or `token`.
        kind: &'static str,
        name: String,
    },
    #[error("this would leave no admin; add one first")]
    NoAdmin,
    #[error(transparent)]
    Open(#[from] database::OpenError),
    #[error("the users cannot be read or written: {0}")]
    Storage(#[from] DatabaseError),
    #[error("internal error: {0}")]
    Internal(String),
}

impl From<rusqlite::Error> for AuthError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Storage(error.into())
    }
}
