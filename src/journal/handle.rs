//! Opens the journal, and hands reads and writes to its thread.

use std::path::Path;
use std::sync::Arc;

use rusqlite::Connection;
use tokio::sync::oneshot;
use uuid::Uuid;

use super::error::JournalError;
use super::reserve::Reserve;
use super::unsaved::Unsaved;
use super::worker::{Job, Worker};
use crate::database;

pub const FILE_NAME: &str = "journal.sqlite";
const MIGRATIONS: &[&str] = &[
    include_str!("migrations/1.sql"),
    include_str!("migrations/2.sql"),
];

/// An open journal. Dropping it finishes the queued writes.
pub struct Journal {
    worker: Worker,
    pub(super) unsaved: Arc<Unsaved>,
    pub(super) reserve: Arc<Reserve>,
}

impl Journal {
    /// The caller must hold the lock of the data folder.
    pub fn open(folder: &Path) -> Result<Self, JournalError> {
        let connection = database::open(&folder.join(FILE_NAME), MIGRATIONS)?;
        let reserve = Reserve::open(folder, |id| is_open(&connection, id));
        Ok(Self {
            worker: Worker::spawn(connection)?,
            unsaved: Arc::default(),
            reserve: Arc::new(reserve),
        })
    }

    /// Queues a write at once. The future gives its result when its changes are on disk.
    /// A write that fails leaves nothing behind.
    pub fn submit<T, W>(
        &self,
        write: W,
    ) -> impl Future<Output = Result<T, JournalError>> + use<T, W>
    where
        T: Send + 'static,
        W: FnOnce(&Connection) -> Result<T, JournalError> + Send + 'static,
    {
        let (reply, result) = oneshot::channel();
        self.worker.send(Job::write(write, Some(reply)));
        async { result.await.map_err(|_| JournalError::stopped())? }
    }

    /// Queues a write that nobody waits for. A failure is only logged.
    pub fn submit_unawaited(
        &self,
        write: impl FnOnce(&Connection) -> Result<usize, JournalError> + Send + 'static,
    ) {
        self.worker.send(Job::write(write, None));
    }

    /// Runs a job that changes nothing. Reads work even while writes fail.
    pub async fn query<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Connection) -> Result<T, JournalError> + Send + 'static,
    ) -> Result<T, JournalError> {
        let (reply, result) = oneshot::channel();
        self.worker.send(Job::read(read, reply));
        result.await.map_err(|_| JournalError::stopped())?
    }
}

/// Whether the journal has this run or order as one that is still going on.
fn is_open(sql: &Connection, id: Uuid) -> bool {
    let query = "SELECT EXISTS (SELECT 1 FROM runs WHERE id = ?1 AND finished IS NULL) \
        OR EXISTS (SELECT 1 FROM orders WHERE id = ?1 AND status = 'running')";
    sql.query_row(query, [id.to_string()], |row| row.get(0))
        .unwrap_or(true)
}
