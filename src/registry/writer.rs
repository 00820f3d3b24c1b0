//! The one thread that changes the registry. Any task may queue a job for it.
//!
//! Each job works on a private copy of the snapshot. The jobs that have waited together form a
//! batch, and share one sync to disk. Readers see their changes only after the record has them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use tokio::sync::oneshot;

use super::error::RegistryError;
use super::snapshot::RegistrySnapshot;
use crate::events::{EventKind, Events};
use crate::repository::record::{Entry, Record, RecordError};
use crate::repository::{RepositoryId, Transaction};

/// How long the first job of a batch may wait for those behind it.
const BATCH_TIME: Duration = Duration::from_millis(10);

/// Owns the writer thread. Dropping it finishes the queued jobs, and frees the data folder.
pub struct Writer {
    published: Arc<ArcSwap<RegistrySnapshot>>,
    queue: Queue,
    thread: Option<JoinHandle<()>>,
}

/// A handle for giving jobs to the writer.
#[derive(Clone)]
pub struct Queue {
    sender: mpsc::Sender<Message>,
}

enum Message {
    Run(Job),
    Stop,
}

/// Adds its changes to the batch, and returns how to answer its caller.
type Job = Box<dyn FnOnce(&mut Draft) -> Reply + Send>;
/// Answers a job's caller, given whether the batch has been recorded.
type Reply = Box<dyn FnOnce(Result<(), Arc<RecordError>>)>;

/// The next snapshot, with what the record must store for it and the events that announce it.
pub struct Draft {
    pub snapshot: RegistrySnapshot,
    pub entries: Vec<Entry>,
    pub events: Vec<(RepositoryId, EventKind)>,
}

impl Writer {
    pub fn start(
        record: Record,
        snapshot: RegistrySnapshot,
        events: Events,
    ) -> std::io::Result<Self> {
        let published = Arc::new(ArcSwap::from_pointee(snapshot));
        let (sender, messages) = mpsc::channel();
        let writer_thread = WriterThread {
            record,
            published: Arc::clone(&published),
            messages,
            events,
        };
        let thread = std::thread::Builder::new()
            .name("writer".to_owned())
            .spawn(move || writer_thread.run())?;
        Ok(Self {
            published,
            queue: Queue { sender },
            thread: Some(thread),
        })
    }

    /// The snapshot that was published last.
    pub fn snapshot(&self) -> Arc<RegistrySnapshot> {
        self.published.load_full()
    }

    pub fn queue(&self) -> Queue {
        self.queue.clone()
    }

    /// See [`Queue::submit`].
    pub fn submit<T, J>(&self, job: J) -> impl Future<Output = Result<T, RegistryError>> + use<T, J>
    where
        T: Send + 'static,
        J: FnOnce(&mut Draft) -> Result<T, RegistryError> + Send + 'static,
    {
        self.queue.submit(job)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        let _ = self.queue.sender.send(Message::Stop);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl Queue {
    /// Queues the job at once. It runs to its end even if nobody awaits its result.
    ///
    /// A job that fails or panics changes nothing, and does not harm the others of its batch.
    pub fn submit<T, J>(&self, job: J) -> impl Future<Output = Result<T, RegistryError>> + use<T, J>
    where
        T: Send + 'static,
        J: FnOnce(&mut Draft) -> Result<T, RegistryError> + Send + 'static,
    {
        let (reply, outcome) = oneshot::channel();
        let job: Job = Box::new(move |batch| {
            let mut draft = Draft::new(batch.snapshot.clone());
            let result = catch_unwind(AssertUnwindSafe(|| job(&mut draft)))
                .unwrap_or_else(|_| Err(RegistryError::internal("the write broke off")));
            if result.is_ok() {
                batch.append(draft);
            }
            Box::new(move |recorded| {
                let _ = reply.send(recorded.map_err(RegistryError::Record).and(result));
            })
        });
        let _ = self.sender.send(Message::Run(job));
        async { outcome.await.map_err(|_| RegistryError::writer_stopped())? }
    }
}

struct WriterThread {
    record: Record,
    published: Arc<ArcSwap<RegistrySnapshot>>,
    messages: mpsc::Receiver<Message>,
    events: Events,
}

impl WriterThread {
    fn run(mut self) {
        let mut is_stopping = false;
        while !is_stopping && let Ok(Message::Run(first_job)) = self.messages.recv() {
            let started = Instant::now();
            let mut batch = Draft::new(RegistrySnapshot::clone(&self.published.load()));
            let mut replies = vec![first_job(&mut batch)];
            while started.elapsed() < BATCH_TIME
                && let Ok(message) = self.messages.try_recv()
            {
                match message {
                    Message::Run(job) => replies.push(job(&mut batch)),
                    Message::Stop => is_stopping = true,
                }
            }
            self.finish_batch(batch, replies);
        }
    }

    /// Records the batch, publishes it, and answers its jobs, in that order.
    fn finish_batch(&mut self, batch: Draft, replies: Vec<Reply>) {
        let recorded = self.record.write(&batch.entries).map_err(Arc::new);
        let mut replaced_snapshot = None;
        match &recorded {
            Ok(()) => {
                replaced_snapshot = Some(self.published.swap(Arc::new(batch.snapshot)));
                self.events.publish(batch.events);
            }
            Err(error) => tracing::error!("a write was not recorded: {error}"),
        }
        for reply in replies {
            reply(recorded.clone());
        }
        // Freeing the old snapshot takes time, and so comes after the replies.
        drop(replaced_snapshot);
    }
}

impl Draft {
    fn new(snapshot: RegistrySnapshot) -> Self {
        Self {
            snapshot,
            entries: Vec::new(),
            events: Vec::new(),
        }
    }

    /// Takes over a draft that has started from this one's snapshot.
    fn append(&mut self, later: Self) {
        self.snapshot = later.snapshot;
        self.entries.extend(later.entries);
        self.events.extend(later.events);
    }

    /// Adds events, which are sent once the draft is published.
    pub fn announce(&mut self, id: &RepositoryId, events: impl IntoIterator<Item = EventKind>) {
        let events = events.into_iter().map(|event| (id.clone(), event));
        self.events.extend(events);
    }

    /// Changes an embedded repository in one transaction.
    pub fn transact<T>(
        &mut self,
        id: &RepositoryId,
        change: impl FnOnce(&mut Transaction) -> Result<T, RegistryError>,
    ) -> Result<T, RegistryError> {
        let before = self.snapshot.get(id)?;
        if self.snapshot.is_remote(id) {
            return Err(RegistryError::NoRepository(id.to_string()));
        }
        let mut transaction = Transaction::new(before.repository.clone());
        let value = change(&mut transaction)?;
        let commit = transaction.finish()?;

        let after = before.after(&commit);
        self.announce(id, after.events);
        if !commit.is_empty() {
            self.snapshot
                .repositories
                .insert(id.clone(), after.snapshot);
            self.entries.push(Entry::Commit(Box::new(commit)));
        }
        Ok(value)
    }
}
