//! `skillgraph backup` and `skillgraph restore`. A backup is a tar file of a data folder.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags};

use super::Failure;
use super::settings::Folder;
use crate::data_folder::{self, FORMAT_FILE};
use crate::journal::{self, Journal};
use crate::repository::record;
use crate::{auth, database};

const DATABASES: [&str; 3] = [journal::FILE_NAME, record::FILE_NAME, auth::FILE_NAME];
const CERTIFICATES: &str = "opcua";

#[derive(clap::Args)]
pub struct Arguments {
    /// The backup
    file: PathBuf,
    #[command(flatten)]
    folder: Folder,
}

/// Each database is copied as of one moment, the journal first, so that no run in it is newer
/// than the descriptions.
pub async fn backup(
    Arguments {
        file,
        folder: Folder { data },
    }: Arguments,
) -> Result<(), Failure> {
    data_folder::check(&data)?;
    let unwritable = |error: io::Error| format!("{} cannot be written: {error}", file.display());
    if file.exists() {
        return Err(format!("{} exists already, and is left as it is", file.display()).into());
    }
    let copies = private_folder(data_folder::parent(&file)).map_err(unwritable)?;
    let names = Vec::from_iter(
        DATABASES
            .into_iter()
            .filter(|name| data.join(name).exists()),
    );
    for name in &names {
        let source =
            Connection::open_with_flags(data.join(name), OpenFlags::SQLITE_OPEN_READ_WRITE);
        let target = copies.path().join(name).to_string_lossy().into_owned();
        let copied = source.and_then(|source| source.execute("VACUUM INTO ?", [target]));
        copied.map_err(|error| format!("{name} cannot be copied: {error}"))?;
    }
    if names.contains(&journal::FILE_NAME) {
        let copy = Journal::open(copies.path())?;
        copy.interrupt_open_runs().await?;
        copy.cancel_unfinished_orders().await?;
    }
    let packed = data_folder::write(&file, |file| {
        let mut archive = tar::Builder::new(file);
        for name in names {
            archive.append_path_with_name(copies.path().join(name), name)?;
        }
        if data.join(CERTIFICATES).is_dir() {
            archive.append_dir_all(CERTIFICATES, data.join(CERTIFICATES))?;
        }
        // Last, so that a backup that has been cut short lacks it.
        archive.append_path_with_name(data.join(FORMAT_FILE), FORMAT_FILE)?;
        archive.finish()
    });
    Ok(packed.map_err(unwritable)?)
}

pub fn restore(
    Arguments {
        file,
        folder: Folder { data },
    }: Arguments,
) -> Result<(), Failure> {
    let unusable = data_folder::unusable(&data);
    let archive = File::open(&file).map_err(|error| format!("{}: {error}", file.display()))?;
    data_folder::create(&data).map_err(&unusable)?;
    let entries = fs::read_dir(&data).map_err(&unusable)?.flatten();
    if entries
        .into_iter()
        .any(|entry| entry.file_name() != "lost+found")
    {
        return Err(format!(
            "{} is not empty; move it away, or name another with --data",
            data.display()
        )
        .into());
    }
    let unpacked = private_folder(&data).map_err(&unusable)?;
    unpack(archive, unpacked.path())
        .map_err(|error| format!("{} cannot be restored: {error}", file.display()))?;
    for name in DATABASES.into_iter().chain([CERTIFICATES, FORMAT_FILE]) {
        if unpacked.path().join(name).exists() {
            fs::rename(unpacked.path().join(name), data.join(name)).map_err(&unusable)?;
        }
    }
    Ok(())
}

fn unpack(archive: File, folder: &Path) -> Result<(), Failure> {
    const DAMAGED: &str = "it is no backup, or not all of one";
    for entry in tar::Archive::new(archive).entries()? {
        let mut entry = entry.map_err(|_| DAMAGED)?;
        if entry.header().entry_type().is_file() && entry.unpack_in(folder)? {
            File::open(folder.join(entry.path()?))?.sync_all()?;
        }
    }
    if !folder.join(FORMAT_FILE).exists() {
        return Err(DAMAGED.into());
    }
    data_folder::check(folder)?;
    for name in DATABASES
        .into_iter()
        .filter(|name| folder.join(name).exists())
    {
        let verdict = Connection::open(folder.join(name))
            .and_then(|sql| sql.pragma_query_value(None, "integrity_check", |row| row.get(0)));
        match verdict.unwrap_or_else(|error| database::Fault::from(error).to_string()) {
            verdict if verdict == "ok" => {}
            verdict => return Err(format!("{name} is damaged: {verdict}").into()),
        }
    }
    Ok(())
}

fn private_folder(within: &Path) -> io::Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.tempdir_in(within)
}
