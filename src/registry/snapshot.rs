//! What readers see: every repository with its catalog, as of one moment.

use std::sync::Arc;

use imbl::OrdMap;

use super::{Config, RegistryError, RemoteSync, announce};
use crate::catalog::{Capability, Catalog, Module, Skill};
use crate::events::EventKind;
use crate::rdf::Iri;
use crate::repository::remote::RemoteError;
use crate::repository::{Commit, Kind, Repository, RepositoryError, RepositoryId};
use crate::store::TermId;
use crate::vocabulary::State;

/// Everything at one moment. It never changes; a write publishes a new one.
#[derive(Clone)]
pub struct RegistrySnapshot {
    pub repositories: OrdMap<RepositoryId, Arc<RepositorySnapshot>>,
    pub selected: RepositoryId,
    pub config: Config,
    /// The remote repositories. One whose store has not been reached yet has no snapshot.
    pub(super) links: OrdMap<RepositoryId, Arc<RemoteSync>>,
}

/// A repository at one moment, with the catalog of that same moment.
pub struct RepositorySnapshot {
    pub repository: Repository,
    pub catalog: Catalog,
}

impl RepositorySnapshot {
    pub(super) fn new(repository: Repository) -> Arc<Self> {
        Arc::new(Self {
            catalog: Catalog::build(&repository.inferred_store),
            repository,
        })
    }

    pub(super) fn after(&self, commit: &Commit) -> (Arc<Self>, Vec<EventKind>) {
        let mut catalog = self.catalog.clone();
        let changes = catalog.update(
            &commit.repository.inferred_store,
            commit.changes.touched.iter().copied(),
        );
        (
            Arc::new(Self {
                repository: commit.tidy_repository(),
                catalog,
            }),
            announce::event_kinds(commit, changes),
        )
    }

    pub fn id(&self) -> &RepositoryId {
        &self.repository.info.id
    }

    /// A label or a comment: one without a language, else in English, else the first.
    pub fn note(&self, iri: &Iri, predicate: TermId) -> Option<&str> {
        let store = &self.repository.inferred_store.store;
        let notes = store
            .merge
            .objects(store.terms.find_iri(iri.as_str())?, predicate)
            .filter_map(|note| match store.terms.get(note)? {
                oxrdf::Term::Literal(text) => Some((
                    text.language().map(|tag| !tag.starts_with("en")),
                    text.value(),
                )),
                _ => None,
            });
        notes
            .filter(|(_, text)| !text.trim().is_empty())
            .min()
            .map(|(_, text)| text)
    }

    pub fn module(&self, iri: &Iri) -> Result<&Arc<Module>, RepositoryError> {
        self.catalog
            .modules
            .get(iri)
            .ok_or_else(|| Kind::Module.missing(iri))
    }

    pub fn capability(&self, iri: &Iri) -> Result<&Arc<Capability>, RepositoryError> {
        self.catalog
            .capabilities
            .get(iri)
            .ok_or_else(|| Kind::Capability.missing(iri))
    }

    pub fn skill(&self, iri: &Iri) -> Result<&Arc<Skill>, RepositoryError> {
        self.catalog
            .skills
            .get(iri)
            .ok_or_else(|| Kind::Skill.missing(iri))
    }
}

impl RegistrySnapshot {
    pub fn skill(&self, repository: &RepositoryId, iri: &Iri) -> Option<&Arc<Skill>> {
        self.repositories.get(repository)?.catalog.skills.get(iri)
    }

    pub fn has_skill(&self, repository: &RepositoryId, skill: &Iri) -> bool {
        self.skill(repository, skill).is_some()
    }

    /// As last reported, even if a store that is down has not taken the report.
    pub fn state(&self, repository: &RepositoryId, skill: &Iri) -> Option<State> {
        let unrecorded = self
            .links
            .get(repository)
            .and_then(|link| link.unrecorded(skill));
        unrecorded.or_else(|| {
            self.repositories
                .get(repository)?
                .catalog
                .states
                .get(skill)
                .copied()
        })
    }

    /// Whether other nodes may use the repository too.
    pub fn is_remote(&self, repository: &RepositoryId) -> bool {
        self.links.contains_key(repository)
    }

    /// Whether the repository's store has not been reached since the start.
    pub fn is_loading(&self, repository: &RepositoryId) -> bool {
        self.is_remote(repository) && !self.repositories.contains_key(repository)
    }

    pub fn has_report(&self, repository: &RepositoryId, skill: &Iri) -> bool {
        self.repositories
            .get(repository)
            .is_some_and(|found| found.repository.has_report(skill))
    }

    pub(super) fn get(&self, id: &RepositoryId) -> Result<&Arc<RepositorySnapshot>, RegistryError> {
        self.repositories
            .get(id)
            .ok_or_else(|| match self.links.get(id) {
                Some(link) => {
                    let cause = link
                        .failure()
                        .unwrap_or_else(|| "it is being read".to_owned());
                    RemoteError::Unavailable(format!(
                        "{id} has not been loaded since the start: {cause}"
                    ))
                    .into()
                }
                None if id.as_str().is_empty() => RegistryError::NoSelection,
                None => RegistryError::NoRepository(id.to_string()),
            })
    }
}
