//! Turns a transaction into what the store and the other nodes must be told.

use std::collections::{BTreeMap, BTreeSet};

use oxrdf::{NamedNodeRef, Term};

use super::log::{Entry, News};
use super::request::{Request, Update};
use super::{Position, Remote, RemoteError, Replica, exact, layout};
use crate::repository::transaction::Step;
use crate::repository::{Commit, RepositoryError, Transaction};
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, Secrets, term};

/// Beyond this, the other nodes read their part afresh instead of a list.
const MAX_LISTED_QUADS: usize = 50_000;

/// A write that has not been sent.
pub struct Prepared {
    pub(super) entry: Entry,
    pub(super) update: Update,
}

impl Prepared {
    pub fn id(&self) -> uuid::Uuid {
        self.entry.id
    }
}

impl Remote {
    pub fn prepare<T, E: From<RemoteError> + From<RepositoryError>>(
        &self,
        replica: &Replica,
        change: impl Fn(&mut Transaction) -> Result<T, E>,
    ) -> Result<(T, Prepared), E> {
        let (value, commit, before) = self.settle(&replica.repository, |before| {
            let mut transaction = Transaction::new(before.clone());
            let value = change(&mut transaction)?;
            let commit = transaction.finish()?;
            let inferred_store = &commit.repository.inferred_store;
            inferred_store.need_reasons(&before.inferred_store, &commit.changes);
            losing_blank_nodes(&commit)
                .into_iter()
                .for_each(|graph| inferred_store.need_graph(graph));
            Ok::<_, E>((value, commit, before.inferred_store.clone()))
        })?;
        Ok((
            value,
            self.word(
                &replica.position,
                &replica.repository.inferred_store,
                &before,
                &commit,
            )?,
        ))
    }

    /// Whether it has had an effect shows only in the log.
    pub fn send(&self, prepared: &Prepared) -> Result<(), RemoteError> {
        let Update {
            operations,
            tidying,
        } = &prepared.update;
        self.update(operations).inspect_err(|_| {
            if !tidying.is_empty() {
                let _ = self.update(tidying);
            }
        })
    }

    /// Of a write that is in the log although the store has not said so.
    pub fn is_whole(&self, prepared: &Prepared) -> Result<bool, RemoteError> {
        Ok(!self.entries(&BTreeSet::from([prepared.id()]))?.is_empty())
    }

    fn word(
        &self,
        position: &Position,
        held: &InferredStore,
        before: &InferredStore,
        commit: &Commit,
    ) -> Result<Prepared, RemoteError> {
        let entry = position.next(news(held, commit));
        let mut request = Request::new(self.dialect(), &entry)?;
        for step in &commit.steps {
            let is_outdated = matches!(step, Step::Save(saved) if commit.repository.documents.get(saved.id).ok().is_none_or(|last| **last != *saved));
            if !is_outdated {
                request.take_step(step)?;
            }
        }
        let after = &commit.repository.inferred_store.store;
        let wording = Wording {
            store: after,
            secrets: Secrets::of(after),
        };
        let earlier = Secrets::of(&before.store);
        let mut added = commit.changes.added.clone();
        let mut placed = BTreeSet::new();

        for &quad in &commit.changes.removed {
            // Other software stores a password as it is.
            for triple in [quad.triple, earlier.mask(quad.triple)] {
                request.remove(wording.graph(quad.graph), triple_text(after, triple));
            }
            if let Some(note) = wording.note(quad, &earlier) {
                request.remove(layout::RECORD, note);
                // The store may have taken another value of this property for the same one.
                let alike =
                    after
                        .merge
                        .matching([Some(quad.triple[0]), Some(quad.triple[1]), None]);
                for triple in alike {
                    added.extend(
                        after
                            .assertions(triple)
                            .filter(|quad| quad.graph != term::ONTOLOGY_GRAPH),
                    );
                    placed.extend(commit.repository.inferred_store.with_consequences(triple));
                }
            }
        }
        for graph in losing_blank_nodes(commit) {
            request.remove_blank_nodes(wording.graph(graph));
            added.extend(
                after
                    .quads_in(graph)
                    .filter(|quad| has_foreign_blank(after, quad.triple)),
            );
        }
        for quad in added {
            request.add(wording.graph(quad.graph), wording.shown(quad.triple));
            wording
                .note(quad, &wording.secrets)
                .into_iter()
                .for_each(|note| request.add(layout::RECORD, note));
        }
        for &triple in &commit.changes.touched {
            let old = place(&before.store, triple);
            if old != place(after, triple) {
                old.into_iter().for_each(|graph| {
                    request.remove(graph, triple_text(after, earlier.mask(triple)))
                });
                placed.insert(triple);
            }
        }
        for triple in placed {
            place(after, triple)
                .into_iter()
                .for_each(|graph| request.add(graph, wording.shown(triple)));
        }
        Ok(Prepared {
            entry,
            update: request.finish(),
        })
    }
}

