//! Reads the built-in ontology from the files in `ontologies/`, and completes it.
//!
//! The files state each term once. This module declares what kind of term each is, and repeats all
//! triples in the twin namespaces of [`namespace::PLANT`].

use std::collections::BTreeMap;

use super::{namespace, term};
use crate::rdf::{self, RdfError};
use crate::store::{Store, TermId, Triple};

const FILES: &[&str] = &[
    include_str!("../../ontologies/capabilities.ttl"),
    include_str!("../../ontologies/constants.ttl"),
    include_str!("../../ontologies/modules.ttl"),
    include_str!("../../ontologies/narrowing.ttl"),
    include_str!("../../ontologies/opcua.ttl"),
    include_str!("../../ontologies/packml.ttl"),
    include_str!("../../ontologies/processes.ttl"),
    include_str!("../../ontologies/properties.ttl"),
    include_str!("../../ontologies/pull.ttl"),
    include_str!("../../ontologies/rest.ttl"),
    include_str!("../../ontologies/skills.ttl"),
];

/// The classes that say what kind of term something is.
const KINDS: [TermId; 4] = [
    term::CLASS,
    term::OBJECT_PROPERTY,
    term::DATATYPE_PROPERTY,
    term::NAMED_INDIVIDUAL,
];

/// Interns the ontology's terms, and returns its triples without inserting them.
pub fn read(store: &mut Store) -> Result<Vec<Triple>, RdfError> {
    let mut stated = Vec::new();
    for file in FILES {
        for quad in rdf::parse(file.as_bytes(), None, rdf::DEFAULT_BASE)?.quads {
            stated.push(store.intern_triple(quad.into()));
        }
    }
    let kinds = kinds_of_terms(&stated);
    for (&term, &kind) in &kinds {
        stated.push([term, term::TYPE, kind]);
    }

    let mut triples = stated.clone();
    let row_lengths = namespace::PLANT.iter().map(|row| row.len());
    for column in 1..row_lengths.max().unwrap_or(1) {
        for triple in &stated {
            triples.push(triple.map(|term| intern_twin(store, term, column)));
        }
        for (&term, &kind) in &kinds {
            let twin = intern_twin(store, term, column);
            if twin != term {
                triples.push([term, equivalence_predicate(kind), twin]);
            }
        }
    }
    Ok(triples)
}

/// The predicate which says that two terms of this kind mean the same.
fn equivalence_predicate(kind: TermId) -> TermId {
    match kind {
        term::CLASS => term::EQUIVALENT_CLASS,
        term::NAMED_INDIVIDUAL => term::SAME_AS,
        _ => term::EQUIVALENT_PROPERTY,
    }
}

/// Which of [`KINDS`] each term is: as declared, or else as its axioms imply.
fn kinds_of_terms(triples: &[Triple]) -> BTreeMap<TermId, TermId> {
    let mut kinds = BTreeMap::new();
    for &[subject, predicate, object] in triples {
        let implied = match predicate {
            term::SUB_CLASS_OF | term::EQUIVALENT_CLASS => term::CLASS,
            term::SUB_PROPERTY_OF | term::EQUIVALENT_PROPERTY | term::INVERSE_OF => {
                term::OBJECT_PROPERTY
            }
            term::SAME_AS => term::NAMED_INDIVIDUAL,
            _ => continue,
        };
        kinds.extend([(subject, implied), (object, implied)]);
    }

    for &[subject, predicate, object] in triples {
        if predicate == term::TYPE && KINDS.contains(&object) {
            kinds.insert(subject, object);
        }
    }
    kinds
}

/// The same term in the namespace at `column` of its row. A term without that twin stays itself.
fn intern_twin(store: &mut Store, term: TermId, column: usize) -> TermId {
    match store.terms.iri(term).and_then(|iri| twin_iri(iri, column)) {
        Some(iri) => store.terms.intern_iri(&iri),
        None => term,
    }
}

fn twin_iri(iri: &str, column: usize) -> Option<String> {
    let (_, local_name) = namespace::split(iri)?;
    let twin_namespace = namespace::twins(iri)?.get(column)?;
    Some(format!("{twin_namespace}{local_name}"))
}
