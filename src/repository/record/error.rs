//! Why the SQLite record cannot be opened, read or written.

use crate::data_folder::FolderError;
use crate::database;

#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    #[error(transparent)]
    Folder(#[from] FolderError),
    #[error(transparent)]
    Open(#[from] database::OpenError),
    #[error("the record is damaged: {0}")]
    Damaged(String),
    #[error("the record cannot be read or written: {0}")]
    Sqlite(database::DatabaseError),
}

impl From<rusqlite::Error> for RecordError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error.into())
    }
}

impl From<serde_json::Error> for RecordError {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}
