//! The journal's thread. It commits the writes that have queued up in one transaction, so that
//! they share one sync of the disk.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rusqlite::Connection;
use tokio::sync::oneshot;

use super::error::JournalError;

const MAX_BATCH: usize = 256;
/// How long a write that nobody waits for may wait for others, to share their sync.
const LINGER: Duration = Duration::from_millis(10);

type Reply<T> = oneshot::Sender<Result<T, JournalError>>;
type Read = Box<dyn FnOnce(&Connection) + Send>;
type Write = Box<dyn FnOnce(&Connection) -> AfterCommit + Send>;
/// Tells the author of a write how it ended, given the result of the commit.
type AfterCommit = Box<dyn FnOnce(Result<(), JournalError>)>;

/// One piece of work for the thread.
pub enum Job {
    Read(Read),
    Write { write: Write, is_awaited: bool },
}

impl Job {
    pub fn read<T: Send + 'static>(
        read: impl FnOnce(&Connection) -> Result<T, JournalError> + Send + 'static,
        reply: Reply<T>,
    ) -> Self {
        Self::Read(Box::new(move |sql| {
            let _ = reply.send(read(sql));
        }))
    }

    /// `reply` is `None` if nobody waits for the result.
    pub fn write<T: Send + 'static>(
        write: impl FnOnce(&Connection) -> Result<T, JournalError> + Send + 'static,
        reply: Option<Reply<T>>,
    ) -> Self {
        let is_awaited = reply.is_some();
        let write = Box::new(move |sql: &Connection| -> AfterCommit {
            let written = atomically(sql, write);
            Box::new(move |committed| {
                let result = written.and_then(|value| committed.map(|()| value));
                if let Err(error) = &result {
                    tracing::error!("{error}");
                }
                if let Some(reply) = reply {
                    let _ = reply.send(result);
                }
            })
        });
        Self::Write { write, is_awaited }
    }

    fn is_awaited(&self) -> bool {
        match self {
            Self::Read(_) => true,
            Self::Write { is_awaited, .. } => *is_awaited,
        }
    }
}

/// The handle of the thread. Dropping it waits until the queued jobs are done.
pub struct Worker {
    /// `None` only while the worker is being dropped.
    running: Option<Running>,
}

struct Running {
    jobs: mpsc::Sender<Job>,
    thread: JoinHandle<()>,
}

impl Worker {
    pub fn spawn(connection: Connection) -> io::Result<Self> {
        let (jobs, receiver) = mpsc::channel();
        let thread = thread::Builder::new()
            .name("journal".to_owned())
            .spawn(move || run_jobs(&connection, &receiver))?;
        Ok(Self {
            running: Some(Running { jobs, thread }),
        })
    }

    pub fn send(&self, job: Job) {
        let Some(Running { jobs, thread }) = &self.running else {
            return;
        };
        let is_awaited = job.is_awaited();
        let _ = jobs.send(job);
        if is_awaited {
            thread.thread().unpark();
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some(Running { jobs, thread }) = self.running.take() {
            drop(jobs);
            let _ = thread.join();
        }
    }
}

/// Returns when the sender is gone and no job is left.
fn run_jobs(connection: &Connection, jobs: &mpsc::Receiver<Job>) {
    let mut waiting = VecDeque::new();
    loop {
        if waiting.is_empty() {
            let Ok(job) = jobs.recv() else { return };
            waiting.push_back(job);
        }
        waiting.extend(jobs.try_iter());

        if waiting.len() < MAX_BATCH && !waiting.iter().any(Job::is_awaited) {
            // A job that is awaited ends this pause.
            thread::park_timeout(LINGER);
            waiting.extend(jobs.try_iter());
        }
        run_batch(connection, &mut waiting);
    }
}

/// Takes up to [`MAX_BATCH`] jobs: first the writes, in one transaction, and then the reads.
fn run_batch(connection: &Connection, waiting: &mut VecDeque<Job>) {
    let transaction = connection.unchecked_transaction();
    let mut after_commit = Vec::new();
    let mut reads = Vec::new();
    for _ in 0..MAX_BATCH {
        match waiting.pop_front() {
            None => break,
            Some(Job::Read(read)) => reads.push(read),
            Some(Job::Write { write, .. }) => {
                after_commit.push(write(connection));
                // A full disk can end the transaction. Later writes would then be stored, yet be
                // told that they have failed.
                if connection.is_autocommit() {
                    break;
                }
            }
        }
    }

    let committed = match transaction {
        Ok(transaction) => transaction.commit().map_err(JournalError::from),
        // Without a transaction, the write's own savepoint has committed it.
        Err(_) => Ok(()),
    };
    for finish in after_commit {
        finish(committed.clone());
    }

    // Reads come after the commit, so that they see nothing that has failed to be stored.
    for read in reads {
        read(connection);
    }
}

/// Runs one write inside a savepoint, so that its failure undoes only its own changes.
fn atomically<T>(
    sql: &Connection,
    write: impl FnOnce(&Connection) -> Result<T, JournalError>,
) -> Result<T, JournalError> {
    sql.prepare_cached("SAVEPOINT job")?.execute([])?;
    let result = write(sql);
    if result.is_err() {
        let _ = sql.execute("ROLLBACK TO job", []);
    }
    let released = sql
        .prepare_cached("RELEASE job")
        .and_then(|mut release| release.execute([]));

    let value = result?;
    released?;
    Ok(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn insert(sql: &Connection, number: i64) -> Result<usize, JournalError> {
        Ok(sql.execute("INSERT INTO numbers VALUES (?)", [number])?)
    }

    fn sum(sql: &Connection) -> Result<i64, JournalError> {
        Ok(sql.query_row("SELECT sum(number) FROM numbers", [], |row| row.get(0))?)
    }

    #[test]
    fn a_failed_write_is_undone_and_the_rest_of_its_batch_is_stored() {
        let connection = Connection::open_in_memory().unwrap();
        connection
            .execute("CREATE TABLE numbers (number)", [])
            .unwrap();
        let failing = |sql: &Connection| -> Result<(), JournalError> {
            insert(sql, 10)?;
            Err(JournalError::stopped())
        };
        let (reply, mut total) = oneshot::channel();
        let mut waiting = VecDeque::from([
            Job::write(|sql| insert(sql, 1), None),
            Job::write(failing, None),
            Job::write(|sql| insert(sql, 100), None),
            Job::read(sum, reply),
        ]);

        run_batch(&connection, &mut waiting);

        assert_eq!(total.try_recv().unwrap().unwrap(), 101);
    }
}
