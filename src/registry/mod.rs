//! The core that every front end calls: all repositories, their catalogs, and the one write path.

mod announce;
mod config;
mod documents;
mod error;
mod graph;
mod statements;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use imbl::OrdMap;
use parking_lot::Mutex;

use crate::catalog::{Capability, Catalog, Module, Skill};
use crate::events::Events;
use crate::rdf::Iri;
use crate::repository::record::{Archive, Entry, Record, RecordError, SentValues};
use crate::repository::{Kind, Repository, RepositoryError, RepositoryId, Transaction};
use crate::vocabulary::State;
pub use config::{Config, ConfigChange};
pub use documents::{Body, Expectation, Receipt};
pub use error::RegistryError;
pub use statements::Selection;
use writer::Writer;

pub struct Registry {
    pub events: Events,
    writer: Writer,
    archive: Arc<Mutex<Archive>>,
    query_timeout: Duration,
    /// Bounds the threads, and so the memory, that queries take at once.
    query_slots: Arc<tokio::sync::Semaphore>,
}

/// Everything at one moment. It never changes; a write publishes a new one.
#[derive(Clone)]
pub struct World {
    pub repositories: OrdMap<RepositoryId, Arc<Snapshot>>,
    pub selected: RepositoryId,
    config: config::Stored,
}

/// A repository at one moment, with the catalog of that same moment.
pub struct Snapshot {
    pub repository: Repository,
    pub catalog: Catalog,
}

impl Snapshot {
    fn new(repository: Repository) -> Arc<Self> {
        Arc::new(Self { catalog: Catalog::build(&repository.knowledge), repository })
    }

    pub fn id(&self) -> &RepositoryId {
        &self.repository.info.id
    }

    pub fn module(&self, iri: &Iri) -> Result<&Arc<Module>, RepositoryError> {
        self.catalog.modules.get(iri).ok_or_else(|| Kind::Module.missing(iri))
    }

    pub fn capability(&self, iri: &Iri) -> Result<&Arc<Capability>, RepositoryError> {
        self.catalog.capabilities.get(iri).ok_or_else(|| Kind::Capability.missing(iri))
    }

    pub fn skill(&self, iri: &Iri) -> Result<&Arc<Skill>, RepositoryError> {
        self.catalog.skills.get(iri).ok_or_else(|| Kind::Skill.missing(iri))
    }
}

impl World {
    pub fn skill(&self, repository: &RepositoryId, iri: &Iri) -> Option<&Arc<Skill>> {
        self.repositories.get(repository)?.catalog.skills.get(iri)
    }

    pub fn has_skill(&self, repository: &RepositoryId, skill: &Iri) -> bool {
        self.skill(repository, skill).is_some()
    }

    pub fn state(&self, repository: &RepositoryId, skill: &Iri) -> Option<State> {
        self.repositories.get(repository)?.catalog.states.get(skill).copied()
    }

    pub fn has_report(&self, repository: &RepositoryId, skill: &Iri) -> bool {
        self.repositories.get(repository).is_some_and(|found| found.repository.has_report(skill))
    }

    fn get(&self, id: &RepositoryId) -> Result<&Arc<Snapshot>, RegistryError> {
        self.repositories.get(id).ok_or_else(|| RegistryError::NoRepository(id.to_string()))
    }
}

impl Registry {
    /// Blocks until everything is loaded.
    pub fn open(folder: &Path, query_timeout: Duration) -> Result<Self, RecordError> {
        let mut record = Record::open(folder)?;
        let world = config::load(&mut record)?;
        let archive = Arc::new(Mutex::new(record.archive()?));
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let query_slots = Arc::new(tokio::sync::Semaphore::new(2 * cores + 2));
        let events = Events::default();
        let writer = Writer::start(record, world, events.clone())
            .map_err(|source| RecordError::Folder { folder: folder.to_owned(), source })?;
        Ok(Self { events, writer, archive, query_timeout, query_slots })
    }

    pub fn world(&self) -> Arc<World> {
        self.writer.world()
    }

    pub fn selected(&self) -> Result<Arc<Snapshot>, RegistryError> {
        let world = self.world();
        world.get(&world.selected).cloned()
    }

    pub fn named(&self, id: &str) -> Result<Arc<Snapshot>, RegistryError> {
        let id = RepositoryId::new(id).map_err(|_| RegistryError::NoRepository(id.to_owned()))?;
        self.world().get(&id).cloned()
    }

    pub async fn delete_thing(
        &self,
        repository: &RepositoryId,
        kind: Kind,
        iri: Iri,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| Ok(transaction.delete_thing(kind, &iri)?)).await
    }

    pub async fn report_state(
        &self,
        repository: &RepositoryId,
        skill: Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        self.write(repository, move |transaction| Ok(transaction.report_state(&skill, state)?))
            .await
    }

    /// Returns at once: no command waits for the disk.
    pub fn note_sent(&self, sent: SentValues) {
        drop(self.writer.submit(move |draft| {
            draft.world.get(&sent.repository)?;
            draft.entries.push(Entry::SentValues(sent));
            Ok(())
        }));
    }

    /// Blocks.
    pub fn sent_values(&self) -> Result<Vec<SentValues>, RecordError> {
        self.archive.lock().sent_values()
    }

    /// Returns once the change is on disk and visible. If `change` fails, nothing has happened.
    async fn write<T: Send + 'static>(
        &self,
        repository: &RepositoryId,
        change: impl FnOnce(&mut Transaction) -> Result<T, RegistryError> + Send + 'static,
    ) -> Result<T, RegistryError> {
        let id = repository.clone();
        self.writer.submit(move |draft| draft.transact(&id, change)).await
    }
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
