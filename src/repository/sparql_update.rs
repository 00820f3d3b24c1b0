//! Lets a SPARQL update change a transaction, and decides which graphs its quads may go into.

use std::collections::BTreeMap;

use oxrdf::GraphName;

use super::error::RepositoryError;
use super::ids::DocumentId;
use super::model::Repository;
use super::remote::is_internal_graph;
use super::transaction::Transaction;
use crate::sparql::UpdateTarget;
use crate::store::{Quad, TermId};
use crate::vocabulary::{InferredStore, namespace, term};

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
            self.keep_edits_in_their_documents(&remove, &mut interned);
        }
        self.edit(remove, interned)
    }
}

impl Transaction {
    /// A new value that names no graph goes into the document whose value the update has removed.
    /// Otherwise an edited address would outlive the document, and stand beside the next one's.
    fn keep_edits_in_their_documents(&self, remove: &[Quad], add: &mut [Quad]) {
        if add.is_empty() {
            return;
        }
        let mut removed_by_subject = BTreeMap::<TermId, Vec<Quad>>::new();
        for quad in remove.iter().chain(&self.changes.removed) {
            if self.repository.document_of_graph(quad.graph).is_some() {
                let [subject, ..] = quad.triple;
                removed_by_subject.entry(subject).or_default().push(*quad);
            }
        }

        let inferred_store = &self.repository.inferred_store;
        for quad in add {
            if quad.graph != TermId::UNNAMED_GRAPH {
                continue;
            }
            let new @ [subject, _, object] = quad.triple;
            let has_same_property = |old: &&Quad| {
                let [_, old_predicate, _] = old.triple;
                inferred_store.are_equivalent([subject, old_predicate, object], new)
            };
            let mut removed = removed_by_subject.get(&subject).into_iter().flatten();
            if let Some(old) = removed.find(has_same_property) {
                quad.graph = old.graph;
            }
        }
    }

    /// Refuses a graph that the registry keeps for itself.
    pub(super) fn check_writable(&self, graph: &GraphName) -> Result<(), RepositoryError> {
        let GraphName::NamedNode(name) = graph else {
            return Ok(());
        };
        let name = name.as_str();
        let is_nil = self.repository.store().terms.iri(term::NIL) == Some(name);
        if is_nil || is_reserved(&self.repository, name) {
            return Err(RepositoryError::ReservedGraph(name.to_owned()));
        }
        Ok(())
    }
}

fn is_reserved(repository: &Repository, graph: &str) -> bool {
    let is_remote = repository.inferred_store.needs.is_some();
    if is_remote && is_internal_graph(graph) {
        return true;
    }
    if !repository.inferred_store.infers() || !graph.starts_with(namespace::GRAPHS) {
        return false;
    }
    if DocumentId::of_graph_iri(graph).is_some_and(|id| repository.documents.contains(id)) {
        return false;
    }
    is_remote || !is_written_by_other_nodes(repository, graph)
}

/// Other nodes may use an embedded repository as their external store. A repository in which they
/// keep their log takes their other graphs too.
fn is_written_by_other_nodes(repository: &Repository, graph: &str) -> bool {
    let store = repository.store();
    let record_graph = store.terms.find_iri(namespace::RECORD);
    let has_log = record_graph.is_some_and(|record| store.graph_size(record) > 0);
    (graph == namespace::RECORD || has_log)
        && store.terms.find_iri(graph) != Some(term::ONTOLOGY_GRAPH)
}
