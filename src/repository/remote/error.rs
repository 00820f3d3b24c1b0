//! Why an external store cannot be read or written.

use std::time::Duration;

#[derive(Clone, Debug, thiserror::Error)]
pub enum RemoteError {
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("the store refuses the request: {0}")]
    Refused(String),
    #[error("the store has not answered within {0:?}")]
    Timeout(Duration),
    #[error("the store's record cannot be used: {0}")]
    Damaged(String),
}

pub fn damaged(cause: impl ToString) -> RemoteError {
    RemoteError::Damaged(cause.to_string())
}
