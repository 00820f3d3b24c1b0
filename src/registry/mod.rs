//! The core that every front end calls: all repositories, their catalogs, and the one write path.

mod announce;
mod claims;
mod config;
mod documents;
mod dry_run;
mod error;
mod graph;
mod nodes;
mod plans;
mod query_permits;
mod remote_sync;
mod reports;
mod snapshot;
mod statements;
mod store_location;
mod sync_tasks;
mod tenants;
mod transfer;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::events::Events;
use crate::outbound;
use crate::rdf::Iri;
use crate::repository::record::{Archive, Record, RecordError, SentValues};
use crate::repository::{Kind, Repository, RepositoryId, Transaction};
pub use documents::{Body, DocumentRule, UploadResult};
pub use dry_run::{Deletion, DryRun};
pub use error::RegistryError;
pub use nodes::{ClaimRequest, ClaimVerdict, Node};
pub use plans::Requirement;
use remote_sync::{Membership, RemoteSync};
pub use snapshot::{RegistrySnapshot, RepositorySnapshot};
pub use statements::Selection;
pub use store_location::{Config, ConfigChange};
pub use tenants::{NewOffer, TenantError};
use writer::Writer;

pub struct Registry {
    pub events: Events,
    /// Closes before the writer, which as the last connection folds SQLite's log into the file.
    archive: Arc<Mutex<Archive>>,
    writer: Writer,
    options: Options,
    reports: reports::Waiting,
    membership: Arc<Membership>,
    holds: Mutex<sync_tasks::Holds>,
    configuring: tokio::sync::Mutex<()>,
    /// Held while a tenant or a method is compared with the others, and stored.
    enrolling: tokio::sync::Mutex<()>,
    pub query_permits: query_permits::QueryPermits,
    /// Bounds the memory of the uploads that have been parsed and not yet stored.
    upload_permits: tokio::sync::Semaphore,
}

pub struct Options {
    pub query_timeout: Duration,
    pub plan_timeout: Duration,
    /// How long an outside store may be silent before it counts as down.
    pub store_timeout: Duration,
    pub http: outbound::Client,
}

impl Registry {
    /// Returns once everything is loaded, apart from a remote repository whose store is down.
    pub async fn start(folder: PathBuf, options: Options) -> Result<Arc<Self>, RegistryError> {
        let registry = Arc::new(blocking(move || Ok(Self::open(&folder, options)?)).await?);
        if let Some(link) = registry.link(&registry.snapshot().config) {
            let added = Arc::clone(&link);
            let job = move |draft: &mut writer::Draft| {
                Ok(draft
                    .registry_snapshot
                    .links
                    .insert(added.id().clone(), added))
            };
            registry.writer.submit(job).await?;
            let _ = blocking(move || link.poll()).await;
        }
        Ok(registry)
    }

    fn open(folder: &Path, options: Options) -> Result<Self, RecordError> {
        let mut record = Record::open(folder)?;
        let registry_snapshot = config::load(&mut record)?;
        let archive = Arc::new(Mutex::new(record.archive()?));
        let query_permits = query_permits::QueryPermits::new(crate::limits::get().max_queries);
        let upload_permits = tokio::sync::Semaphore::new(8);
        let events = Events::default();
        let writer = Writer::start(record, registry_snapshot, events.clone())
            .map_err(crate::data_folder::unusable(folder))?;
        let (reports, holds, configuring, enrolling) = Default::default();
        Ok(Self {
            events,
            writer,
            archive,
            options,
            reports,
            membership: Arc::default(),
            holds,
            configuring,
            enrolling,
            query_permits,
            upload_permits,
        })
    }

    pub fn snapshot(&self) -> Arc<RegistrySnapshot> {
        self.writer.snapshot()
    }

    pub fn selected(&self) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        let registry_snapshot = self.snapshot();
        registry_snapshot.get(&registry_snapshot.selected).cloned()
    }

    /// False while the selected repository's store is down.
    pub fn is_store_up(&self) -> bool {
        self.link_of(&self.snapshot().selected)
            .is_none_or(|link| link.failure().is_none())
    }

    pub fn by_id(&self, id: &RepositoryId) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        self.snapshot().get(id).cloned()
    }

    pub fn named(&self, id: &str) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        let registry_snapshot = self.snapshot();
        registry_snapshot.get(&registry_snapshot.find(id)?).cloned()
    }

    pub fn named_or_selected(
        &self,
        id: Option<&str>,
    ) -> Result<Arc<RepositorySnapshot>, RegistryError> {
        id.map_or_else(|| self.selected(), |id| self.named(id))
    }

    pub async fn delete_thing(
        &self,
        repository: &RepositoryId,
        kind: Kind,
        iri: Iri,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| {
            Ok(transaction.delete_thing(kind, &iri)?)
        })
        .await
    }

    /// The values last sent, as data of format 1 has them. Blocks.
    pub fn sent_values(&self) -> Result<Vec<SentValues>, RecordError> {
        self.archive.lock().sent_values()
    }

    /// Returns once the change is durable and visible. If `change` fails, nothing has happened.
    /// For a remote repository it may be run several times.
    async fn write<T: Send + 'static>(
        &self,
        repository: &RepositoryId,
        change: impl FnOnce(&mut Transaction) -> Result<T, RegistryError> + Clone + Send + 'static,
    ) -> Result<T, RegistryError> {
        if let Some(link) = self.link_of(repository) {
            return in_turn(link, move |link| {
                link.write(|transaction| change.clone()(transaction))
            })
            .await;
        }
        let id = repository.clone();
        self.writer
            .submit(move |draft| draft.transact(&id, change))
            .await
    }

    /// For work that looks at more than the catalog does. It may be run several times.
    async fn read<T: Send + 'static>(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        work: impl Fn(&Repository) -> Result<T, RegistryError> + Send + 'static,
    ) -> Result<T, RegistryError> {
        let link = self.link_of(snapshot.id());
        self.query_permits
            .run(move || match link {
                Some(link) => link.remote.settle(&snapshot.repository, work),
                None => work(&snapshot.repository),
            })
            .await
    }

    fn link_of(&self, repository: &RepositoryId) -> Option<Arc<RemoteSync>> {
        self.snapshot().links.get(repository).cloned()
    }
}

/// One at a time, and to the end even if nobody awaits the result.
async fn in_turn<T: Send + 'static>(
    link: Arc<RemoteSync>,
    work: impl FnOnce(&Arc<RemoteSync>) -> Result<T, RegistryError> + Send + 'static,
) -> Result<T, RegistryError> {
    let task = tokio::spawn(async move {
        let _turn = Arc::clone(&link.turn).lock_owned().await;
        blocking(move || work(&link)).await
    });
    task.await
        .map_err(|error| RegistryError::Internal(error.to_string()))?
}

/// Runs work that would hold up the async threads.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, RegistryError> + Send + 'static,
) -> Result<T, RegistryError> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|error| RegistryError::Internal(error.to_string()))?
}

#[cfg(test)]
mod tests;
