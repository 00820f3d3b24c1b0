//! A file of fixed size that takes the ends of runs and orders while the disk is full.
//!
//! Its room is taken in advance, so a note needs no more. It holds one JSON object a line, and
//! spaces after them. The names of the fields are part of the stored record.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use uuid::Uuid;

const FILE_NAME: &str = "journal.reserve";
/// Enough for about 12,000 notes.
const SIZE: usize = 1 << 20;

/// Says that a run or an order has ended, and must not go on after a restart.
///
/// The journal does not look into the status and the work, so their types are the caller's.
#[derive(Clone, Serialize, Deserialize)]
pub struct EndNote<S, W> {
    pub id: Uuid,
    pub status: S,
    pub work: W,
}

/// A note as the file holds it.
pub type StoredNote = EndNote<Json, Json>;

impl<S: Serialize, W: Serialize> EndNote<S, W> {
    pub(super) fn encode(self) -> serde_json::Result<StoredNote> {
        Ok(EndNote {
            id: self.id,
            status: serde_json::to_value(self.status)?,
            work: serde_json::to_value(self.work)?,
        })
    }
}

impl StoredNote {
    /// `None` if the status or the work is not of the given type.
    pub fn decode<S: DeserializeOwned, W: DeserializeOwned>(self) -> Option<EndNote<S, W>> {
        Some(EndNote {
            id: self.id,
            status: serde_json::from_value(self.status).ok()?,
            work: serde_json::from_value(self.work).ok()?,
        })
    }
}

/// The reserve file, and the notes in it.
#[derive(Default)]
pub struct Reserve(Mutex<Notes>);

#[derive(Default)]
struct Notes {
    /// `None` if the file could not be made.
    file: Option<File>,
    by_id: HashMap<Uuid, StoredNote>,
    /// How many bytes at the start of the file hold notes.
    used: usize,
}

impl Reserve {
    /// Opens or makes the file. `is_open` says whether the journal lacks the end of a run or an
    /// order. The notes are cleared once it lacks none of theirs.
    pub fn open(folder: &Path, is_open: impl Fn(Uuid) -> bool) -> Self {
        let path = folder.join(FILE_NAME);
        match read_or_clear(&path, is_open) {
            Ok(notes) => Self(Mutex::new(notes)),
            Err(error) => {
                tracing::warn!("{} cannot be prepared: {error}", path.display());
                Self::default()
            }
        }
    }

    pub fn find(&self, id: Uuid) -> Option<StoredNote> {
        self.0.lock().by_id.get(&id).cloned()
    }

    /// Blocks until the note is on disk.
    pub fn add(&self, note: StoredNote) -> io::Result<()> {
        let Notes { file, by_id, used } = &mut *self.0.lock();
        if by_id.contains_key(&note.id) {
            return Ok(());
        }
        let line = serde_json::to_string(&note)? + "\n";
        let file = file.as_mut().ok_or(io::ErrorKind::NotFound)?;
        if *used + line.len() > SIZE {
            return Err(io::ErrorKind::StorageFull.into());
        }

        file.seek(SeekFrom::Start(*used as u64))?;
        file.write_all(line.as_bytes())?;
        file.sync_data()?;
        *used += line.len();
        by_id.insert(note.id, note);
        Ok(())
    }
}

fn read_or_clear(path: &Path, is_open: impl Fn(Uuid) -> bool) -> io::Result<Notes> {
    let mut file = open_private_file(path)?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;

    // A line that a crash has cut short has no line break, and is written over.
    let last_line_break = bytes.iter().rposition(|byte| *byte == b'\n');
    let mut used = last_line_break.map_or(0, |index| index + 1);

    let mut by_id = HashMap::new();
    for line in bytes.split(|byte| *byte == b'\n') {
        if let Ok(note) = serde_json::from_slice::<StoredNote>(line)
            && is_open(note.id)
        {
            by_id.insert(note.id, note);
        }
    }

    if by_id.is_empty() {
        let has_full_size = bytes.len() >= SIZE;
        fill_with_spaces(&mut file, if has_full_size { used } else { SIZE })?;
        used = 0;
    }
    Ok(Notes {
        file: Some(file),
        by_id,
        used,
    })
}

/// Opens or makes a file that only its owner can read.
fn open_private_file(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(false);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.open(path)
}

/// Overwrites the first `length` bytes.
fn fill_with_spaces(file: &mut File, length: usize) -> io::Result<()> {
    if length == 0 {
        return Ok(());
    }
    file.rewind()?;
    file.write_all(&vec![b' '; length])?;
    file.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    const ID: Uuid = Uuid::nil();

    fn folder_with_a_note() -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let note = EndNote {
            id: ID,
            status: "cancelled",
            work: "not-started",
        };
        let reserve = Reserve::open(folder.path(), |_| true);
        reserve.add(note.encode().unwrap()).unwrap();
        folder
    }

    #[test]
    fn a_note_is_one_line_of_json_in_a_file_of_fixed_size() {
        let folder = folder_with_a_note();

        let text = std::fs::read_to_string(folder.path().join(FILE_NAME)).unwrap();

        let expected = format!(r#"{{"id":"{ID}","status":"cancelled","work":"not-started"}}"#);
        assert_eq!(text.trim_end_matches(' '), expected + "\n");
        assert_eq!(text.len(), SIZE);
    }

    #[test]
    fn a_note_is_kept_until_the_journal_has_the_end() {
        let folder = folder_with_a_note();
        let reopen = |is_open: bool| Reserve::open(folder.path(), |_| is_open).find(ID);

        let note: EndNote<String, String> = reopen(true).unwrap().decode().unwrap();
        assert_eq!(note.status, "cancelled");
        assert_eq!(note.work, "not-started");

        assert!(reopen(false).is_none());
        assert!(reopen(true).is_none());
    }
}
