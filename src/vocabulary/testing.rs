//! What tests of several modules share.

use super::{InferredStore, namespace};
use crate::rdf;
use crate::store::{Quad, TermId};

/// The text may use the usual prefixes, and `:`.
pub fn inferred_store_of(turtle: &str) -> InferredStore {
    let prefixes = String::from_iter(
        namespace::PREFIXES
            .iter()
            .map(|(name, iri)| format!("PREFIX {name}: <{iri}> ")),
    );
    let text = format!("PREFIX : <urn:p:> {prefixes} {turtle}");
    let mut inferred_store = InferredStore::with_ontology();
    let quads = rdf::parse(text.as_bytes(), None, rdf::DEFAULT_BASE)
        .unwrap()
        .quads
        .into_iter();
    let quads = Vec::from_iter(quads.map(|quad| Quad {
        graph: TermId::UNNAMED_GRAPH,
        triple: inferred_store.store.intern_triple(quad.into()),
    }));
    inferred_store.restore(&quads);
    inferred_store
}
