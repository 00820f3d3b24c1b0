//! Works out what an upload is about, before any of it is stored.
//!
//! The summary decides which documents the upload replaces, and whether it fits its route.

use std::collections::BTreeSet;

use super::error::RepositoryError;
use super::things::{ThingKind, Things};
use super::transaction::Transaction;
use crate::rdf::Iri;
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{Changes, InferredStore, term};

/// What an upload says by itself, read with the repository's vocabulary.
#[derive(Default)]
pub struct UploadSummary {
    pub triples: BTreeSet<Triple>,
    /// All that the upload makes a module, capability or skill, if only by a link.
    pub defines: Things,
    /// Those of the defined things that it says more about than their links and labels.
    pub describes: Things,
    /// The kinds of which the upload has members without an IRI.
    pub unnamed: Vec<ThingKind>,
    provisions: Vec<Provision>,
    /// The triples, stated or implied, that give an interface or a server its address.
    pub(super) addresses: BTreeSet<Triple>,
    pub(super) skills_with_state: Vec<TermId>,
}

/// Says that a module provides a capability or a skill.
pub struct Provision {
    pub module: Iri,
    pub kind: ThingKind,
    pub thing: Iri,
}

impl Transaction {
    /// Interns the terms of an upload, and summarises it. No quad is added yet.
    pub fn summarize(&mut self, quads: Vec<oxrdf::Quad>) -> Result<UploadSummary, RepositoryError> {
        let inferred_store = &mut self.repository.inferred_store;
        let triples: BTreeSet<_> = quads
            .into_iter()
            .map(|quad| inferred_store.store.intern_triple(quad.into()))
            .collect();
        if !inferred_store.infers() {
            return Ok(UploadSummary {
                triples,
                ..UploadSummary::default()
            });
        }

        // The upload's own axioms count too, so they are applied to a copy.
        let axioms: Vec<_> = triples
            .iter()
            .filter(|triple| InferredStore::is_axiom(**triple))
            .map(|&triple| Quad {
                graph: TermId::UNNAMED_GRAPH,
                triple,
            })
            .collect();
        let mut with_axioms = inferred_store.clone();
        with_axioms.apply(&[], &axioms, &mut Changes::default())?;
        Ok(UploadSummary::new(&with_axioms, triples))
    }
}

impl UploadSummary {
    fn new(inferred_store: &InferredStore, triples: BTreeSet<Triple>) -> Self {
        let store = &inferred_store.store;
        let mut summary = Self::default();
        let mut described = BTreeSet::new();
        for &triple @ [subject, ..] in &triples {
            let implied = inferred_store.with_consequences(triple);
            if !implied.iter().any(is_link_or_label) {
                described.insert(subject);
            }
            for consequence in implied {
                summary.add_triple(store, consequence);
            }
        }
        summary.describes = summary.defines.filter(|_, iri| {
            let node = store.terms.find_iri(iri.as_str());
            node.is_some_and(|node| described.contains(&node))
        });
        summary.triples = triples;
        summary
    }

    /// The upload's links from modules to things of this kind.
    pub fn provisions_of(&self, kind: ThingKind) -> impl Iterator<Item = &Provision> {
        let provisions = self.provisions.iter();
        provisions.filter(move |provision| provision.kind == kind)
    }

    fn add_triple(&mut self, store: &Store, triple @ [subject, predicate, object]: Triple) {
        match predicate {
            term::PROVIDES_SKILL => self.add_provision(store, ThingKind::Skill, triple),
            term::PROVIDES_CAPABILITY => self.add_provision(store, ThingKind::Capability, triple),
            term::HAS_CURRENT_STATE => self.skills_with_state.push(subject),
            term::HAS_BASE | term::HAS_ENDPOINT_URL => {
                self.addresses.insert(triple);
            }
            term::TYPE => self.add_typing(store, subject, object),
            _ => {}
        }
    }

    fn add_provision(&mut self, store: &Store, kind: ThingKind, [module, _, thing]: Triple) {
        if let Some(module) = store.terms.iri(module)
            && let Some(thing) = store.terms.iri(thing)
        {
            self.provisions.push(Provision {
                module: module.into(),
                kind,
                thing: thing.into(),
            });
        }
    }

    fn add_typing(&mut self, store: &Store, node: TermId, class: TermId) {
        let Some(kind) = ThingKind::of_class(class) else {
            return;
        };
        if let Some(iri) = store.terms.iri(node) {
            self.defines.insert(kind, iri.into());
        } else if !self.unnamed.contains(&kind) {
            self.unnamed.push(kind);
        }
    }
}

/// Such a triple is how one document refers to a thing that another one describes.
fn is_link_or_label(&[_, predicate, object]: &Triple) -> bool {
    match predicate {
        term::PROVIDES_SKILL | term::PROVIDES_CAPABILITY | term::IS_REALIZED_BY => true,
        term::LABEL | term::COMMENT => true,
        term::TYPE => object == term::NAMED_INDIVIDUAL,
        _ => false,
    }
}
