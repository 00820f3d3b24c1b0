//! Ended runs and orders that the disk has not taken yet. Readers get them from here meanwhile.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rusqlite::Connection;
use uuid::Uuid;

use super::error::JournalError;

/// Writes one record to its table.
pub type WriteRecord<T> = fn(&Connection, &T) -> Result<(), JournalError>;
type WriteEntry = dyn Fn(&Connection) -> Result<(), JournalError> + Send + Sync;

/// Records of any type, by id, each with the way to write it.
#[derive(Default)]
pub struct Unsaved(Mutex<HashMap<Uuid, Entry>>);

struct Entry {
    record: Arc<dyn Any + Send + Sync>,
    write: Box<WriteEntry>,
}

impl Unsaved {
    pub fn insert<T: Send + Sync + 'static>(&self, id: Uuid, record: T, write: WriteRecord<T>) {
        let record = Arc::new(record);
        let to_write = Arc::clone(&record);
        let write = Box::new(move |sql: &Connection| write(sql, &to_write));
        self.0.lock().insert(id, Entry { record, write });
    }

    pub fn remove(&self, id: Uuid) {
        self.0.lock().remove(&id);
    }

    pub fn get<T: Clone + 'static>(&self, id: Uuid) -> Option<T> {
        let entries = self.0.lock();
        entries.get(&id)?.record.downcast_ref::<T>().cloned()
    }

    pub fn is_empty(&self) -> bool {
        self.0.lock().is_empty()
    }

    /// Writes every record, and returns their ids. The records stay here.
    pub fn write_all(&self, sql: &Connection) -> Result<Vec<Uuid>, JournalError> {
        let entries = self.0.lock();
        for entry in entries.values() {
            (entry.write)(sql)?;
        }
        Ok(entries.keys().copied().collect())
    }
}
