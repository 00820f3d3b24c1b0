//! The durable record: one SQLite file, from which everything in memory can be rebuilt.

mod chunk;
mod graphs;

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::transaction::Step;
use super::{Commit, DocumentId, Repository, RepositoryId, RepositoryInfo, Revision};
use crate::data_folder::{self, FolderError};
use crate::database;
use crate::rdf::Iri;

const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql")];
pub const FILE_NAME: &str = "registry.sqlite";

#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    #[error(transparent)]
    Folder(#[from] FolderError),
    #[error(transparent)]
    Open(#[from] database::OpenError),
    #[error("the record is damaged: {0}")]
    Damaged(String),
    #[error("the record cannot be read or written: {0}")]
    Sqlite(database::Fault),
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

pub enum Entry {
    CreateRepository(RepositoryInfo),
    DeleteRepository(RepositoryId),
    Setting {
        name: &'static str,
        value: serde_json::Value,
    },
    Commit(Box<Commit>),
}

/// Parameter values by name.
pub type Values = BTreeMap<String, serde_json::Value>;

pub struct SentValues {
    pub repository: RepositoryId,
    pub skill: Iri,
    pub values: Values,
}

/// The one writer of a data folder.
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

    /// Reads beside the writer, and never waits for it.
    pub fn archive(&self) -> Result<Archive, RecordError> {
        Ok(Archive(Connection::open_with_flags(
            &self.path,
            OpenFlags::SQLITE_OPEN_READ_ONLY,
        )?))
    }

    pub fn setting<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, RecordError> {
        let sql = "SELECT value FROM settings WHERE name = ?";
        let text: Option<String> = self
            .connection
            .query_row(sql, [name], |r| r.get(0))
            .optional()?;
        Ok(text.map(|text| serde_json::from_str(&text)).transpose()?)
    }

    pub fn load(&self) -> Result<Vec<Repository>, RecordError> {
        let mut statement = self
            .connection
            .prepare("SELECT id, title, kind, namespaces FROM repositories")?;
        let mut rows = statement.query([])?;
        let mut repositories = Vec::new();
        while let Some(row) = rows.next()? {
            let id = RepositoryId::new(&row.get::<_, String>(0)?);
            let mut repository = Repository::new(RepositoryInfo {
                id: id.map_err(|error| RecordError::Damaged(error.to_string()))?,
                title: row.get(1)?,
                kind: serde_json::from_str(&row.get::<_, String>(2)?)?,
            });
            let namespaces: BTreeMap<String, String> =
                serde_json::from_str(&row.get::<_, String>(3)?)?;
            repository.namespaces = namespaces.into();
            let sql = "SELECT description FROM documents WHERE repository = ?";
            let mut documents = self.connection.prepare(sql)?;
            for text in
                documents.query_map([repository.info.id.as_str()], |r| r.get::<_, String>(0))?
            {
                repository.documents.insert(serde_json::from_str(&text?)?);
            }
            graphs::load(&self.connection, &mut repository)?;
            repositories.push(repository);
        }
        Ok(repositories)
    }

    /// All or nothing, and on disk when it returns.
    pub fn write(&mut self, entries: &[Entry]) -> Result<(), RecordError> {
        let sql = self.connection.transaction()?;
        for entry in entries {
            match entry {
                Entry::CreateRepository(RepositoryInfo { id, title, kind }) => {
                    let values = params![id.as_str(), title, json(kind)?];
                    execute(
                        &sql,
                        "INSERT INTO repositories (id, title, kind) VALUES (?, ?, ?)",
                        values,
                    )?;
                }
                Entry::DeleteRepository(id) => {
                    execute(&sql, "DELETE FROM repositories WHERE id = ?", [id.as_str()])?;
                    execute(
                        &sql,
                        "DELETE FROM sent_values WHERE repository = ?",
                        [id.as_str()],
                    )?;
                }
                Entry::Setting { name, value } => {
                    execute(
                        &sql,
                        "REPLACE INTO settings VALUES (?, ?)",
                        params![name, json(value)?],
                    )?;
                }
                Entry::Commit(commit) => {
                    for step in &commit.steps {
                        write_step(&sql, &commit.repository.info.id, step)?;
                    }
                    graphs::write(&sql, commit)?;
                }
            }
        }
        Ok(sql.commit()?)
    }
}

fn write_step(sql: &Connection, repository: &RepositoryId, step: &Step) -> Result<(), RecordError> {
    match step {
        Step::Save(document) => execute(
            sql,
            "INSERT INTO documents VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET description = ?3",
            params![
                repository.as_str(),
                document.id.to_string(),
                json(document)?
            ],
        ),
        Step::AddRevision {
            document,
            number,
            revision,
            bytes,
        } => execute(
            sql,
            "INSERT INTO revisions VALUES (?, ?, ?, ?, ?)",
            params![
                repository.as_str(),
                document.to_string(),
                number,
                json(revision)?,
                bytes.as_ref()
            ],
        ),
        Step::MoveRevisions { from, to, after } => execute(
            sql,
            "UPDATE revisions SET document = ?, number = number + ? WHERE repository = ? AND document = ?",
            params![to.to_string(), after, repository.as_str(), from.to_string()],
        ),
        Step::SaveNamespaces(namespaces) => {
            let values = params![json(namespaces)?, repository.as_str()];
            execute(
                sql,
                "UPDATE repositories SET namespaces = ? WHERE id = ?",
                values,
            )
        }
        Step::Delete(id) => execute(
            sql,
            "DELETE FROM documents WHERE repository = ? AND id = ?",
            [repository.as_str(), &id.to_string()],
        ),
    }
}

/// What is read from the record after the start, such as the uploaded bytes.
pub struct Archive(Connection);

impl Archive {
    pub fn sent_values(&self) -> Result<Vec<SentValues>, RecordError> {
        let mut statement = self
            .0
            .prepare("SELECT repository, skill, content FROM sent_values")?;
        let rows = statement.query_map([], |row| row.try_into())?;
        rows.map(|row| {
            let (repository, skill, text): (String, String, String) = row?;
            let (repository, skill) = (RepositoryId(repository), skill.as_str().into());
            Ok(SentValues {
                repository,
                skill,
                values: serde_json::from_str(&text)?,
            })
        })
        .collect()
    }

    pub fn revisions(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
    ) -> Result<Vec<(u32, Revision)>, RecordError> {
        let sql = "SELECT number, description FROM revisions WHERE repository = ? AND document = ? ORDER BY number";
        let mut statement = self.0.prepare_cached(sql)?;
        let rows = statement.query_map([repository.as_str(), &document.to_string()], |row| {
            row.try_into()
        })?;
        rows.map(|row| {
            let (number, text): (u32, String) = row?;
            Ok((number, serde_json::from_str(&text)?))
        })
        .collect()
    }

    pub fn revision(
        &self,
        repository: &RepositoryId,
        document: DocumentId,
        number: u32,
    ) -> Result<Option<(Revision, Bytes)>, RecordError> {
        let sql = "SELECT description, bytes FROM revisions WHERE repository = ? AND document = ? AND number = ?";
        let key = params![repository.as_str(), document.to_string(), number];
        let row: Option<(String, Vec<u8>)> =
            self.0.query_row(sql, key, |r| r.try_into()).optional()?;
        row.map(|(text, bytes)| Ok((serde_json::from_str(&text)?, bytes.into())))
            .transpose()
    }
}

fn execute(sql: &Connection, text: &str, values: impl rusqlite::Params) -> Result<(), RecordError> {
    sql.prepare_cached(text)?.execute(values)?;
    Ok(())
}

fn json(value: &impl Serialize) -> Result<String, RecordError> {
    Ok(serde_json::to_string(value)?)
}
