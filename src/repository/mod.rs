//! A repository: its quads and documents, the transactions that change them, and their record.

mod deletion;
mod document;
mod error;
mod identity;
pub mod record;
pub mod remote;
mod states;
mod things;
mod transaction;
mod transfer;
mod upload;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::rdf::Iri;
use crate::vocabulary::InferredStore;
pub use document::{Document, DocumentId, Documents, Revision};
pub use error::RepositoryError;
pub use things::{Kind, Things};
pub use transaction::{Commit, Transaction};
pub use transfer::{Export, Import};
pub use upload::{Upload, UploadSummary};

/// A persistent value, like the store within it.
#[derive(Clone)]
pub struct Repository {
    pub info: RepositoryInfo,
    pub inferred_store: InferredStore,
    pub documents: Documents,
    /// By prefix. RDF4J's clients keep these, and queries may use them undeclared.
    pub namespaces: imbl::OrdMap<String, String>,
}

#[derive(Clone, Debug)]
pub struct RepositoryInfo {
    pub id: RepositoryId,
    pub title: String,
    pub kind: RepositoryKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RepositoryKind {
    #[default]
    Registry,
    /// A bare SPARQL store: no ontology, no inference and no merged default graph.
    Plain,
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

    /// The document that is known by this skill.
    pub fn document_of_skill(&self, skill: &Iri) -> Option<&Document> {
        let known = self
            .documents
            .known_by(skill)
            .filter_map(|id| self.documents.get(id).ok());
        let store = &self.inferred_store.store;
        known
            .filter(|d| d.still_defines(store, Kind::Skill, skill))
            .last()
            .map(AsRef::as_ref)
    }
}

/// Of an embedded repository, its name, which is safe as one segment of a URL. Of a remote one, its URL.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RepositoryId(String);

impl RepositoryId {
    pub fn first() -> Self {
        Self("default".to_owned())
    }

    pub fn new(id: &str) -> Result<Self, RepositoryError> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
        let is_valid = (1..=64).contains(&id.len())
            && id.chars().all(is_allowed)
            && !id.starts_with('.')
            && id != "config";
        is_valid
            .then(|| Self(id.to_owned()))
            .ok_or_else(|| RepositoryError::BadId(id.to_owned()))
    }

    pub fn remote(url: &url::Url) -> Self {
        Self::unchecked(url.as_str())
    }

    /// Only to look for a repository, never to make one.
    pub fn unchecked(id: &str) -> Self {
        Self(id.to_owned())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for RepositoryId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
