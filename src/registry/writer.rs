//! Many enqueue, one writes. Writes that wait together share one sync to disk.
//!
//! Each works on a private copy, which readers see only after the record has it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use tokio::sync::oneshot;

use super::{RegistryError, RegistrySnapshot};
use crate::events::{EventKind, Events};
use crate::repository::record::{Entry, Record, RecordError};
use crate::repository::{RepositoryId, Transaction};

/// How long the first write of a batch may wait for those behind it.
const BATCH_TIME: Duration = Duration::from_millis(10);

pub struct Writer {
    registry_snapshot: Arc<ArcSwap<RegistrySnapshot>>,
    queue: Queue,
    thread: Option<JoinHandle<()>>,
}

/// `None` tells the writer to end.
#[derive(Clone)]
pub struct Queue(mpsc::Sender<Option<Job>>);

/// The next world, and what the record needs to hold it.
pub struct Draft {
    pub registry_snapshot: RegistrySnapshot,
    pub entries: Vec<Entry>,
    pub event_kinds: Vec<(RepositoryId, EventKind)>,
}

type Job = Box<dyn FnOnce(&mut Draft) -> Reply + Send>;
type Reply = Box<dyn FnOnce(Result<(), Arc<RecordError>>)>;

impl Writer {
    pub fn start(
        record: Record,
        registry_snapshot: RegistrySnapshot,
        events: Events,
    ) -> std::io::Result<Self> {
        let registry_snapshot = Arc::new(ArcSwap::from_pointee(registry_snapshot));
        let (sender, jobs) = mpsc::channel();
        let published = Arc::clone(&registry_snapshot);
        let thread = std::thread::Builder::new().name("writer".to_owned());
        let thread = thread.spawn(move || run(record, &published, &jobs, &events))?;
        Ok(Self {
            registry_snapshot,
            queue: Queue(sender),
            thread: Some(thread),
        })
    }

    pub fn snapshot(&self) -> Arc<RegistrySnapshot> {
        self.registry_snapshot.load_full()
    }

    pub fn queue(&self) -> Queue {
        self.queue.clone()
    }
}

impl std::ops::Deref for Writer {
    type Target = Queue;

    fn deref(&self) -> &Queue {
        &self.queue
    }
}

impl Queue {
    /// The job is queued at once, and runs to its end even if nobody awaits its result.
    pub fn submit<T, J>(&self, job: J) -> impl Future<Output = Result<T, RegistryError>> + use<T, J>
    where
        T: Send + 'static,
        J: FnOnce(&mut Draft) -> Result<T, RegistryError> + Send + 'static,
    {
        let (sender, outcome) = oneshot::channel();
        let job: Job = Box::new(move |batch| {
            let mut own = Draft::new(batch.registry_snapshot.clone());
            let result = catch_unwind(AssertUnwindSafe(|| job(&mut own)))
                .unwrap_or_else(|_| Err(RegistryError::Internal("the write broke off".to_owned())));
            if result.is_ok() {
                batch.registry_snapshot = own.registry_snapshot;
                batch.entries.append(&mut own.entries);
                batch.event_kinds.append(&mut own.event_kinds);
            }
            Box::new(move |recorded| {
                let _ = sender.send(recorded.map_err(RegistryError::Record).and(result));
            })
        });
        let _ = self.0.send(Some(job));
        async {
            outcome
                .await
                .map_err(|_| RegistryError::Internal("the writer has stopped".to_owned()))?
        }
    }
}

impl Drop for Writer {
    /// Finishes the queued writes, and frees the data folder.
    fn drop(&mut self) {
        let _ = self.queue.0.send(None);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn run(
    mut record: Record,
    published: &ArcSwap<RegistrySnapshot>,
    jobs: &mpsc::Receiver<Option<Job>>,
    events: &Events,
) {
    let mut is_ending = false;
    while !is_ending && let Ok(Some(first)) = jobs.recv() {
        let started = Instant::now();
        let mut batch = Draft::new(RegistrySnapshot::clone(&published.load()));
        let mut replies = vec![first(&mut batch)];
        while started.elapsed() < BATCH_TIME
            && let Ok(job) = jobs.try_recv()
        {
            is_ending |= job.is_none();
            replies.extend(job.map(|job| job(&mut batch)));
        }
        let recorded = record.write(&batch.entries).map_err(Arc::new);
        // Freeing the old world takes time, and comes after the replies.
        let _earlier = match &recorded {
            Ok(()) => {
                let earlier = published.swap(Arc::new(batch.registry_snapshot));
                events.publish(batch.event_kinds);
                Some(earlier)
            }
            Err(error) => {
                tracing::error!("a write was not recorded: {error}");
                None
            }
        };
        replies
            .into_iter()
            .for_each(|reply| reply(recorded.clone()));
    }
}

impl Draft {
    fn new(registry_snapshot: RegistrySnapshot) -> Self {
        Self {
            registry_snapshot,
            entries: Vec::new(),
            event_kinds: Vec::new(),
        }
    }

    pub fn transact<T>(
        &mut self,
        id: &RepositoryId,
        change: impl FnOnce(&mut Transaction) -> Result<T, RegistryError>,
    ) -> Result<T, RegistryError> {
        let before = self.registry_snapshot.get(id)?;
        if self.registry_snapshot.links.contains_key(id) {
            return Err(RegistryError::NoRepository(id.to_string()));
        }
        let mut transaction = Transaction::new(before.repository.clone());
        let value = change(&mut transaction)?;
        let commit = transaction.finish()?;
        let (after, event_kinds) = before.after(&commit);
        self.event_kinds.extend(
            event_kinds
                .into_iter()
                .map(|event_kind| (id.clone(), event_kind)),
        );
        if !commit.is_empty() {
            self.registry_snapshot
                .repositories
                .insert(id.clone(), after);
            self.entries.push(Entry::Commit(Box::new(commit)));
        }
        Ok(value)
    }
}
