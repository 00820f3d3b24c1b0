//! The one connection that writes the record. It also loads the repositories at the start.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::de::DeserializeOwned;

use super::archive::Archive;
use super::error::RecordError;
use super::graphs;
use super::sql::{execute, to_json};
use crate::repository::ids::RepositoryId;
use crate::repository::model::{Repository, RepositoryInfo};
use crate::repository::transaction::{Commit, RecordStep};
use crate::{data_folder, database};

const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql")];
pub const FILE_NAME: &str = "registry.sqlite";

/// One change to the record.
pub enum Entry {
    CreateRepository(RepositoryInfo),
    DeleteRepository(RepositoryId),
    Setting {
        name: &'static str,
        value: serde_json::Value,
    },
    Commit(Box<Commit>),
}

/// The one writer of a data folder. The folder is locked for as long as this value lives.
pub struct Record {
    connection: Connection,
    path: PathBuf,
    _lock: File,
}

impl Record {
    pub fn open(folder: &Path) -> Result<Self, RecordError> {
        let lock = data_folder::lock(folder)?;
        let path = folder.join(FILE_NAME);
        let connection = database::open(&path, MIGRATIONS)?;
        Ok(Self {
            connection,
            path,
            _lock: lock,
        })
    }

    pub fn open_archive(&self) -> Result<Archive, RecordError> {
        Archive::open(&self.path)
    }

    pub fn setting<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, RecordError> {
        let sql = "SELECT value FROM settings WHERE name = ?";
        let json: Option<String> = self
            .connection
            .query_row(sql, [name], |row| row.get(0))
            .optional()?;
        match json {
            Some(json) => Ok(Some(serde_json::from_str(&json)?)),
            None => Ok(None),
        }
    }

    /// Reads every repository into memory, and works out its inferences.
    pub fn load(&self) -> Result<Vec<Repository>, RecordError> {
        let sql = "SELECT id, title, kind, namespaces FROM repositories";
        let mut statement = self.connection.prepare(sql)?;
        let mut rows = statement.query([])?;
        let mut repositories = Vec::new();
        while let Some(row) = rows.next()? {
            let mut repository = empty_repository(row)?;
            load_documents(&self.connection, &mut repository)?;
            graphs::load(&self.connection, &mut repository)?;
            repositories.push(repository);
        }
        Ok(repositories)
    }

    /// Writes all entries or none. They are on disk when this returns.
    pub fn write(&mut self, entries: &[Entry]) -> Result<(), RecordError> {
        let transaction = self.connection.transaction()?;
        for entry in entries {
            write_entry(&transaction, entry)?;
        }
        Ok(transaction.commit()?)
    }
}

/// The repository that a row of `repositories` describes, still without documents and quads.
fn empty_repository(row: &Row<'_>) -> Result<Repository, RecordError> {
    let text = |column: usize| row.get::<_, String>(column);
    let id =
        RepositoryId::new(&text(0)?).map_err(|error| RecordError::Damaged(error.to_string()))?;
    let mut repository = Repository::new(RepositoryInfo {
        id,
        title: text(1)?,
        kind: serde_json::from_str(&text(2)?)?,
    });
    let namespaces: BTreeMap<String, String> = serde_json::from_str(&text(3)?)?;
    repository.namespaces = namespaces.into();
    Ok(repository)
}

fn load_documents(connection: &Connection, repository: &mut Repository) -> Result<(), RecordError> {
    let sql = "SELECT description FROM documents WHERE repository = ?";
    let mut statement = connection.prepare(sql)?;
    let mut rows = statement.query([repository.info.id.as_str()])?;
    while let Some(row) = rows.next()? {
        let description: String = row.get(0)?;
        let document = serde_json::from_str(&description)?;
        repository.documents.insert(document);
    }
    Ok(())
}

fn write_entry(connection: &Connection, entry: &Entry) -> Result<(), RecordError> {
    match entry {
        Entry::CreateRepository(RepositoryInfo { id, title, kind }) => {
            let sql = "INSERT INTO repositories (id, title, kind) VALUES (?, ?, ?)";
            execute(connection, sql, params![id.as_str(), title, to_json(kind)?])
        }
        Entry::DeleteRepository(id) => {
            let sql = "DELETE FROM repositories WHERE id = ?";
            execute(connection, sql, [id.as_str()])?;
            let sql = "DELETE FROM sent_values WHERE repository = ?";
            execute(connection, sql, [id.as_str()])
        }
        Entry::Setting { name, value } => {
            let sql = "REPLACE INTO settings VALUES (?, ?)";
            execute(connection, sql, params![name, to_json(value)?])
        }
        Entry::Commit(commit) => {
            for step in &commit.steps {
                write_step(connection, &commit.repository.info.id, step)?;
            }
            graphs::write(connection, commit)
        }
    }
}

fn write_step(
    connection: &Connection,
    repository: &RepositoryId,
    step: &RecordStep,
) -> Result<(), RecordError> {
    let repository = repository.as_str();
    match step {
        RecordStep::SaveDocument(document) => {
            let sql = "INSERT INTO documents VALUES (?1, ?2, ?3) \
                       ON CONFLICT DO UPDATE SET description = ?3";
            let values = params![repository, document.id.to_string(), to_json(document)?];
            execute(connection, sql, values)
        }
        RecordStep::AddRevision {
            document,
            number,
            revision,
            bytes,
        } => {
            let sql = "INSERT INTO revisions VALUES (?, ?, ?, ?, ?)";
            let document = document.to_string();
            let description = to_json(revision)?;
            let values = params![repository, document, number, description, bytes.as_ref()];
            execute(connection, sql, values)
        }
        RecordStep::MoveRevisions { from, to, after } => {
            let sql = "UPDATE revisions SET document = ?, number = number + ? \
                       WHERE repository = ? AND document = ?";
            let values = params![to.to_string(), after, repository, from.to_string()];
            execute(connection, sql, values)
        }
        RecordStep::SaveNamespaces(namespaces) => {
            let sql = "UPDATE repositories SET namespaces = ? WHERE id = ?";
            execute(connection, sql, params![to_json(namespaces)?, repository])
        }
        RecordStep::DeleteDocument(id) => {
            let sql = "DELETE FROM documents WHERE repository = ? AND id = ?";
            execute(connection, sql, [repository, &id.to_string()])
        }
    }
}
