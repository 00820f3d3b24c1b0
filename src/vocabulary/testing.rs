//! What tests of several modules share.

use super::{Knowledge, namespace};
use crate::rdf;
use crate::store::{Quad, TermId};

/// The text may use the usual prefixes, and `:`.
pub fn knowledge_of(turtle: &str) -> Knowledge {
    let prefixes = String::from_iter(
        namespace::PREFIXES
            .iter()
            .map(|(name, iri)| format!("PREFIX {name}: <{iri}> ")),
    );
    let text = format!("PREFIX : <urn:p:> {prefixes} {turtle}");
    let mut knowledge = Knowledge::with_ontology();
    let quads = rdf::parse(text.as_bytes(), None, rdf::DEFAULT_BASE)
        .unwrap()
        .quads
        .into_iter();
    let quads = Vec::from_iter(quads.map(|quad| Quad {
        graph: TermId::UNNAMED_GRAPH,
        triple: knowledge.store.intern_triple(quad.into()),
    }));
    knowledge.restore(&quads);
    knowledge
}
