//! The folder that holds everything durable, and the version of its format.

use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// It rises whenever a release adds a migration or a file that an earlier one would misread.
const FORMAT: u32 = 2;
pub const FORMAT_FILE: &str = "format";

#[derive(Debug, thiserror::Error)]
pub enum FolderError {
    #[error("the data folder {} is in use by another skillgraph process", .0.display())]
    Locked(PathBuf),
    #[error("the data has format {0}, but this build reads up to {FORMAT}; use a newer build")]
    TooNew(u32),
    #[error("there is no data folder {}; --data names it", .0.display())]
    Missing(PathBuf),
    #[error("the data folder {} cannot be used: {source}", .folder.display())]
    Unusable { folder: PathBuf, source: io::Error },
}

pub fn unusable(folder: &Path) -> impl Fn(io::Error) -> FolderError {
    move |source| FolderError::Unusable {
        folder: folder.to_owned(),
        source,
    }
}

/// Touches nothing.
pub fn check(folder: &Path) -> Result<u32, FolderError> {
    let text = match std::fs::read_to_string(folder.join(FORMAT_FILE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return Err(FolderError::Missing(folder.to_owned()));
        }
        other => other.map_err(unusable(folder))?,
    };
    match text.trim().parse() {
        Ok(found @ ..=FORMAT) => Ok(found),
        Ok(found) => Err(FolderError::TooNew(found)),
        Err(_) => Err(unusable(folder)(io::Error::other(
            "its file `format` holds no number",
        ))),
    }
}

/// Creates the folder if need be.
pub fn prepare(folder: &Path) -> Result<(), FolderError> {
    match check(folder) {
        Ok(FORMAT) => Ok(()),
        Ok(_) | Err(FolderError::Missing(_)) => create(folder)
            .and_then(|()| write(&folder.join(FORMAT_FILE), |file| writeln!(file, "{FORMAT}")))
            .map_err(unusable(folder)),
        Err(error) => Err(error),
    }
}

pub fn create(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    // Descriptions may hold the passwords of controllers.
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)
}

/// The system releases the lock when the process ends, however it ends.
pub fn lock(folder: &Path) -> Result<File, FolderError> {
    prepare(folder)?;
    let file = File::create(folder.join("lock")).map_err(unusable(folder))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(FolderError::Locked(folder.to_owned())),
        Err(TryLockError::Error(error)) => Err(unusable(folder)(error)),
    }
}

/// The file appears whole or not at all, and only its owner can read it.
pub fn write(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let mut partial = tempfile::NamedTempFile::new_in(parent(path))?;
    fill(partial.as_file_mut())?;
    partial.as_file().sync_all()?;
    Ok(partial.persist(path).map(drop)?)
}

pub fn parent(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(".".as_ref())
}
