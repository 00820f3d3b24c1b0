//! The durable record of runs and commands: a file of its own, so that no upload delays a run.
//!
//! One thread does all the work in order, so a read sees every write that was asked for before it.

mod reserve;
mod unsaved;

use std::collections::VecDeque;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use jiff::Timestamp;
use rusqlite::types::Value as Sql;
use rusqlite::{Connection, params_from_iter};
use serde::de::DeserializeOwned;
use tokio::sync::oneshot;

use crate::database::{self, Fault};
use crate::rdf::Iri;
pub use reserve::EndNote;
use reserve::Reserve;
use unsaved::Unsaved;

pub const FILE_NAME: &str = "journal.sqlite";
const MIGRATIONS: &[&str] = &[
    include_str!("migrations/1.sql"),
    include_str!("migrations/2.sql"),
];
const MAX_BATCH: usize = 256;
/// How long a write that nobody waits for may wait for others, to share their sync.
const LINGER: Duration = Duration::from_millis(10);
/// Deleting in portions keeps the thread free for runs.
const SWEEP_PORTION: u32 = 1_000;

#[derive(Clone, Debug, thiserror::Error)]
#[error("the journal of runs and commands cannot be read or written: {0}")]
pub struct JournalError(pub Fault);

impl From<rusqlite::Error> for JournalError {
    fn from(error: rusqlite::Error) -> Self {
        Self(error.into())
    }
}

impl<E: Cause> From<E> for JournalError {
    fn from(error: E) -> Self {
        Self(Fault::other(error))
    }
}

pub trait Cause: ToString {}
impl Cause for serde_json::Error {}
impl Cause for std::io::Error {}
impl Cause for database::OpenError {}

pub struct Journal {
    thread: Option<(mpsc::Sender<Job>, JoinHandle<()>)>,
    unsaved: Arc<Unsaved>,
    reserve: Arc<Reserve>,
}

struct Job {
    work: Box<dyn FnOnce(&Connection) -> Reply + Send>,
    is_awaited: bool,
    is_read: bool,
}

type Reply = Box<dyn FnOnce(Result<(), JournalError>)>;

/// What is `None` or empty lets everything through.
#[derive(Default)]
pub struct Filter {
    pub repository: Option<String>,
    pub skill: Option<Iri>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub offset: usize,
    pub limit: usize,
}

/// One page, newest first, and how many there are in all.
pub struct Found<T> {
    pub items: Vec<T>,
    pub total: usize,
}

impl Journal {
    /// The caller holds the lock of the folder.
    pub fn open(folder: &Path) -> Result<Self, JournalError> {
        let connection = database::open(&folder.join(FILE_NAME), MIGRATIONS)?;
        let (sender, jobs) = mpsc::channel();
        let thread = std::thread::Builder::new().name("journal".to_owned());
        let reserve = Arc::new(Reserve::open(folder, |id| is_open(&connection, id)));
        let thread = thread.spawn(move || work(&connection, &jobs))?;
        Ok(Self {
            thread: Some((sender, thread)),
            unsaved: Arc::default(),
            reserve,
        })
    }

    /// Forgets commands, audit entries, and runs that have ended, once they are older than `retention`.
    pub async fn sweep_forever(self: Arc<Self>, retention: Duration) {
        let statements = [
            // The key of an order's run holds the order's id, and keeps the step from being repeated.
            "DELETE FROM runs WHERE number IN (SELECT number FROM runs WHERE finished < ? \
             AND id NOT IN (SELECT run FROM results) \
             AND coalesce(substr(idempotency_key, 2, 36), '') NOT IN (SELECT id FROM orders WHERE status = 'running') LIMIT ?)",
            "DELETE FROM commands WHERE number IN (SELECT number FROM commands WHERE created < ? LIMIT ?)",
            "DELETE FROM audit WHERE number IN (SELECT number FROM audit WHERE created < ? LIMIT ?)",
        ];
        while let Ok(limit) = Timestamp::now().checked_sub(retention) {
            for statement in statements {
                let values = (limit.as_microsecond(), SWEEP_PORTION);
                while let Ok(1..) = self
                    .submit(move |sql| Ok(sql.execute(statement, values)?))
                    .await
                {}
            }
            tokio::time::sleep(retention.clamp(Duration::from_secs(1), Duration::from_secs(3_600)))
                .await;
        }
    }

