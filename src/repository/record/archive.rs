//! Reads the parts of the record that are not kept in memory, such as the uploaded bytes.

use std::path::Path;

use rusqlite::{Connection, OpenFlags, OptionalExtension, params};

use super::error::RecordError;
use crate::rdf::Iri;
use crate::repository::document::{NumberedRevision, RevisionContent};
use crate::repository::ids::{DocumentId, RepositoryId};
use crate::values::Values;

/// The values that were last sent to a skill, as a data folder of format 1 keeps them.
pub struct SentValues {
    pub repository: RepositoryId,
    pub skill: Iri,
    pub values: Values,
}

/// A read-only connection to the record. It reads beside the writer, and never waits for it.
pub struct Archive {
    connection: Connection,
}

impl Archive {
    pub(super) fn open(path: &Path) -> Result<Self, RecordError> {
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        Ok(Self { connection })
    }

    pub fn sent_values(&self) -> Result<Vec<SentValues>, RecordError> {
        let sql = "SELECT repository, skill, content FROM sent_values";
        let mut statement = self.connection.prepare(sql)?;
        let mut sent_values = Vec::new();
        for row in statement.query_map([], |row| row.try_into())? {
            let (repository, skill, content): (String, String, String) = row?;
            sent_values.push(SentValues {
                repository: RepositoryId(repository),
                skill: skill.as_str().into(),
                values: serde_json::from_str(&content)?,
            });
        }
        Ok(sent_values)
    }

    /// The revisions of a document with their numbers, oldest first.
    pub fn revisions(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
    ) -> Result<Vec<NumberedRevision>, RecordError> {
        let sql = "SELECT number, description FROM revisions \
                   WHERE repository = ? AND document = ? ORDER BY number";
        let key = params![repository.as_str(), document.to_string()];
        let mut statement = self.connection.prepare_cached(sql)?;
        let mut revisions = Vec::new();
        for row in statement.query_map(key, |row| row.try_into())? {
            let (number, description): (u32, String) = row?;
            let revision = serde_json::from_str(&description)?;
            revisions.push(NumberedRevision { number, revision });
        }
        Ok(revisions)
    }

    /// One revision, with the bytes that were uploaded.
    pub fn revision(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
        number: u32,
    ) -> Result<Option<RevisionContent>, RecordError> {
        let sql = "SELECT description, bytes FROM revisions \
                   WHERE repository = ? AND document = ? AND number = ?";
        let key = params![repository.as_str(), document.to_string(), number];
        let row: Option<(String, Vec<u8>)> = self
            .connection
            .query_row(sql, key, |row| row.try_into())
            .optional()?;
        let Some((description, bytes)) = row else {
            return Ok(None);
        };
        Ok(Some(RevisionContent {
            revision: serde_json::from_str(&description)?,
            bytes: bytes.into(),
        }))
    }
}
