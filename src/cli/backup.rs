//! `skillgraph backup` and `skillgraph restore`. A backup is a tar file of a data folder.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags};

use super::failure::Failure;
use super::files::file_error;
use super::settings::Folder;
use crate::data_folder::{self, FORMAT_FILE};
use crate::journal::{self, Journal};
use crate::repository::record;
use crate::{auth, database};

/// The databases of a data folder, in the order in which they are copied. The journal comes first,
/// so that no run in a backup is newer than the descriptions.
const DATABASES: [&str; 3] = [journal::FILE_NAME, record::FILE_NAME, auth::FILE_NAME];
/// The subfolder with the OPC UA certificates.
const CERTIFICATES: &str = "opcua";

#[derive(clap::Args)]
pub struct Arguments {
    /// The backup
    file: PathBuf,
    #[command(flatten)]
    folder: Folder,
}

/// Copies the data folder into a new file. Each database is copied as of one moment.
pub async fn backup(arguments: Arguments) -> Result<(), Failure> {
    let file = arguments.file;
    let data = arguments.folder.data;
    let unwritable = |error: io::Error| format!("{} cannot be written: {error}", file.display());

    data_folder::check(&data)?;
    if file.exists() {
        return Err(format!("{} exists already, and is left as it is", file.display()).into());
    }

    let copies = private_temp_folder(data_folder::parent(&file)).map_err(unwritable)?;
    let databases = databases_in(&data);
    for name in &databases {
        copy_database(&data.join(name), &copies.path().join(name))
            .map_err(|error| format!("{name} cannot be copied: {error}"))?;
    }
    // A restored folder must not take up work that has gone on since the backup.
    if databases.contains(&journal::FILE_NAME) {
        let journal = Journal::open(copies.path())?;
        journal.interrupt_open_runs().await?;
        journal.cancel_unfinished_orders().await?;
    }

    data_folder::write(&file, |output| {
        let mut archive = tar::Builder::new(output);
        for name in databases {
            archive.append_path_with_name(copies.path().join(name), name)?;
        }
        if data.join(CERTIFICATES).is_dir() {
            archive.append_dir_all(CERTIFICATES, data.join(CERTIFICATES))?;
        }
        // The format file comes last, so that a backup that has been cut short lacks it.
        archive.append_path_with_name(data.join(FORMAT_FILE), FORMAT_FILE)?;
        archive.finish()
    })
    .map_err(unwritable)?;
    Ok(())
}

/// Fills an empty data folder from a backup. No file is moved into place before all are checked.
pub fn restore(arguments: Arguments) -> Result<(), Failure> {
    let file = arguments.file;
    let data = arguments.folder.data;
    let unusable = data_folder::unusable(&data);

    let archive = File::open(&file).map_err(|error| file_error(&file, error))?;
    data_folder::create(&data).map_err(&unusable)?;
    if !is_empty_folder(&data).map_err(&unusable)? {
        let data = data.display();
        let message = format!("{data} is not empty; move it away, or name another with --data");
        return Err(message.into());
    }

    let unpacked = private_temp_folder(&data).map_err(&unusable)?;
    unpack_and_check(archive, unpacked.path())
        .map_err(|error| format!("{} cannot be restored: {error}", file.display()))?;

    for name in DATABASES.into_iter().chain([CERTIFICATES, FORMAT_FILE]) {
        let source = unpacked.path().join(name);
        if source.exists() {
            fs::rename(source, data.join(name)).map_err(&unusable)?;
        }
    }
    Ok(())
}

/// The names of those databases that the folder has.
fn databases_in(folder: &Path) -> Vec<&'static str> {
    DATABASES
        .into_iter()
        .filter(|name| folder.join(name).exists())
        .collect()
}

/// Makes a consistent copy, even while another process writes to the database.
fn copy_database(source: &Path, target: &Path) -> rusqlite::Result<()> {
    let connection = Connection::open_with_flags(source, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.execute("VACUUM INTO ?", [target.to_string_lossy().into_owned()])?;
    Ok(())
}

/// The root of a new file system counts as empty, although it holds `lost+found`.
fn is_empty_folder(folder: &Path) -> io::Result<bool> {
    let mut entries = fs::read_dir(folder)?.flatten();
    Ok(entries.all(|entry| entry.file_name() == "lost+found"))
}

fn unpack_and_check(archive: File, folder: &Path) -> Result<(), Failure> {
    const DAMAGED: &str = "it is no backup, or not all of one";

    for entry in tar::Archive::new(archive).entries()? {
        let mut entry = entry.map_err(|_| DAMAGED)?;
        if !entry.header().entry_type().is_file() {
            continue;
        }
        // tar skips an entry whose path leads out of the folder.
        let is_unpacked = entry.unpack_in(folder)?;
        if is_unpacked {
            File::open(folder.join(entry.path()?))?.sync_all()?;
        }
    }

    if !folder.join(FORMAT_FILE).exists() {
        return Err(DAMAGED.into());
    }
    data_folder::check(folder)?;
    for name in databases_in(folder) {
        let verdict = integrity_check(&folder.join(name))
            .unwrap_or_else(|error| database::DatabaseError::from(error).to_string());
        if verdict != "ok" {
            return Err(format!("{name} is damaged: {verdict}").into());
        }
    }
    Ok(())
}

/// Returns `ok`, or the first damage that SQLite finds.
fn integrity_check(database: &Path) -> rusqlite::Result<String> {
    Connection::open(database)?.pragma_query_value(None, "integrity_check", |row| row.get(0))
}

/// A temporary folder that only this user can read, since the databases hold password hashes.
fn private_temp_folder(parent: &Path) -> io::Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.tempdir_in(parent)
}
