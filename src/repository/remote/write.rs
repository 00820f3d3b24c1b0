//! Turns a transaction into what the external store and the other nodes must be told.
//!
//! The store gets the changed quads, and the changes to the two graphs that queries read. The other
//! nodes get a log entry, with only what concerns their replicas.

use std::collections::{BTreeMap, BTreeSet};

use super::connection::Remote;
use super::error::RemoteError;
use super::layout::{self, QueryGraph};
use super::log_entry::ReplicaChange;
use super::replica::Replica;
use super::update_builder::{PreparedWrite, UpdateBuilder};
use super::{exact_values, terms};
use crate::repository::error::RepositoryError;
use crate::repository::transaction::{Commit, RecordStep, Transaction};
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, Secrets, term};

/// An entry lists no more quads than this. Beyond it, the other nodes load their replicas afresh.
const MAX_LISTED_QUADS: usize = 50_000;

impl Remote {
    /// Runs the change on a copy, as often as fetching takes. Returns its result, and the write
    /// that would store it.
    pub fn prepare<T, E: From<RemoteError> + From<RepositoryError>>(
        &self,
        replica: &Replica,
        change: impl Fn(&mut Transaction) -> Result<T, E>,
    ) -> Result<(T, PreparedWrite), E> {
        let (value, commit, before) =
            self.run_with_needed_quads(&replica.repository, |before| {
                let mut transaction = Transaction::new(before.clone());
                let value = change(&mut transaction)?;
                let commit = transaction.finish()?;

                let after = &commit.repository.inferred_store;
                after.need_reasons(&before.inferred_store, &commit.changes);
                for graph in graphs_losing_foreign_blanks(&commit) {
                    after.need_graph(graph);
                }
                Ok::<_, E>((value, commit, before.inferred_store.clone()))
            })?;
        Ok((value, self.build_write(replica, &before.store, &commit)?))
    }

    /// Sends a write. Only the log shows whether it has had an effect.
    pub fn send(&self, write: &PreparedWrite) -> Result<(), RemoteError> {
        let outcome = self.update(&write.operations);
        if outcome.is_err() && !write.cleanup.is_empty() {
            let _ = self.update(&write.cleanup);
        }
        outcome
    }

    /// Whether all of a write is stored, which is in the log although the store has not said so.
    /// The entry's text is written last, and so tells.
    pub fn is_complete(&self, write: &PreparedWrite) -> Result<bool, RemoteError> {
        Ok(!self.entries(&BTreeSet::from([write.id()]))?.is_empty())
    }

    /// `before` is the replica together with the quads that were fetched for the commit.
    fn build_write(
        &self,
        replica: &Replica,
        before: &Store,
        commit: &Commit,
    ) -> Result<PreparedWrite, RemoteError> {
        let change = replica_change(replica.repository.store(), commit);
        let mut update = UpdateBuilder::new(self.dialect(), replica.position.next_entry(change))?;
        for step in &commit.steps {
            if !is_superseded(step, commit) {
                update.add_step(step)?;
            }
        }
        QuadWriter::new(&mut update, before, commit).write();
        Ok(update.finish())
    }
}

/// Whether the step saves a document that the commit changes again later, or deletes.
fn is_superseded(step: &RecordStep, commit: &Commit) -> bool {
    match step {
        RecordStep::SaveDocument(saved) => !commit.repository.documents.contains_equal(saved),
        _ => false,
    }
}

/// Adds a commit's changes of quads to an update.
struct QuadWriter<'a> {
    update: &'a mut UpdateBuilder,
    commit: &'a Commit,
    before: &'a Store,
    /// The store after the commit. It still knows the terms of what was removed.
    after: &'a Store,
    secrets_before: Secrets<'a>,
    secrets_after: Secrets<'a>,
    /// The added quads, and those that a removal takes with it although they stay.
    quads_to_add: BTreeSet<Quad>,
    /// The triples to write into the query graph that they belong in.
    query_triples_to_add: BTreeSet<Triple>,
}

impl<'a> QuadWriter<'a> {
    fn new(update: &'a mut UpdateBuilder, before: &'a Store, commit: &'a Commit) -> Self {
        let after = commit.repository.store();
        Self {
            update,
            commit,
            before,
            after,
            secrets_before: Secrets::of(before),
            secrets_after: Secrets::of(after),
            quads_to_add: commit.changes.added.clone(),
            query_triples_to_add: BTreeSet::new(),
        }
    }

    fn write(mut self) {
        let commit = self.commit;
        for &quad in &commit.changes.removed {
            self.remove_quad(quad);
        }
        for graph in graphs_losing_foreign_blanks(commit) {
            self.replace_foreign_blanks(graph);
        }
        for quad in std::mem::take(&mut self.quads_to_add) {
            self.add_quad(quad);
        }
        self.update_query_graphs();
    }

    fn remove_quad(&mut self, quad: Quad) {
        // The registry stores a password masked, and other software stores it as it is.
        for triple in [quad.triple, self.secrets_before.mask(quad.triple)] {
            let text = terms::triple_to_sparql(self.after, triple);
            self.update.remove(graph_name(self.after, quad.graph), text);
        }
        if let Some(copy) = exact_copy(self.after, quad, &self.secrets_before) {
            self.update.remove(layout::RECORD, copy);
            self.rewrite_other_values(quad.triple);
        }
    }

