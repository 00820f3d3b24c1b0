//! Creates, checks and locks the data folder, which holds everything that outlasts a restart.

use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The version of the folder's format. It rises whenever a release adds a migration or a file that
/// an earlier release would misread.
const FORMAT: u32 = 2;

/// The file that holds the version as text.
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

/// Turns an I/O error into one that names the folder. It is made for `map_err`.
pub fn unusable(folder: &Path) -> impl Fn(io::Error) -> FolderError {
    move |source| FolderError::Unusable {
        folder: folder.to_owned(),
        source,
    }
}

/// Returns the folder's format, if this build can read it. Nothing is written.
pub fn check(folder: &Path) -> Result<u32, FolderError> {
    let text = match std::fs::read_to_string(folder.join(FORMAT_FILE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return Err(FolderError::Missing(folder.to_owned()));
        }
        other => other.map_err(unusable(folder))?,
    };
    let Ok(format) = text.trim().parse::<u32>() else {
        let error = io::Error::other("its file `format` holds no number");
        return Err(unusable(folder)(error));
    };
    if format > FORMAT {
        return Err(FolderError::TooNew(format));
    }
    Ok(format)
}

/// Creates the folder if it is missing, and marks it with the current format.
pub fn prepare(folder: &Path) -> Result<(), FolderError> {
    match check(folder) {
        Ok(FORMAT) => return Ok(()),
        Ok(_) | Err(FolderError::Missing(_)) => {}
        Err(error) => return Err(error),
    }
    create(folder).map_err(unusable(folder))?;
    write(&folder.join(FORMAT_FILE), |file| writeln!(file, "{FORMAT}")).map_err(unusable(folder))
}

/// Creates a folder and its parents, so that only their owner can enter them.
pub fn create(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    // Descriptions may hold the passwords of controllers.
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)
}

/// Prepares the folder, and keeps other processes out for as long as the returned file is open.
///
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

/// Writes a file that appears whole or not at all, and that only its owner can read.
pub fn write(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let mut partial = tempfile::NamedTempFile::new_in(parent(path))?;
    fill(partial.as_file_mut())?;
    partial.as_file().sync_all()?;
    partial.persist(path)?;
    Ok(())
}

/// The folder that holds `path`. For a bare file name, that is `.`.
pub fn parent(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}
