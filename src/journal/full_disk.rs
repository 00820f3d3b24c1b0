//! Makes the end of a run or an order hold although the disk is full.
//!
//! A short note in the reserve file keeps it from going on after a restart. The whole record
//! stays in memory, and its write is retried until the disk has room.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use uuid::Uuid;

use super::handle::Journal;
use super::reserve::{EndNote, StoredNote};
use super::unsaved::WriteRecord;

const RETRY_PAUSE: Duration = Duration::from_secs(1);

impl Journal {
    /// Writes the note to the reserve file, and returns whether it is on disk.
    pub async fn note_in_reserve<S: Serialize, W: Serialize>(&self, note: EndNote<S, W>) -> bool {
        let Ok(note) = note.encode() else {
            return false;
        };
        let reserve = Arc::clone(&self.reserve);
        let added = tokio::task::spawn_blocking(move || reserve.add(note)).await;
        matches!(added, Ok(Ok(())))
    }

    /// The note of a run or an order that has ended while the disk was full.
    pub fn noted_end(&self, id: Uuid) -> Option<StoredNote> {
        self.reserve.find(id)
    }

    /// Keeps a record in memory, and tries `write` until it works.
    pub fn keep_unsaved<T: Send + Sync + 'static>(
        &self,
        id: Uuid,
        record: T,
        write: WriteRecord<T>,
    ) {
        self.unsaved.insert(id, record, write);
    }

    /// Stops retrying a record, because a newer version has been stored or it has been deleted.
    pub fn forget_unsaved(&self, id: Uuid) {
        self.unsaved.remove(id);
    }

    /// The unsaved version of a record if there is one, else the stored one.
    pub fn newest<T: Clone + 'static>(&self, id: Uuid, stored: T) -> T {
        self.unsaved.get(id).unwrap_or(stored)
    }

    /// Tries again and again to write the unsaved records.
    pub async fn retry_forever(&self) {
        loop {
            tokio::time::sleep(RETRY_PAUSE).await;
            if self.unsaved.is_empty() {
                continue;
            }
            let unsaved = Arc::clone(&self.unsaved);
            let Ok(saved_ids) = self.submit(move |sql| unsaved.write_all(sql)).await else {
                continue;
            };

            // A read that began before the write still needs the version in memory.
            tokio::time::sleep(RETRY_PAUSE).await;
            for id in saved_ids {
                self.forget_unsaved(id);
            }
        }
    }
}