    /// The store may have taken another value of this property for the removed one. So the values
    /// that stay are written again.
    fn rewrite_other_values(&mut self, [subject, predicate, _]: Triple) {
        let after = self.after;
        let inferred_store = &self.commit.repository.inferred_store;
        for triple in after
            .merged
            .matching([Some(subject), Some(predicate), None])
        {
            let quads = after.assertions(triple);
            self.quads_to_add
                .extend(quads.filter(|quad| quad.graph != term::ONTOLOGY_GRAPH));
            self.query_triples_to_add
                .extend(inferred_store.with_consequences(triple));
        }
    }

    /// SPARQL cannot delete one chosen blank node. So the graph loses them all, and gets back those
    /// that stay, with IRIs standing in.
    fn replace_foreign_blanks(&mut self, graph: TermId) {
        let after = self.after;
        self.update.remove_blank_nodes(graph_name(after, graph));
        let quads = after.quads_in(graph);
        self.quads_to_add
            .extend(quads.filter(|quad| has_foreign_blank(after, quad.triple)));
    }

    fn add_quad(&mut self, quad: Quad) {
        let text = self.masked_text(quad.triple);
        self.update.add(graph_name(self.after, quad.graph), text);
        if let Some(copy) = exact_copy(self.after, quad, &self.secrets_after) {
            self.update.add(layout::RECORD, copy);
        }
    }

    /// Moves each triple whose status has changed out of, into or between the query graphs.
    fn update_query_graphs(&mut self) {
        for &triple in &self.commit.changes.touched {
            let old_graph = QueryGraph::of(self.before, triple);
            if old_graph == QueryGraph::of(self.after, triple) {
                continue;
            }
            if let Some(graph) = old_graph {
                let text = terms::triple_to_sparql(self.after, self.secrets_before.mask(triple));
                self.update.remove(graph.name(), text);
            }
            self.query_triples_to_add.insert(triple);
        }
        for &triple in &self.query_triples_to_add {
            if let Some(graph) = QueryGraph::of(self.after, triple) {
                let text = self.masked_text(triple);
                self.update.add(graph.name(), text);
            }
        }
    }

    fn masked_text(&self, triple: Triple) -> String {
        terms::triple_to_sparql(self.after, self.secrets_after.mask(triple))
    }
}

fn graph_name(store: &Store, graph: TermId) -> String {
    match store.terms.get(graph) {
        Some(name) => terms::to_sparql(name),
        None => layout::UNNAMED.to_string(),
    }
}

/// The triple for the record graph that keeps the quad's exact value, if the quad needs one.
fn exact_copy(store: &Store, quad: Quad, secrets: &Secrets<'_>) -> Option<String> {
    let [subject, _, object] = quad.triple;
    let object = store.terms.get(object)?;
    let is_password = secrets.mask(quad.triple) != quad.triple;
    if !is_password && !exact_values::may_be_normalized(object) {
        return None;
    }
    let subject = terms::to_sparql(store.terms.get(subject)?);
    let copy = exact_values::encode_copy(&store.resolve_quad(quad)?);
    Some(format!("{subject} {} {copy}", layout::EXACT))
}

/// The graphs from which the commit removes a blank node that other software has stored.
fn graphs_losing_foreign_blanks(commit: &Commit) -> BTreeSet<TermId> {
    let store = commit.repository.store();
    let removed = commit.changes.removed.iter();
    removed
        .filter(|quad| has_foreign_blank(store, quad.triple))
        .map(|quad| quad.graph)
        .collect()
}

fn has_foreign_blank(store: &Store, triple: Triple) -> bool {
    triple
        .into_iter()
        .filter(|id| id.is_blank())
        .filter_map(|id| store.terms.get(id))
        .any(terms::is_foreign_blank)
}

/// What the commit changes in a replica that holds these quads.
fn replica_change(replica: &Store, commit: &Commit) -> ReplicaChange {
    let changes = &commit.changes;
    let after = &commit.repository.inferred_store;
    let mut added = after.quads_with_changed_essentiality(changes);
    added.extend(&changes.added);
    added.retain(|quad| after.is_essential(quad.triple) && !replica.contains(*quad));
    let removed = changes.removed.iter().copied();
    let removed: BTreeSet<_> = removed.filter(|quad| replica.contains(*quad)).collect();

    let mut change = ReplicaChange {
        notes: commit.notes.clone(),
        growth: count_without_states(&changes.added) - count_without_states(&changes.removed),
        needs_reload: added.len() + removed.len() > MAX_LISTED_QUADS,
        ..ReplicaChange::default()
    };
    if !change.needs_reload {
        change.added = to_n_quads(after, added);
        change.removed = to_n_quads(after, removed);
    }

    let mut saved = BTreeMap::new();
    for step in &commit.steps {
        match step {
            RecordStep::SaveDocument(document) => {
                saved.insert(document.id, document.clone());
            }
            RecordStep::DeleteDocument(id) => change.deleted.push(*id),
            RecordStep::SaveNamespaces(namespaces) => change.namespaces = Some(namespaces.clone()),
            RecordStep::AddRevision { .. } | RecordStep::MoveRevisions { .. } => {}
        }
    }
    change.saved = saved.into_values().collect();
    change
}

fn count_without_states(quads: &BTreeSet<Quad>) -> i64 {
    let data = quads.iter().filter(|quad| quad.graph != term::STATES_GRAPH);
    data.count() as i64
}

fn to_n_quads(inferred_store: &InferredStore, quads: BTreeSet<Quad>) -> Vec<String> {
    quads
        .into_iter()
        .filter_map(|quad| inferred_store.store.resolve_quad(quad))
        .map(|quad| format!("{quad} ."))
        .collect()
}
