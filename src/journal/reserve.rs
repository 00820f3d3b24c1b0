//! A file of fixed size that takes the ends of runs and orders while the disk is full.
//!
//! Its room is taken in advance, so a note needs no more. It holds one JSON object a line, and
//! spaces after them. The names of the fields are part of the stored record.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::execution::machine::{Ending, Status, Work};

const FILE_NAME: &str = "journal.reserve";
/// Enough for about 12,000 notes.
const SIZE: usize = 1 << 20;

/// Says that a run or an order has ended, and must not go on after a restart.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct EndNote {
    pub id: Uuid,
    pub status: Status,
    pub work: Work,
}

#[derive(Default)]
pub struct Reserve(Mutex<Notes>);

#[derive(Default)]
struct Notes {
    /// `None` if the file could not be made.
    file: Option<File>,
    by_id: HashMap<Uuid, EndNote>,
    used: usize,
}

impl Reserve {
    /// The notes are cleared once the journal has the end of each. `is_open` says where it has not.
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

    pub fn find(&self, id: Uuid) -> Option<EndNote> {
        self.0.lock().by_id.get(&id).copied()
    }

    /// Blocks until the note is on disk.
    pub fn add(&self, note: EndNote) -> io::Result<()> {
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

impl EndNote {
    pub fn ending(self) -> Ending {
        if self.status == Status::Succeeded {
            return Ending::success();
        }
        let error = "it ended while the disk was full, and the details are lost".to_owned();
        let is_cancelled = self.status == Status::Cancelled;
        Ending {
            work: self.work,
            is_cancelled,
            error: Some(error),
        }
    }
}

fn read_or_clear(path: &Path, is_open: impl Fn(Uuid) -> bool) -> io::Result<Notes> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;

    // A line that a crash has cut short has no line break, and is written over.
    let used = bytes
        .iter()
        .rposition(|byte| *byte == b'\n')
        .map_or(0, |index| index + 1);
    let lines = bytes.split(|byte| *byte == b'\n');
    let notes = lines.filter_map(|line| serde_json::from_slice::<EndNote>(line).ok());
    let by_id = HashMap::from_iter(
        notes
            .filter(|note| is_open(note.id))
            .map(|one| (one.id, one)),
    );
    if !by_id.is_empty() {
        return Ok(Notes {
            file: Some(file),
            by_id,
            used,
        });
    }
    let length = if bytes.len() < SIZE { SIZE } else { used };
    if length > 0 {
        file.rewind()?;
        file.write_all(&vec![b' '; length])?;
        file.sync_all()?;
    }
    Ok(Notes {
        file: Some(file),
        by_id,
        used: 0,
    })
}
