//! Ended runs and orders that the disk has not taken yet. Readers get them from here meanwhile.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::Connection;
use uuid::Uuid;

use super::{EndNote, Journal, JournalError};

const RETRY_PAUSE: Duration = Duration::from_secs(1);

type Write = dyn Fn(&Connection) -> Result<(), JournalError> + Send + Sync;

#[derive(Default)]
pub struct Unsaved(Mutex<HashMap<Uuid, Entry>>);

struct Entry {
    record: Arc<dyn Any + Send + Sync>,
    write: Arc<Write>,
}

impl Journal {
    /// Returns whether the note is on disk.
    pub async fn note_in_reserve(&self, note: EndNote) -> bool {
        let reserve = Arc::clone(&self.reserve);
        let added = tokio::task::spawn_blocking(move || reserve.add(note)).await;
        matches!(added, Ok(Ok(())))
    }

    pub fn noted_end(&self, id: Uuid) -> Option<EndNote> {
        self.reserve.find(id)
    }

    /// `write` is tried until it works.
    pub fn keep_unsaved<T: Send + Sync + 'static>(
        &self,
        id: Uuid,
        record: T,
        write: fn(&Connection, &T) -> Result<(), JournalError>,
    ) {
        let record = Arc::new(record);
        let written = Arc::clone(&record);
        let write = Arc::new(move |sql: &Connection| write(sql, &written));
        self.unsaved.0.lock().insert(id, Entry { record, write });
    }

    /// For a record of which a newer version has been stored, or that has been deleted.
    pub fn forget_unsaved(&self, id: Uuid) {
        self.unsaved.0.lock().remove(&id);
    }

    /// The unsaved version of a record if there is one, else the stored one.
    pub fn newest<T: Clone + 'static>(&self, id: Uuid, stored: T) -> T {
        let unsaved = self.unsaved.0.lock();
        let record = unsaved
            .get(&id)
            .and_then(|entry| entry.record.downcast_ref::<T>());
        record.cloned().unwrap_or(stored)
    }

    pub async fn retry_forever(&self) {
        loop {
            tokio::time::sleep(RETRY_PAUSE).await;
            if self.unsaved.0.lock().is_empty() {
                continue;
            }
            let unsaved = Arc::clone(&self.unsaved);
            let saved = self.submit(move |sql| {
                let entries = unsaved.0.lock();
                entries.values().try_for_each(|entry| (entry.write)(sql))?;
                Ok(Vec::from_iter(entries.keys().copied()))
            });
            let Ok(ids) = saved.await else { continue };
            // A read that began before the write still takes its answer from here.
            tokio::time::sleep(RETRY_PAUSE).await;
            for id in ids {
                self.forget_unsaved(id);
            }
        }
    }
}
