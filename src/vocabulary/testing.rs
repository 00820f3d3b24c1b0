//! Builds stores from Turtle, for the unit tests of several modules.

use super::inferred_store::InferredStore;
use super::namespace;
use crate::rdf;
use crate::store::{Quad, TermId};

/// A store with the ontology and the given triples. The text may use the usual prefixes, and `:`.
pub fn inferred_store_of(turtle: &str) -> InferredStore {
    let mut inferred_store = InferredStore::with_ontology();
    let quads = intern_turtle(&mut inferred_store, turtle);
    inferred_store.restore(&quads);
    inferred_store
}

/// The triples of the text as quads of the unnamed graph. They are not inserted.
pub(super) fn intern_turtle(inferred_store: &mut InferredStore, turtle: &str) -> Vec<Quad> {
    let mut text = String::from("PREFIX : <urn:p:> ");
    for (name, iri) in namespace::PREFIXES {
        text += &format!("PREFIX {name}: <{iri}> ");
    }
    text += turtle;

    let parsed = rdf::parse(text.as_bytes(), None, rdf::DEFAULT_BASE).unwrap();
    let quads = parsed.quads.into_iter().map(|quad| Quad {
        graph: TermId::UNNAMED_GRAPH,
        triple: inferred_store.store.intern_triple(quad.into()),
    });
    quads.collect()
}
