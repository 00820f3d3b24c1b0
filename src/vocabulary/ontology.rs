//! Reads `ontologies/`, and completes it with declarations and with the twin namespaces.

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

/// Interns the ontology's terms and returns its triples.
pub fn read(store: &mut Store) -> Result<Vec<Triple>, RdfError> {
    let mut triples = Vec::new();
    for file in FILES {
        let quads = rdf::parse(file.as_bytes(), None, rdf::DEFAULT_BASE)?.quads;
        triples.extend(
            quads
                .into_iter()
                .map(|quad| store.intern_triple(quad.into())),
        );
    }
    let kinds = kinds(&triples);
    triples.extend(kinds.iter().map(|(&term, &kind)| [term, term::TYPE, kind]));

    let spellings = namespace::PLANT
        .iter()
        .map(|row| row.len())
        .max()
        .unwrap_or(1);
    let mut all = triples.clone();
    for column in 1..spellings {
        all.extend(
            triples
                .iter()
                .map(|triple| triple.map(|term| twin(store, term, column))),
        );
        for (&term, &kind) in &kinds {
            let link = match kind {
                term::CLASS => term::EQUIVALENT_CLASS,
                term::NAMED_INDIVIDUAL => term::SAME_AS,
                _ => term::EQUIVALENT_PROPERTY,
            };
            let twin = twin(store, term, column);
            all.extend((twin != term).then_some([term, link, twin]));
        }
    }
    Ok(all)
}

/// What each term is: as declared, or else as its axioms imply.
fn kinds(triples: &[Triple]) -> BTreeMap<TermId, TermId> {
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
    let declarations = [
        term::CLASS,
        term::OBJECT_PROPERTY,
        term::DATATYPE_PROPERTY,
        term::NAMED_INDIVIDUAL,
    ];
    for &[subject, predicate, object] in triples {
        if predicate == term::TYPE && declarations.contains(&object) {
            kinds.insert(subject, object);
        }
    }
    kinds
}

fn twin(store: &mut Store, term: TermId, column: usize) -> TermId {
    let spelled = store.terms.iri(term).and_then(|iri| {
        let (_, local) = namespace::split(iri)?;
        Some(format!("{}{local}", namespace::twins(iri)?.get(column)?))
    });
    spelled.map_or(term, |iri| store.terms.intern_iri(&iri))
}
