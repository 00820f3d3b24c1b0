//! The [`Registry`] itself: finding repositories, and the paths by which they are read and written.
//!
//! The other files of this folder add the operations that front ends call.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::error::RegistryError;
use super::holds::{Hold, Holds};
use super::query_permits::QueryPermits;
use super::remote_sync::{Membership, RemoteSync};
use super::report_queue::ReportQueue;
use super::repository_snapshot::RepositorySnapshot;
use super::snapshot::RegistrySnapshot;
use super::writer::Writer;
use crate::events::Events;
use crate::outbound;
use crate::repository::record::{Archive, RecordError, SentValues};
use crate::repository::{Repository, RepositoryId, Transaction};

/// All repositories of one data folder, and the remote one that its config selects.
pub struct Registry {
    pub events: Events,
    /// The archive is dropped before the writer, which as the last connection folds SQLite's log
    /// into the file.
    pub(super) archive: Arc<Mutex<Archive>>,
    pub(super) writer: Writer,
    pub(super) options: Options,
    pub(super) reports: Arc<ReportQueue>,
    pub(super) membership: Arc<Membership>,
    pub(super) holds: Holds,
    /// Held while a change of the config is tried and stored.
    pub(super) config_lock: tokio::sync::Mutex<()>,
    /// Held while a tenant or a method is compared with the others, and stored.
    pub(super) tenants_lock: tokio::sync::Mutex<()>,
    pub query_permits: QueryPermits,
    /// Bounds the memory of the uploads that have been parsed and not yet stored.
    pub(super) upload_permits: Semaphore,
}

pub struct Options {
    pub query_timeout: Duration,
    pub plan_timeout: Duration,
    /// How long an external store may leave a ping unanswered before it counts as down.
    pub store_timeout: Duration,
    pub http: outbound::Client,
}

impl Registry {
    /// Everything as of the last write. Taking a snapshot never waits.
    pub fn snapshot(&self) -> Arc<RegistrySnapshot> {
        self.writer.snapshot()
    }

    /// The repository that the config selects.
    pub fn selected(&self) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        let snapshot = self.snapshot();
        snapshot.get(&snapshot.selected).cloned()
    }

    pub fn by_id(&self, id: &RepositoryId) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        self.snapshot().get(id).cloned()
    }

    /// The repository that clients know by this name. For a remote one, that is not its id.
    pub fn named(&self, name: &str) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        let snapshot = self.snapshot();
        snapshot.get(&snapshot.id_of(name)?).cloned()
    }

    pub fn named_or_selected(
        &self,
        name: Option<&str>,
    ) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        match name {
            Some(name) => self.named(name),
            None => self.selected(),
        }
    }

    /// False while the selected repository's store is down.
    pub fn is_store_up(&self) -> bool {
        match self.remote_sync(&self.snapshot().selected) {
            Some(sync) => sync.failure().is_none(),
            None => true,
        }
    }

    /// Keeps a remote repository connected for as long as the result lives.
    pub fn hold(&self, repository: &RepositoryId) -> Hold {
        self.holds.acquire(repository)
    }

    /// The values last sent to skills, as a data folder of format 1 has them. This blocks.
    pub fn sent_values(&self) -> Result<Vec<SentValues>, RecordError> {
        self.archive.lock().sent_values()
    }

    /// Returns once the change is durable and visible. If `change` fails, nothing has happened.
    /// For a remote repository, `change` may be run several times.
    pub(super) async fn write<T: Send + 'static>(
        &self,
        repository: &RepositoryId,
        change: impl FnOnce(&mut Transaction) -> Result<T, RegistryError> + Clone + Send + 'static,
    ) -> Result<T, RegistryError> {
        if let Some(sync) = self.remote_sync(repository) {
            let attempt = move |transaction: &mut Transaction| change.clone()(transaction);
            return sync.queue_write(move |sync| sync.write(attempt)).await;
        }
        let id = repository.clone();
        self.writer
            .submit(move |draft| draft.transact(&id, change))
            .await
    }

    /// Runs work that looks at more than the catalog does, under a query permit.
    /// For a remote repository, `work` may be run several times.
    pub(super) async fn read<T: Send + 'static>(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        work: impl Fn(&Repository) -> Result<T, RegistryError> + Send + 'static,
    ) -> Result<T, RegistryError> {
        let sync = self.remote_sync(snapshot.id());
        let run = move || match sync {
            Some(sync) => sync
                .remote
                .run_with_needed_quads(&snapshot.repository, work),
            None => work(&snapshot.repository),
        };
        self.query_permits.run(run).await
    }

    /// `None` unless the repository is remote.
    pub(super) fn remote_sync(&self, repository: &RepositoryId) -> Option<Arc<RemoteSync>> {
        self.snapshot().remotes.get(repository).cloned()
    }
}
