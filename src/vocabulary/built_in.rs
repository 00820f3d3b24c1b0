//! The rules that only `ontologies/` can state, and that therefore never change: narrowings, and
//! the synonyms of built-in individuals.

use std::slice;

use rustc_hash::FxHashMap;

use super::{namespace, term};
use crate::store::{MergedGraph, Store, TermId};

/// The fixed rules, which all stores share.
#[derive(Default)]
pub struct BuiltIn {
    pub narrowings: Vec<Narrowing>,
    /// For each name of an individual, all its names in the ontology's generations.
    synonyms: FxHashMap<TermId, Vec<TermId>>,
    /// The namespace of each built-in term.
    namespaces: FxHashMap<TermId, &'static str>,
}

/// A rule with two premises: `x link y` and `y a class` give `x narrow_link y`, and also
/// `x a subject_type` if that is set.
pub struct Narrowing {
    pub link: TermId,
    pub class: TermId,
    pub narrow_link: TermId,
    pub subject_type: Option<TermId>,
}

impl BuiltIn {
    /// Reads the rules from a store that holds the ontology and nothing else.
    pub fn new(ontology: &Store) -> Self {
        Self {
            narrowings: read_narrowings(&ontology.merged),
            synonyms: read_synonyms(&ontology.merged),
            namespaces: read_namespaces(ontology),
        }
    }

    /// The names that a node gets in a triple with this predicate.
    ///
    /// If the node has a name in the predicate's namespace, it gets only that one, so that one fact
    /// stays one row of a query's answer. Otherwise it gets all its names.
    pub fn names_beside<'a>(&'a self, node: &'a TermId, predicate: TermId) -> &'a [TermId] {
        let Some(names) = self.synonyms.get(node) else {
            return slice::from_ref(node);
        };
        let namespace = self.namespaces.get(&predicate);
        match names
            .iter()
            .find(|name| self.namespaces.get(name) == namespace)
        {
            Some(name) => slice::from_ref(name),
            None => names,
        }
    }
}

fn read_narrowings(ontology: &MergedGraph) -> Vec<Narrowing> {
    let mut narrowings = Vec::new();
    for [narrow_link, _, link] in ontology.matching([None, Some(term::NARROWS), None]) {
        let subject_type = ontology.objects(narrow_link, term::TYPES_SUBJECT_AS).next();
        for class in ontology.objects(narrow_link, term::TO_MEMBERS_OF) {
            narrowings.push(Narrowing {
                link,
                class,
                narrow_link,
                subject_type,
            });
        }
    }
    narrowings
}

fn read_synonyms(ontology: &MergedGraph) -> FxHashMap<TermId, Vec<TermId>> {
    let mut synonyms = FxHashMap::default();
    for [individual, _, _] in ontology.matching([None, Some(term::SAME_AS), None]) {
        let mut names: Vec<_> = ontology.objects(individual, term::SAME_AS).collect();
        names.push(individual);
        for &name in &names {
            synonyms.insert(name, names.clone());
        }
    }
    synonyms
}

fn read_namespaces(ontology: &Store) -> FxHashMap<TermId, &'static str> {
    let mut namespaces = FxHashMap::default();
    for [term, _, _] in ontology.merged.matching([None, Some(term::TYPE), None]) {
        let iri = ontology.terms.iri(term).unwrap_or_default();
        if let Some(namespace) = namespace::of_plants().find(|known| iri.starts_with(known)) {
            namespaces.insert(term, namespace);
        }
    }
    namespaces
}
