//! What is known about each uploaded document, apart from its bytes and its triples.
//!
//! The triples are in the document's graph. The bytes of each revision are only in the record.

use std::sync::Arc;

use bytes::Bytes;
use imbl::{OrdMap, OrdSet};
use jiff::Timestamp;
use oxrdf::NamedNode;
use serde::{Deserialize, Serialize};

use super::error::RepositoryError;
use super::ids::DocumentId;
use super::things::{ThingKind, Things};
use crate::rdf::{Iri, Syntax};
use crate::store::{Quad, Store, TermId};
use crate::vocabulary::{InferredStore, Need};

impl DocumentId {
    /// Text that is no id is reported as a document that does not exist.
    pub fn parse(text: &str) -> Result<Self, RepositoryError> {
        text.parse()
            .map(Self)
            .map_err(|_| RepositoryError::NoDocument(text.to_owned()))
    }

    /// All quads in the document's graph.
    pub fn quads(self, inferred_store: &InferredStore) -> impl Iterator<Item = Quad> {
        inferred_store.need(|| {
            let graph = NamedNode::new_unchecked(self.graph_iri());
            Some(Need::Graph(Some(graph.into())))
        });
        self.graph(&inferred_store.store)
            .into_iter()
            .flat_map(|graph| inferred_store.store.quads_in(graph))
    }

    /// The document's graph, or `None` while that graph is empty.
    fn graph(self, store: &Store) -> Option<TermId> {
        store.terms.find_iri(&self.graph_iri())
    }
}

/// An upload together with those that it has replaced.
///
/// The field names are part of the stored record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Document {
    pub id: DocumentId,
    pub created: Timestamp,
    /// Revisions count from 1, and this is the number of `latest`.
    pub revisions: u32,
    pub latest: Revision,
    /// Whether an update or a partial deletion has changed the graph since the upload.
    pub modified: bool,
    /// All that the upload made a module, capability or skill, if only by a link.
    pub(super) defines: Things,
    /// The things that the upload said more about than their links and labels.
    /// Those of the most specific kind are the document's identity.
    pub(super) describes: Things,
}

/// One upload of a document. The field names are part of the stored record.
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

    /// Whether both have the same bytes and the same base IRI, and so the same triples.
    pub(super) fn has_same_content(&self, other: &Self) -> bool {
        self.sha256 == other.sha256 && self.base == other.base
    }

    /// The key under which [`Documents`] finds a document with the same content.
    pub(super) fn content_key(&self) -> Iri {
        Iri::from(format!("urn:sha256:{}#{}", self.sha256, self.base).as_str())
    }
}

/// A revision in the history of a document.
pub struct NumberedRevision {
    /// Revisions count from 1.
    pub number: u32,
    pub revision: Revision,
}

/// A revision with the bytes that were uploaded.
pub struct RevisionContent {
    pub revision: Revision,
    pub bytes: Bytes,
}

impl Document {
    /// The things that the document defines now, after any updates and deletions.
    pub fn things(&self, store: &Store) -> Things {
        self.defines
            .filter(|kind, iri| self.still_defines(store, kind, iri))
    }

    /// Those of `things` that are of this kind, and that the document still defines.
    pub(super) fn remaining<'a>(
        &self,
        store: &Store,
        kind: ThingKind,
        things: &'a Things,
    ) -> impl Iterator<Item = &'a Iri> {
        things
            .of(kind)
            .iter()
            .filter(move |iri| self.still_defines(store, kind, iri))
    }

    /// Whether a thing that the upload defined has outlasted the changes since.
    pub(super) fn still_defines(&self, store: &Store, kind: ThingKind, iri: &Iri) -> bool {
        if !self.modified {
            return true;
        }
        let Some(node) = kind.find(store, iri) else {
            return false;
        };
        let graph = self.id.graph(store).unwrap_or(TermId::MAX);
        let has_match = |pattern| store.matching_in(graph, pattern).next().is_some();
        has_match([Some(node), None, None]) || has_match([None, None, Some(node)])
    }

    /// The keys by which a later upload finds this document: its identity, and its content.
    /// A document that describes no module, capability or skill is found by its content alone.
    fn keys(&self) -> Vec<Iri> {
        let mut keys = Vec::new();
        if let Some(kind) = self.describes.most_specific_kind() {
            keys.extend(self.describes.of(kind).iter().cloned());
        }
        keys.push(self.latest.content_key());
        keys
    }
}

/// The documents of one repository, by id and by the keys that identify them.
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

    pub fn contains(&self, id: DocumentId) -> bool {
        self.by_id.contains_key(&id)
    }

    /// Whether the document is here, and equal in every field.
    pub(super) fn contains_equal(&self, document: &Document) -> bool {
        let stored = self.by_id.get(&document.id);
        stored.is_some_and(|stored| **stored == *document)
    }

    /// Yields the oldest document first.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Document>> {
        self.by_id.values()
    }

    pub(super) fn of_graph(&self, store: &Store, graph: TermId) -> Option<&Document> {
        let id = DocumentId::of_graph_iri(store.terms.iri(graph)?)?;
        self.by_id.get(&id).map(AsRef::as_ref)
    }

    /// The documents that have this key: the IRI of a thing, or a [`Revision::content_key`].
    pub(super) fn with_key(&self, key: &Iri) -> impl Iterator<Item = DocumentId> + use<'_> {
        self.by_key.get(key).into_iter().flatten().copied()
    }

    /// Adds the document, or replaces the one with its id.
    pub(super) fn insert(&mut self, document: Document) {
        self.remove(document.id);
        for key in document.keys() {
            self.by_key.entry(key).or_default().insert(document.id);
        }
        self.by_id.insert(document.id, Arc::new(document));
    }

    pub(super) fn remove(&mut self, id: DocumentId) {
        let Some(document) = self.by_id.remove(&id) else {
            return;
        };
        for key in document.keys() {
            let Some(ids) = self.by_key.get_mut(&key) else {
                continue;
            };
            ids.remove(&id);
            if ids.is_empty() {
                self.by_key.remove(&key);
            }
        }
    }
}