struct Wording<'a> {
    store: &'a Store,
    secrets: Secrets<'a>,
}

impl Wording<'_> {
    fn graph(&self, graph: TermId) -> String {
        self.store
            .terms
            .get(graph)
            .map_or_else(|| layout::UNNAMED.to_string(), layout::stored)
    }

    fn shown(&self, triple: Triple) -> String {
        triple_text(self.store, self.secrets.mask(triple))
    }

    fn note(&self, quad: Quad, secrets: &Secrets<'_>) -> Option<String> {
        let object = self.store.terms.get(quad.triple[2])?;
        if secrets.mask(quad.triple) == quad.triple && !exact::may_be_respelt(object) {
            return None;
        }
        let subject = layout::stored(self.store.terms.get(quad.triple[0])?);
        Some(format!(
            "{subject} {} {}",
            layout::EXACT,
            exact::note(&self.store.resolve_quad(quad)?)
        ))
    }
}

pub fn triple_text(store: &Store, triple: Triple) -> String {
    triple
        .map(|term| {
            store
                .terms
                .get(term)
                .map(layout::stored)
                .unwrap_or_default()
        })
        .join(" ")
}

/// The graph in which queries find the triple.
pub fn place(store: &Store, triple: Triple) -> Option<NamedNodeRef<'static>> {
    match store.merge.is_asserted(triple) {
        true => Some(layout::EXPLICIT),
        false => store.merge.contains(triple).then_some(layout::IMPLICIT),
    }
}

/// SPARQL cannot delete one chosen blank node. So such a graph loses them all, and gets back those
/// that stay, with IRIs standing in.
fn losing_blank_nodes(commit: &Commit) -> BTreeSet<TermId> {
    let store = &commit.repository.inferred_store.store;
    let removed = commit.changes.removed.iter();
    removed
        .filter(|quad| has_foreign_blank(store, quad.triple))
        .map(|quad| quad.graph)
        .collect()
}

fn has_foreign_blank(store: &Store, triple: Triple) -> bool {
    let terms = triple.into_iter().filter(|term| term.is_blank());
    terms
        .filter_map(|term| store.terms.get(term))
        .any(|term: &Term| layout::is_foreign_blank(term))
}

fn news(held: &InferredStore, commit: &Commit) -> News {
    let Commit {
        repository,
        changes,
        steps,
        notes,
        ..
    } = commit;
    let inferred_store = &repository.inferred_store;
    let mut added = inferred_store.on_the_edge(changes);
    added.extend(&changes.added);
    added.retain(|quad| inferred_store.is_essential(quad.triple) && !held.store.contains(*quad));
    let removed: BTreeSet<_> = changes
        .removed
        .iter()
        .copied()
        .filter(|quad| held.store.contains(*quad))
        .collect();
    let needs_reload = added.len() + removed.len() > MAX_LISTED_QUADS;
    let [added, removed] = [added, removed].map(|quads| {
        let listed = quads.into_iter().filter(|_| !needs_reload);
        listed
            .filter_map(|quad| Some(format!("{} .", inferred_store.store.resolve_quad(quad)?)))
            .collect()
    });
    let count = |quads: &BTreeSet<Quad>| {
        quads
            .iter()
            .filter(|quad| quad.graph != term::STATES_GRAPH)
            .count() as i64
    };
    let growth = count(&changes.added) - count(&changes.removed);
    let mut news = News {
        added,
        removed,
        needs_reload,
        growth,
        notes: notes.clone(),
        ..News::default()
    };
    let mut saved = BTreeMap::new();
    for step in steps {
        match step {
            Step::Save(document) => drop(saved.insert(document.id, document.clone())),
            Step::Delete(id) => news.deleted.push(*id),
            Step::SaveNamespaces(namespaces) => news.namespaces = Some(namespaces.clone()),
            Step::AddRevision { .. } | Step::MoveRevisions { .. } => {}
        }
    }
    News {
        saved: saved.into_values().collect(),
        ..news
    }
}
