//! Collects changes to a private copy of a repository. Dropping the transaction undoes them all.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::document::{Document, Revision};
use super::error::RepositoryError;
use super::ids::DocumentId;
use super::model::Repository;
use super::things::Things;
use crate::rdf::Iri;
use crate::store::{Quad, TermId};
use crate::vocabulary::{Changes, State};

/// A write in progress. Nothing is stored or visible before its [`Commit`] is.
pub struct Transaction {
    pub(super) repository: Repository,
    pub(super) changes: Changes,
    pub(super) steps: Vec<RecordStep>,
    pub(super) notes: Notes,
    /// The graphs that have lost a quad. Their names may be unused by the end.
    shrunk_graphs: BTreeSet<TermId>,
}

/// What a write has said, whether or not that changed anything. Events announce it either way.
///
/// The field names are part of an external store's log.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Notes {
    /// The things that an upload has described.
    pub described: Things,
    /// The last skill that has reported, and its state.
    pub report: Option<(Iri, State)>,
}

/// Something that the record must do beside writing the quads. Steps are carried out in order.
#[derive(Clone)]
pub(super) enum RecordStep {
    SaveDocument(Document),
    AddRevision {
        document: DocumentId,
        number: u32,
        revision: Revision,
        bytes: Bytes,
    },
    /// Renumbers the revisions of `from` to follow the first `after` of `to`.
    MoveRevisions {
        from: DocumentId,
        to: DocumentId,
        after: u32,
    },
    DeleteDocument(DocumentId),
    SaveNamespaces(BTreeMap<String, String>),
}

/// A finished transaction, for the record to write and the catalog to follow.
pub struct Commit {
    /// The repository after the change. It still knows the terms of what was removed.
    pub repository: Repository,
    pub changes: Changes,
    pub notes: Notes,
    pub(super) steps: Vec<RecordStep>,
    pub(super) shrunk_graphs: BTreeSet<TermId>,
}

impl Transaction {
    pub fn new(repository: Repository) -> Self {
        Self {
            repository,
            changes: Changes::default(),
            steps: Vec::new(),
            notes: Notes::default(),
            shrunk_graphs: BTreeSet::new(),
        }
    }

    /// The repository with the changes so far.
    pub fn repository(&self) -> &Repository {
        &self.repository
    }

    pub fn finish(mut self) -> Result<Commit, RepositoryError> {
        self.drop_outdated_reports()?;
        Ok(Commit {
            repository: self.repository,
            changes: self.changes,
            notes: self.notes,
            steps: self.steps,
            shrunk_graphs: self.shrunk_graphs,
        })
    }

    /// Changes the quads and their inferences. Every change to the quads comes through here.
    pub(super) fn apply(&mut self, remove: &[Quad], add: &[Quad]) -> Result<(), RepositoryError> {
        self.shrunk_graphs
            .extend(remove.iter().map(|quad| quad.graph));
        let inferred_store = &mut self.repository.inferred_store;
        Ok(inferred_store.apply(remove, add, &mut self.changes)?)
    }

    /// Like [`Self::apply`], but spares the ontology, and marks the documents that it modifies.
    pub(super) fn edit(
        &mut self,
        mut remove: Vec<Quad>,
        mut add: Vec<Quad>,
    ) -> Result<(), RepositoryError> {
        let repository = &self.repository;
        let added: BTreeSet<_> = add.iter().copied().collect();
        remove.retain(|quad| !repository.is_ontology_graph(quad.graph) && !added.contains(quad));
        add.retain(|quad| !repository.store().contains(*quad));

        let changed_graphs: BTreeSet<_> =
            remove.iter().chain(&add).map(|quad| quad.graph).collect();
        for graph in changed_graphs {
            self.mark_modified(graph);
        }
        self.apply(&remove, &add)
    }

    /// Marks the graph's document as modified, if the graph has one.
    fn mark_modified(&mut self, graph: TermId) {
        if let Some(document) = self.repository.document_of_graph(graph)
            && !document.modified
        {
            let modified = Document {
                modified: true,
                ..document.clone()
            };
            self.save_document(modified);
        }
    }

    pub(super) fn save_document(&mut self, document: Document) {
        self.repository.documents.insert(document.clone());
        self.steps.push(RecordStep::SaveDocument(document));
    }

    /// Removes the document's triples and all its revisions.
    pub fn delete_document(&mut self, id: DocumentId) -> Result<(), RepositoryError> {
        self.repository.documents.get(id)?;
        let quads: Vec<_> = id.quads(&self.repository.inferred_store).collect();
        self.repository.documents.remove(id);
        self.steps.push(RecordStep::DeleteDocument(id));
        self.apply(&quads, &[])
    }

    /// Replaces all namespaces.
    pub fn set_namespaces(&mut self, namespaces: imbl::OrdMap<String, String>) {
        let stored = namespaces.clone().into_iter().collect();
        self.steps.push(RecordStep::SaveNamespaces(stored));
        self.repository.namespaces = namespaces;
    }
}

impl Commit {
    /// Whether there is nothing to store.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty() && self.changes.added.is_empty() && self.changes.removed.is_empty()
    }

    /// The repository to go on with: without the terms that are no longer used.
    pub fn tidy_repository(&self) -> Repository {
        let merge = &self.repository.store().merged;
        let touched = self.changes.touched.iter();
        let maybe_unused = touched
            .filter(|triple| !merge.contains(**triple))
            .flatten()
            .chain(&self.shrunk_graphs);

        let mut repository = self.repository.clone();
        repository.inferred_store.release(maybe_unused.copied());
        repository
    }
}
