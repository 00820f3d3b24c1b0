//! The contents of one repository in memory: its quads, documents and namespaces.

use serde::{Deserialize, Serialize};

use super::document::{Document, Documents};
use super::error::RepositoryError;
use super::ids::RepositoryId;
use super::things::ThingKind;
use crate::rdf::Iri;
use crate::store::{Store, TermId};
use crate::vocabulary::{InferredStore, term};

const MAX_ID_LENGTH: usize = 64;

/// A persistent value, like the store within it: a clone is cheap, and sees no later change.
#[derive(Clone)]
pub struct Repository {
    pub info: RepositoryInfo,
    pub inferred_store: InferredStore,
    pub documents: Documents,
    /// Namespaces by prefix. RDF4J's clients keep these, and queries may use them undeclared.
    pub namespaces: imbl::OrdMap<String, String>,
}

/// What is fixed when a repository is created.
#[derive(Clone, Debug)]
pub struct RepositoryInfo {
    pub id: RepositoryId,
    pub title: String,
    pub kind: RepositoryKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RepositoryKind {
    /// Has the built-in ontology and inference, and so can list modules, capabilities and skills.
    #[default]
    Registry,
    /// A bare SPARQL store: no ontology, no inference and no merged default graph.
    Plain,
}

impl RepositoryId {
    /// Checks the name of an embedded repository.
    pub fn new(id: &str) -> Result<Self, RepositoryError> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
        let is_valid = (1..=MAX_ID_LENGTH).contains(&id.len())
            && id.chars().all(is_allowed)
            && !id.starts_with('.')
            && id != "config";
        if !is_valid {
            return Err(RepositoryError::BadId(id.to_owned()));
        }
        Ok(Self(id.to_owned()))
    }
}

impl Repository {
    pub fn new(info: RepositoryInfo) -> Self {
        let inferred_store = match info.kind {
            RepositoryKind::Registry => InferredStore::with_ontology(),
            RepositoryKind::Plain => InferredStore::plain(),
        };
        Self {
            info,
            inferred_store,
            documents: Documents::default(),
            namespaces: imbl::OrdMap::new(),
        }
    }

    pub fn store(&self) -> &Store {
        &self.inferred_store.store
    }

    /// The newest document that has this skill as part of its identity.
    pub fn document_of_skill(&self, skill: &Iri) -> Option<&Document> {
        self.documents
            .with_key(skill)
            .filter_map(|id| self.documents.get(id).ok())
            .filter(|document| document.still_defines(self.store(), ThingKind::Skill, skill))
            .last()
            .map(AsRef::as_ref)
    }

    /// The document whose triples this graph holds.
    pub(super) fn document_of_graph(&self, graph: TermId) -> Option<&Document> {
        self.documents.of_graph(self.store(), graph)
    }

    /// Whether the graph is the built-in ontology, which a plain repository does not have.
    pub fn is_ontology_graph(&self, graph: TermId) -> bool {
        self.inferred_store.infers() && graph == term::ONTOLOGY_GRAPH
    }

    /// Whether the graph is loose: it holds data, and belongs to no document.
    pub(super) fn is_loose(&self, graph: TermId) -> bool {
        ![term::ONTOLOGY_GRAPH, term::STATES_GRAPH].contains(&graph)
            && self.document_of_graph(graph).is_none()
    }

    /// The skills to which this graph gives a type.
    pub(super) fn skills_typed_in(&self, graph: TermId) -> impl Iterator<Item = TermId> {
        let store = self.store();
        store
            .matching_in(graph, [None, Some(term::TYPE), None])
            .map(|[node, ..]| node)
            .filter(|node| ThingKind::Skill.includes(store, *node))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repository_id_is_safe_as_a_url_segment() {
        for id in ["a", "Plant-1_b.v2", &"x".repeat(64)] {
            assert!(RepositoryId::new(id).is_ok(), "{id}");
        }
        for id in ["", "..", "a/b", "a b", "config", &"x".repeat(65)] {
            assert!(RepositoryId::new(id).is_err(), "{id}");
        }
    }
}
