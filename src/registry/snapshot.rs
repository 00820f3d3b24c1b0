//! What readers see of the whole registry: every repository and the config, as of one moment.

use std::sync::Arc;

use imbl::OrdMap;

use super::error::RegistryError;
use super::remote_sync::RemoteSync;
use super::repository_snapshot::RepositorySnapshot;
use super::store_location::{Config, StoreLocation};
use crate::catalog::Skill;
use crate::rdf::Iri;
use crate::repository::RepositoryId;
use crate::repository::remote::{ListedRepository, RemoteError};
use crate::vocabulary::State;

/// Everything at one moment. A published snapshot never changes; a write publishes a new one.
#[derive(Clone)]
pub struct RegistrySnapshot {
    pub repositories: OrdMap<RepositoryId, Arc<RepositorySnapshot>>,
    pub selected: RepositoryId,
    pub config: Config,
    /// The remote repositories. One whose store has not been reached yet is not in `repositories`.
    pub(super) remotes: OrdMap<RepositoryId, Arc<RemoteSync>>,
}

impl RegistrySnapshot {
    pub fn skill(&self, repository: &RepositoryId, iri: &Iri) -> Option<&Arc<Skill>> {
        self.repositories.get(repository)?.catalog.skills.get(iri)
    }

    pub fn has_skill(&self, repository: &RepositoryId, skill: &Iri) -> bool {
        self.skill(repository, skill).is_some()
    }

    /// The skill's state as last reported, even if a store that is down has not taken the report.
    pub fn state(&self, repository: &RepositoryId, skill: &Iri) -> Option<State> {
        if let Some(sync) = self.remotes.get(repository)
            && let Some(state) = sync.unrecorded_state(skill)
        {
            return Some(state);
        }
        let catalog = &self.repositories.get(repository)?.catalog;
        catalog.states.get(skill).copied()
    }

    /// Whether the skill's state is one that its device has given.
    pub fn has_report(&self, repository: &RepositoryId, skill: &Iri) -> bool {
        self.repositories
            .get(repository)
            .is_some_and(|snapshot| snapshot.repository.has_report(skill))
    }

    /// Whether the repository is in an external store, where other nodes may use it too.
    pub fn is_remote(&self, repository: &RepositoryId) -> bool {
        self.remotes.contains_key(repository)
    }

    /// Whether the repository's store has not been reached since the start.
    pub fn is_loading(&self, repository: &RepositoryId) -> bool {
        self.is_remote(repository) && !self.repositories.contains_key(repository)
    }

    /// Whether the config says that the repositories are in the data folder.
    pub fn is_embedded(&self) -> bool {
        matches!(self.config.location(), Ok(StoreLocation::Embedded))
    }

    pub(super) fn check_embedded(&self) -> Result<(), RegistryError> {
        if !self.is_embedded() {
            return Err(RegistryError::NotEmbedded);
        }
        Ok(())
    }

    /// The repositories that this node serves: the embedded ones, or the selected one of a store.
    /// Their `uri` is empty.
    pub fn served_repositories(&self) -> Vec<ListedRepository> {
        if !self.is_embedded() {
            return match self.remotes.get(&self.selected) {
                Some(sync) => vec![ListedRepository::served(
                    &self.config.selected,
                    sync.id().as_str(),
                )],
                None => Vec::new(),
            };
        }
        self.repositories
            .values()
            .map(|snapshot| &snapshot.repository.info)
            .filter(|info| !self.is_remote(&info.id))
            .map(|info| ListedRepository::served(info.id.as_str(), &info.title))
            .collect()
    }

    /// The id of the repository that clients know by this name.
    /// Of a store's repositories, only the selected one is served.
    pub(super) fn id_of(&self, name: &str) -> Result<RepositoryId, RegistryError> {
        if let Ok(id) = RepositoryId::new(name)
            && self.is_embedded()
            && self.repositories.contains_key(&id)
        {
            return Ok(id);
        }
        if name == self.config.selected {
            return Ok(self.selected.clone());
        }
        Err(RegistryError::NoRepository(name.to_owned()))
    }

    pub(super) fn get(&self, id: &RepositoryId) -> Result<&Arc<RepositorySnapshot>, RegistryError> {
        let snapshot = self.repositories.get(id);
        snapshot.ok_or_else(|| self.why_missing(id))
    }

    fn why_missing(&self, id: &RepositoryId) -> RegistryError {
        if let Some(sync) = self.remotes.get(id) {
            let failure = sync.failure();
            let cause = failure.as_deref().unwrap_or("it is being read");
            let message = format!("{id} has not been loaded since the start: {cause}");
            RemoteError::Unavailable(message).into()
        } else if id.as_str().is_empty() {
            RegistryError::NoSelection
        } else {
            RegistryError::NoRepository(id.to_string())
        }
    }
}
