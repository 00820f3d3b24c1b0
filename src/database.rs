//! Opens an SQLite file for durable writes, and migrates its schema to the current version.

use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ffi};

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("the data has format {found}, but this build reads up to {known}; use a newer build")]
    TooNew { found: u32, known: u32 },
    #[error("{file} cannot be opened: {source}")]
    Sqlite { file: String, source: DatabaseError },
}

/// An error of SQLite, in an operator's words.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct DatabaseError {
    pub is_disk_full: bool,
    cause: String,
}

impl DatabaseError {
    /// A fault that is not known to be a full disk.
    pub fn other(cause: impl ToString) -> Self {
        Self {
            is_disk_full: false,
            cause: cause.to_string(),
        }
    }
}

impl From<rusqlite::Error> for DatabaseError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error().map(|error| error.extended_code.get()) {
            Some(ffi::SQLITE_FULL | ffi::SQLITE_IOERR_SHMSIZE) => Self {
                is_disk_full: true,
                cause: "the disk of the data folder is full".to_owned(),
            },
            Some(ffi::SQLITE_IOERR_WRITE) => Self::other(
                "the disk of the data folder takes no more: it is failing, or a quota or \
                 size limit is full",
            ),
            _ => Self::other(error),
        }
    }
}

/// Opens or creates the file, and applies the migrations that it has not had yet.
///
/// Migrations are numbered from 1. A released one never changes; a new one follows it.
pub fn open(path: &Path, migrations: &[&str]) -> Result<Connection, OpenError> {
    let failed = |error: rusqlite::Error| OpenError::Sqlite {
        file: path.display().to_string(),
        source: error.into(),
    };
    #[cfg(unix)]
    create_private_file(path);
    let mut connection = Connection::open(path).map_err(failed)?;

    let found: u32 = connection
        .pragma_query_value(None, "user_version", |row| row.get(0))
        .map_err(failed)?;
    let known = migrations.len() as u32;
    if found > known {
        // Closing would otherwise write to a file that belongs to a newer build.
        let _ = connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true);
        return Err(OpenError::TooNew { found, known });
    }
    configure(&connection).map_err(failed)?;
    migrate(&mut connection, found, migrations).map_err(failed)?;
    Ok(connection)
}

/// Creates the file, if it is missing, so that only its owner can read it. SQLite gives its log the
/// same rights.
#[cfg(unix)]
fn create_private_file(path: &Path) {
    use std::os::unix::fs::OpenOptionsExt;

    // If this fails for a reason that matters, SQLite reports it when it opens the file.
    let _ = std::fs::File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path);
}

fn configure(connection: &Connection) -> rusqlite::Result<()> {
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    connection.pragma_update(None, "foreign_keys", true)
}

/// Applies each migration after the first `applied`, in a transaction of its own.
fn migrate(connection: &mut Connection, applied: u32, migrations: &[&str]) -> rusqlite::Result<()> {
    for (version, migration) in (1_u32..).zip(migrations).skip(applied as usize) {
        let transaction = connection.transaction()?;
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", version)?;
        transaction.commit()?;
    }
    Ok(())
}
