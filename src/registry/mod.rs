//! The core that every front end calls: all repositories, their catalogs, and the one write path.

mod announce;
mod claims;
mod config;
mod documents;
mod error;
mod following;
mod foresight;
mod graph;
mod link;
mod nodes;
mod place;
mod plans;
mod reports;
mod slots;
mod statements;
mod tenants;
mod transfer;
mod world;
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
pub use documents::{Body, Expectation, Receipt};
pub use error::RegistryError;
pub use foresight::{Deletion, Rehearsal};
use link::{Link, Membership};
pub use nodes::{ClaimRequest, ClaimVerdict, Node};
pub use place::{Config, ConfigChange};
pub use plans::Requirement;
pub use statements::Selection;
pub use tenants::{NewOffer, TenantError};
pub use world::{Snapshot, World};
use writer::Writer;

pub struct Registry {
    pub events: Events,
    /// Closes before the writer, which as the last connection folds SQLite's log into the file.
    archive: Arc<Mutex<Archive>>,
    writer: Writer,
    options: Options,
    reports: reports::Waiting,
    membership: Arc<Membership>,
    holds: Mutex<following::Holds>,
    configuring: tokio::sync::Mutex<()>,
    /// Held while a tenant or a method is compared with the others, and stored.
    enrolling: tokio::sync::Mutex<()>,
    pub query_slots: slots::Slots,
    /// Bounds the memory of the uploads that have been parsed and not yet stored.
    upload_slots: tokio::sync::Semaphore,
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
        if let Some(link) = registry.link(&registry.world().config) {
            let added = Arc::clone(&link);
            let job = move |draft: &mut writer::Draft| {
                Ok(draft.world.links.insert(added.id().clone(), added))
            };
            registry.writer.submit(job).await?;
            let _ = blocking(move || link.poll()).await;
        }
        Ok(registry)
    }

    fn open(folder: &Path, options: Options) -> Result<Self, RecordError> {
        let mut record = Record::open(folder)?;
        let world = config::load(&mut record)?;
        let archive = Arc::new(Mutex::new(record.archive()?));
        let query_slots = slots::Slots::new(crate::limits::get().max_queries);
        let upload_slots = tokio::sync::Semaphore::new(8);
        let events = Events::default();
        let writer = Writer::start(record, world, events.clone())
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
            query_slots,
            upload_slots,
        })
    }

    pub fn world(&self) -> Arc<World> {
        self.writer.world()
    }

    pub fn selected(&self) -> Result<Arc<Snapshot>, RegistryError> {
        let world = self.world();
        world.get(&world.selected).cloned()
    }

    /// False while the selected repository's store is down.
    pub fn is_store_up(&self) -> bool {
        self.link_of(&self.world().selected)
            .is_none_or(|link| link.failure().is_none())
    }

    pub fn by_id(&self, id: &RepositoryId) -> Result<Arc<Snapshot>, RegistryError> {
        self.world().get(id).cloned()
    }

    pub fn named(&self, id: &str) -> Result<Arc<Snapshot>, RegistryError> {
        let world = self.world();
        world.get(&world.find(id)?).cloned()
    }

    pub fn named_or_selected(&self, id: Option<&str>) -> Result<Arc<Snapshot>, RegistryError> {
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
        snapshot: Arc<Snapshot>,
        work: impl Fn(&Repository) -> Result<T, RegistryError> + Send + 'static,
    ) -> Result<T, RegistryError> {
        let link = self.link_of(snapshot.id());
        self.query_slots
            .run(move || match link {
                Some(link) => link.remote.settle(&snapshot.repository, work),
                None => work(&snapshot.repository),
            })
            .await
    }

    fn link_of(&self, repository: &RepositoryId) -> Option<Arc<Link>> {
        self.world().links.get(repository).cloned()
    }
}

/// One at a time, and to the end even if nobody awaits the result.
async fn in_turn<T: Send + 'static>(
    link: Arc<Link>,
    work: impl FnOnce(&Arc<Link>) -> Result<T, RegistryError> + Send + 'static,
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
