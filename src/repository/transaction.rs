//! Collects changes to a private copy of a repository. Dropping it undoes them all.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use oxrdf::GraphName;

use super::{Document, DocumentId, Repository, RepositoryError, Revision, Things};
use crate::rdf::Iri;
use crate::sparql::UpdateTarget;
use crate::store::{Quad, TermId, Triple};
use crate::vocabulary::{Changes, InferredStore, State, namespace, term};

pub struct Transaction {
    pub(super) repository: Repository,
    pub(super) changes: Changes,
    pub(super) steps: Vec<Step>,
    pub(super) notes: Notes,
    /// Their names may be unused by the end.
    shrunk_graphs: BTreeSet<TermId>,
}

/// What was said, whether or not it changed anything. The field names are part of a store's log.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Notes {
    pub described: Things,
    pub report: Option<(Iri, State)>,
}

/// What the record must do beside writing the quads, in order.
#[derive(Clone)]
pub(super) enum Step {
    Save(Document),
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
    Delete(DocumentId),
    SaveNamespaces(BTreeMap<String, String>),
}

/// A finished transaction, for the record to write and the catalog to follow.
pub struct Commit {
    /// Still knows the terms of what was removed.
    pub repository: Repository,
    pub changes: Changes,
    pub notes: Notes,
    pub(super) steps: Vec<Step>,
    pub(super) shrunk_graphs: BTreeSet<TermId>,
}

impl Transaction {
    pub fn new(repository: Repository) -> Self {
        let (changes, steps, notes, shrunk_graphs) = Default::default();
        Self {
            repository,
            changes,
            steps,
            notes,
            shrunk_graphs,
        }
    }

    pub fn repository(&self) -> &Repository {
        &self.repository
    }

    pub fn finish(mut self) -> Result<Commit, RepositoryError> {
        self.drop_outdated_reports()?;
        let Self {
            repository,
            changes,
            steps,
            notes,
            shrunk_graphs,
        } = self;
        Ok(Commit {
            repository,
            changes,
            steps,
            notes,
            shrunk_graphs,
        })
    }

    /// For changes that the node which made them has finished.
    pub(super) fn replayed(
        repository: Repository,
        changes: Changes,
        shrunk_graphs: BTreeSet<TermId>,
    ) -> Commit {
        Commit {
            repository,
            changes,
            steps: Vec::new(),
            notes: Notes::default(),
            shrunk_graphs,
        }
    }

    /// Every change to the quads comes through here.
    pub(super) fn apply(&mut self, remove: &[Quad], add: &[Quad]) -> Result<(), RepositoryError> {
        self.shrunk_graphs
            .extend(remove.iter().map(|quad| quad.graph));
        Ok(self
            .repository
            .inferred_store
            .apply(remove, add, &mut self.changes)?)
    }

    /// Like [`Self::apply`], but spares the ontology, and marks the documents that it changes.
    pub(super) fn edit(
        &mut self,
        mut remove: Vec<Quad>,
        mut add: Vec<Quad>,
    ) -> Result<(), RepositoryError> {
        let Repository {
            inferred_store,
            documents,
            ..
        } = &self.repository;
        let store = &inferred_store.store;
        let added: BTreeSet<_> = add.iter().copied().collect();
        remove.retain(|quad| !inferred_store.infers() || quad.graph != term::ONTOLOGY_GRAPH);
        remove.retain(|quad| !added.contains(quad));
        add.retain(|quad| !store.contains(*quad));
        let graphs: BTreeSet<_> = remove.iter().chain(&add).map(|quad| quad.graph).collect();
        let changed = graphs
            .into_iter()
            .filter_map(|graph| documents.of_graph(store, graph));
        let newly_changed: Vec<_> = changed
            .filter(|document| !document.modified)
            .cloned()
            .collect();
        for document in newly_changed {
            self.save(Document {
                modified: true,
                ..Document::clone(&document)
            });
        }
        self.apply(&remove, &add)
    }

    pub(super) fn save(&mut self, document: Document) {
        self.repository.documents.insert(document.clone());
        self.steps.push(Step::Save(document));
    }

    pub fn set_namespaces(&mut self, namespaces: imbl::OrdMap<String, String>) {
        self.steps.push(Step::SaveNamespaces(
            namespaces.clone().into_iter().collect(),
        ));
        self.repository.namespaces = namespaces;
    }