    /// The job is queued at once. Its result comes when its changes are on disk.
    /// A job that fails leaves nothing behind.
    pub fn submit<T, J>(&self, job: J) -> impl Future<Output = Result<T, JournalError>> + use<T, J>
    where
        T: Send + 'static,
        J: FnOnce(&Connection) -> Result<T, JournalError> + Send + 'static,
    {
        let (sender, outcome) = oneshot::channel();
        self.enqueue(job, Some(sender));
        async { outcome.await.map_err(|_| stopped())? }
    }

    /// For a job that changes nothing. It works even while writes fail.
    pub async fn query<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Connection) -> Result<T, JournalError> + Send + 'static,
    ) -> Result<T, JournalError> {
        let (sender, outcome) = oneshot::channel();
        let work = Box::new(move |sql: &Connection| -> Reply {
            let _ = sender.send(job(sql));
            Box::new(drop)
        });
        self.send(Job {
            work,
            is_awaited: true,
            is_read: true,
        });
        outcome.await.map_err(|_| stopped())?
    }

    /// For a write that nobody waits for.
    pub fn note(
        &self,
        job: impl FnOnce(&Connection) -> Result<usize, JournalError> + Send + 'static,
    ) {
        self.enqueue(job, None);
    }

    fn enqueue<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Connection) -> Result<T, JournalError> + Send + 'static,
        sender: Option<oneshot::Sender<Result<T, JournalError>>>,
    ) {
        let is_awaited = sender.is_some();
        let work = Box::new(move |sql: &Connection| -> Reply {
            let result = atomically(sql, job);
            Box::new(move |committed| {
                let result = result.and_then(|value| committed.map(|()| value));
                let result = result.inspect_err(|error| tracing::error!("{error}"));
                let _ = sender.map(|sender| sender.send(result));
            })
        });
        self.send(Job {
            work,
            is_awaited,
            is_read: false,
        });
    }

    fn send(&self, job: Job) {
        if let Some((jobs, thread)) = &self.thread {
            let is_awaited = job.is_awaited;
            let _ = jobs.send(job);
            if is_awaited {
                thread.thread().unpark();
            }
        }
    }

    /// Without any status, all are found.
    pub async fn find_by_status<T: DeserializeOwned + Send + 'static>(
        &self,
        table: &'static str,
        statuses: impl Iterator<Item = &'static str>,
        filter: Filter,
    ) -> Result<Found<T>, JournalError> {
        let values = Vec::from_iter(statuses.map(|name| Sql::from(name.to_owned())));
        let condition = match values.len() {
            0 => "true".to_owned(),
            count => format!("status IN ({})", vec!["?"; count].join(", ")),
        };
        self.find(format!("{table} WHERE {condition}"), values, filter)
            .await
    }

    /// `selection` is a table and a `WHERE` clause, whose parameters are `values`.
    pub async fn find<T: DeserializeOwned + Send + 'static>(
        &self,
        mut selection: String,
        mut values: Vec<Sql>,
        filter: Filter,
    ) -> Result<Found<T>, JournalError> {
        let time = |time: Option<Timestamp>| time.map(|time| Sql::from(time.as_microsecond()));
        let conditions = [
            (" AND repository = ?", filter.repository.map(Sql::from)),
            (
                " AND skill = ?",
                filter.skill.map(|skill| skill.to_string().into()),
            ),
            (" AND created >= ?", time(filter.since)),
            (" AND created < ?", time(filter.until)),
        ];
        for (condition, value) in conditions.into_iter().filter(|(_, value)| value.is_some()) {
            selection.push_str(condition);
            values.extend(value);
        }
        self.query(move |sql| {
            let count = format!("SELECT count(*) FROM {selection}");
            let total: u32 = sql.query_row(&count, params_from_iter(&values), |row| row.get(0))?;
            let page =
                format!("SELECT content FROM {selection} ORDER BY number DESC LIMIT ? OFFSET ?");
            let bounds =
                [filter.limit, filter.offset].map(|n| i64::try_from(n).unwrap_or(i64::MAX));
            values.extend(bounds.map(Sql::from));
            Ok(Found {
                items: read(sql, &page, params_from_iter(values))?,
                total: total as usize,
            })
        })
        .await
    }
}

