//! What is known about each upload, apart from its bytes and its triples.

use std::fmt;
use std::sync::Arc;

use imbl::{OrdMap, OrdSet};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Kind, RepositoryError, Things};
use crate::rdf::{Iri, Syntax};
use crate::store::{Quad, Store, TermId};
use crate::vocabulary::{InferredStore, Need};

const GRAPH_PREFIX: &str = "urn:skillgraph:document:";

/// Sorts by the time of the first upload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DocumentId(Uuid);

impl DocumentId {
    pub(super) fn generate() -> Self {
        Self(Uuid::now_v7())
    }

    pub fn parse(text: &str) -> Result<Self, RepositoryError> {
        text.parse()
            .map(Self)
            .map_err(|_| RepositoryError::NoDocument(text.to_owned()))
    }

    pub fn graph_iri(self) -> String {
        format!("{GRAPH_PREFIX}{self}")
    }

    pub fn of_graph_iri(iri: &str) -> Option<Self> {
        Self::parse(iri.strip_prefix(GRAPH_PREFIX)?)
            .ok()
            .filter(|id| id.graph_iri() == iri)
    }

    /// All that its graph holds.
    pub fn quads(self, inferred_store: &InferredStore) -> impl Iterator<Item = Quad> {
        inferred_store.need(|| {
            Some(Need::Graph(Some(
                oxrdf::NamedNode::new_unchecked(self.graph_iri()).into(),
            )))
        });
        self.graph(&inferred_store.store)
            .into_iter()
            .flat_map(|graph| inferred_store.store.quads_in(graph))
    }

    /// `None` while the graph is empty.
    fn graph(self, store: &Store) -> Option<TermId> {
        store.terms.find_iri(&self.graph_iri())
    }
}

impl fmt::Display for DocumentId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// The field names are part of the stored record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Document {
    pub id: DocumentId,
    pub created: Timestamp,
    /// Revisions count from 1, and this is the number of `latest`.
    pub revisions: u32,
    pub latest: Revision,
    /// An update or a partial deletion has changed the graph since the upload.
    pub modified: bool,
    /// As uploaded.
    pub(super) defines: Things,
    /// As uploaded. It is known by the most specific kind among them.
    pub(super) describes: Things,
}

/// The field names are part of the stored record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Revision {
    pub uploaded: Timestamp,
    pub syntax: Syntax,
    pub encoding: String,
    pub base: String,
    pub size: u64,
    pub sha256: String,
}

impl Revision {
    pub fn content_type(&self) -> String {
        format!("{}; charset={}", self.syntax.media_type(), self.encoding)
    }
}

impl Document {
    /// What it defines now.
    pub fn things(&self, store: &Store) -> Things {
        self.defines
            .filter(|kind, iri| self.still_defines(store, kind, iri))
    }

    pub(super) fn remaining<'a>(
        &self,
        store: &Store,
        kind: Kind,
        things: &'a Things,
    ) -> impl Iterator<Item = &'a Iri> {
        things
            .of(kind)
            .iter()
            .filter(move |iri| self.still_defines(store, kind, iri))
    }

    pub(super) fn still_defines(&self, store: &Store, kind: Kind, iri: &Iri) -> bool {
        let is_mentioned = |node| {
            let graph = self.id.graph(store).unwrap_or(TermId::MAX);
            let patterns = [[Some(node), None, None], [None, None, Some(node)]];
            patterns
                .into_iter()
                .any(|pattern| store.matching_in(graph, pattern).next().is_some())
        };
        !self.modified || kind.find(store, iri).is_some_and(is_mentioned)
    }

    /// One that describes no module, capability or skill is known by its bytes alone.
    fn keys(&self) -> Vec<Iri> {
        let identity = self
            .describes
            .most_specific_kind()
            .map(|kind| self.describes.of(kind));
        let mut keys: Vec<_> = identity.into_iter().flatten().cloned().collect();
        keys.push(content_key(&self.latest));
        keys
    }
}

pub(super) fn content_key(revision: &Revision) -> Iri {
    Iri::from(format!("urn:sha256:{}#{}", revision.sha256, revision.base).as_str())
}

#[derive(Clone, Default)]
pub struct Documents {
    by_id: OrdMap<DocumentId, Arc<Document>>,
    by_key: OrdMap<Iri, OrdSet<DocumentId>>,
}

impl Documents {
    pub fn get(&self, id: DocumentId) -> Result<&Arc<Document>, RepositoryError> {
        self.by_id
            .get(&id)
            .ok_or_else(|| RepositoryError::NoDocument(id.to_string()))
    }

    /// The oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Document>> {
        self.by_id.values()
    }

    pub(super) fn of_graph(&self, store: &Store, graph: TermId) -> Option<&Arc<Document>> {
        self.by_id
            .get(&DocumentId::of_graph_iri(store.terms.iri(graph)?)?)
    }

    pub(super) fn known_by(&self, key: &Iri) -> impl Iterator<Item = DocumentId> + use<'_> {
        self.by_key.get(key).into_iter().flatten().copied()
    }

    pub(super) fn insert(&mut self, document: Document) {
        self.remove(document.id);
        for key in document.keys() {
            self.by_key.entry(key).or_default().insert(document.id);
        }
        self.by_id.insert(document.id, Arc::new(document));
    }

    pub(super) fn remove(&mut self, id: DocumentId) {
        for key in self
            .by_id
            .remove(&id)
            .iter()
            .flat_map(|document| document.keys())
        {
            let remaining = self
                .by_key
                .get(&key)
                .map(|ids| ids.without(&id))
                .unwrap_or_default();
            match remaining.is_empty() {
                true => self.by_key.remove(&key),
                false => self.by_key.insert(key, remaining),
            };
        }
    }
}