    /// Removes its triples and all its revisions.
    pub fn delete_document(&mut self, id: DocumentId) -> Result<(), RepositoryError> {
        self.repository.documents.get(id)?;
        let quads: Vec<_> = id.quads(&self.repository.inferred_store).collect();
        self.repository.documents.remove(id);
        self.steps.push(Step::Delete(id));
        self.apply(&quads, &[])
    }

    /// A new value that names no graph goes into the document whose value the update has removed.
    /// Otherwise an edited address would outlive the document, and stand beside the next one's.
    fn keep_edits_in_place(&self, remove: &[Quad], add: &mut [Quad]) {
        let Repository {
            inferred_store,
            documents,
            ..
        } = &self.repository;
        let mut emptied = BTreeMap::<TermId, Vec<Quad>>::new();
        for quad in remove
            .iter()
            .chain(&self.changes.removed)
            .filter(|_| !add.is_empty())
        {
            if documents
                .of_graph(&inferred_store.store, quad.graph)
                .is_some()
            {
                emptied.entry(quad.triple[0]).or_default().push(*quad);
            }
        }
        for quad in add
            .iter_mut()
            .filter(|quad| quad.graph == TermId::UNNAMED_GRAPH)
        {
            let new @ [subject, _, object] = quad.triple;
            let mut earlier = emptied.get(&subject).into_iter().flatten();
            let place = earlier
                .find(|old| inferred_store.says_the_same([subject, old.triple[1], object], new));
            quad.graph = place.map_or(quad.graph, |old| old.graph);
        }
    }

    /// A repository in which other nodes keep their log takes their graphs too.
    pub(super) fn check_writable(&self, graph: &GraphName) -> Result<(), RepositoryError> {
        let GraphName::NamedNode(name) = graph else {
            return Ok(());
        };
        let (
            name,
            Repository {
                inferred_store,
                documents,
                ..
            },
        ) = (name.as_str(), &self.repository);
        let store = &inferred_store.store;
        let is_document =
            || DocumentId::of_graph_iri(name).is_some_and(|id| documents.get(id).is_ok());
        let is_for_a_guest = || {
            let has_log = store
                .terms
                .find_iri(namespace::RECORD)
                .is_some_and(|g| store.graph_size(g) > 0);
            inferred_store.needs.is_none()
                && (name == namespace::RECORD || has_log)
                && store.terms.find_iri(name) != Some(term::ONTOLOGY_GRAPH)
        };
        let is_reserved = match inferred_store.needs {
            Some(_) if super::remote::is_internal(name) => true,
            _ => {
                inferred_store.infers()
                    && name.starts_with(namespace::GRAPHS)
                    && !is_document()
                    && !is_for_a_guest()
            }
        };
        match is_reserved || store.terms.iri(term::NIL) == Some(name) {
            true => Err(RepositoryError::ReservedGraph(name.to_owned())),
            false => Ok(()),
        }
    }
}

impl UpdateTarget for Transaction {
    type Error = RepositoryError;

    fn inferred_store(&self) -> &InferredStore {
        &self.repository.inferred_store
    }

    fn change(&mut self, remove: Vec<Quad>, add: Vec<oxrdf::Quad>) -> Result<(), RepositoryError> {
        let mut interned = Vec::with_capacity(add.len());
        for quad in add {
            self.check_writable(&quad.graph_name)?;
            interned.push(self.repository.inferred_store.store.intern_quad(quad));
        }
        if self.repository.inferred_store.infers() {
            self.keep_edits_in_place(&remove, &mut interned);
        }
        self.edit(remove, interned)
    }
}

impl Commit {
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty() && self.changes.added.is_empty() && self.changes.removed.is_empty()
    }

    /// The repository to go on with: without the terms that are no longer used.
    pub fn tidy_repository(&self) -> Repository {
        let mut repository = self.repository.clone();
        let merge = &self.repository.inferred_store.store.merge;
        let is_gone = |triple: &&Triple| !merge.contains(**triple);
        let terms = self.changes.touched.iter().filter(is_gone).flatten();
        repository
            .inferred_store
            .release(terms.chain(&self.shrunk_graphs).copied());
        repository
    }
}