impl Drop for Journal {
    /// Finishes the queued writes.
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.thread.take() {
            drop(jobs);
            let _ = thread.join();
        }
    }
}

fn work(connection: &Connection, jobs: &mpsc::Receiver<Job>) {
    let mut waiting = VecDeque::new();
    while let Some(first) = waiting.pop_front().or_else(|| jobs.recv().ok()) {
        waiting.push_front(first);
        waiting.extend(jobs.try_iter());
        if waiting.len() < MAX_BATCH && !waiting.iter().any(|job| job.is_awaited) {
            // A job that is awaited ends this pause.
            std::thread::park_timeout(LINGER);
            waiting.extend(jobs.try_iter());
        }
        let transaction = connection.unchecked_transaction();
        let mut done = Vec::new();
        let mut reads = Vec::new();
        for job in std::iter::from_fn(|| waiting.pop_front()).take(MAX_BATCH) {
            if job.is_read {
                reads.push(job);
                continue;
            }
            done.push((job.work)(connection));
            // A full disk can end the transaction. Later jobs would then be stored, yet told otherwise.
            if connection.is_autocommit() {
                break;
            }
        }
        let committed = transaction.map_or(Ok(()), rusqlite::Transaction::commit);
        let committed = committed.map_err(JournalError::from);
        done.into_iter().for_each(|reply| reply(committed.clone()));
        // After the commit, so that a read sees nothing that has failed to be stored.
        for job in reads {
            drop((job.work)(connection));
        }
    }
}

fn stopped() -> JournalError {
    JournalError(Fault::other("it has stopped"))
}

/// Whether the journal has this run or order as one that is still going on.
fn is_open(sql: &Connection, id: uuid::Uuid) -> bool {
    let query = "SELECT EXISTS (SELECT 1 FROM runs WHERE id = ?1 AND finished IS NULL) \
        OR EXISTS (SELECT 1 FROM orders WHERE id = ?1 AND status = 'running')";
    sql.query_row(query, [id.to_string()], |row| row.get(0))
        .unwrap_or(true)
}

fn atomically<T>(
    sql: &Connection,
    job: impl FnOnce(&Connection) -> Result<T, JournalError>,
) -> Result<T, JournalError> {
    sql.prepare_cached("SAVEPOINT job")?.execute([])?;
    let result = job(sql).inspect_err(|_| _ = sql.execute("ROLLBACK TO job", []));
    let released = sql
        .prepare_cached("RELEASE job")
        .and_then(|mut release| release.execute([]));
    result.and_then(|value| Ok(released.map(|_| value)?))
}

pub fn read<T: DeserializeOwned>(
    sql: &Connection,
    query: &str,
    values: impl rusqlite::Params,
) -> Result<Vec<T>, JournalError> {
    let mut statement = sql.prepare_cached(query)?;
    let rows = statement.query_map(values, |row| row.get::<_, String>(0))?;
    rows.map(|text| decode(&text?)).collect()
}

/// A value that was just within the limit on nesting when it came lies a few levels deeper here.
pub fn decode<T: DeserializeOwned>(text: &str) -> Result<T, JournalError> {
    let mut reader = serde_json::Deserializer::from_str(text);
    reader.disable_recursion_limit();
    Ok(T::deserialize(&mut reader)?)
}
