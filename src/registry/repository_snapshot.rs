//! What readers see of one repository: its contents and its catalog, as of one moment.

use std::sync::Arc;

use oxrdf::{Literal, Term};

use super::commit_events;
use crate::catalog::{Capability, Catalog, Module, Skill};
use crate::events::EventKind;
use crate::rdf::Iri;
use crate::repository::{Commit, Repository, RepositoryError, RepositoryId, ThingKind};
use crate::store::TermId;

/// A repository at one moment, with the catalog of that same moment. It never changes.
pub struct RepositorySnapshot {
    pub repository: Repository,
    pub catalog: Catalog,
}

/// The snapshot after a commit, and the events that announce it.
pub(super) struct SnapshotUpdate {
    pub snapshot: Arc<RepositorySnapshot>,
    pub events: Vec<EventKind>,
}

/// The language of a text. The preferred one sorts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Language {
    Untagged,
    English,
    Other,
}

impl Language {
    fn of(literal: &Literal) -> Self {
        match literal.language() {
            None => Self::Untagged,
            Some(tag) if tag.starts_with("en") => Self::English,
            Some(_) => Self::Other,
        }
    }
}

impl RepositorySnapshot {
    /// Builds the whole catalog.
    pub(super) fn new(repository: Repository) -> Arc<Self> {
        Arc::new(Self {
            catalog: Catalog::build(&repository.inferred_store),
            repository,
        })
    }

    /// Rebuilds only those entries of the catalog that the commit has touched.
    pub(super) fn after(&self, commit: &Commit) -> SnapshotUpdate {
        let mut catalog = self.catalog.clone();
        let touched = commit.changes.touched.iter().copied();
        let changes = catalog.update(&commit.repository.inferred_store, touched);
        let snapshot = Arc::new(Self {
            repository: commit.tidy_repository(),
            catalog,
        });
        let events = commit_events::events_of(commit, changes);
        SnapshotUpdate { snapshot, events }
    }

    pub fn id(&self) -> &RepositoryId {
        &self.repository.info.id
    }

    /// A label or a comment of a node. One without a language is preferred, then one in English.
    /// Among equals, the text that sorts first is taken.
    pub fn annotation(&self, iri: &Iri, predicate: TermId) -> Option<&str> {
        let store = self.repository.store();
        let node = store.terms.find_iri(iri.as_str())?;
        let as_literal = |object| match store.terms.get(object)? {
            Term::Literal(literal) => Some(literal),
            _ => None,
        };
        store
            .merged
            .objects(node, predicate)
            .filter_map(as_literal)
            .filter(|literal| !literal.value().trim().is_empty())
            .min_by_key(|literal| (Language::of(literal), literal.value()))
            .map(Literal::value)
    }

    pub fn module(&self, iri: &Iri) -> Result<&Arc<Module>, RepositoryError> {
        let module = self.catalog.modules.get(iri);
        module.ok_or_else(|| ThingKind::Module.missing(iri))
    }

    pub fn capability(&self, iri: &Iri) -> Result<&Arc<Capability>, RepositoryError> {
        let capability = self.catalog.capabilities.get(iri);
        capability.ok_or_else(|| ThingKind::Capability.missing(iri))
    }

    pub fn skill(&self, iri: &Iri) -> Result<&Arc<Skill>, RepositoryError> {
        let skill = self.catalog.skills.get(iri);
        skill.ok_or_else(|| ThingKind::Skill.missing(iri))
    }
}
