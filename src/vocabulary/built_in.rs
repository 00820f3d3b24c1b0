//! The rules that only `ontologies/` can state, and that therefore never change.

use rustc_hash::FxHashMap;

use super::{namespace, term};
use crate::store::{Store, TermId};

#[derive(Default)]
pub struct BuiltIn {
    pub narrowings: Vec<Narrowing>,
    /// All spellings of an individual, under each of them.
    spellings: FxHashMap<TermId, Vec<TermId>>,
    namespaces: FxHashMap<TermId, &'static str>,
}

/// `x link y` and `y a class` give `x narrow_link y`, and `x a subject_type`.
pub struct Narrowing {
    pub link: TermId,
    pub class: TermId,
    pub narrow_link: TermId,
    pub subject_type: Option<TermId>,
}

impl BuiltIn {
    /// The store holds the ontology and nothing else.
    pub fn new(store: &Store) -> Self {
        let merge = &store.merge;
        let mut built_in = Self::default();
        for [narrow_link, _, link] in merge.matching([None, Some(term::NARROWS), None]) {
            let subject_type = merge.objects(narrow_link, term::TYPES_SUBJECT_AS).next();
            let classes = merge.objects(narrow_link, term::TO_MEMBERS_OF);
            built_in.narrowings.extend(classes.map(|class| Narrowing {
                link,
                class,
                narrow_link,
                subject_type,
            }));
        }
        for [first, _, _] in merge.matching([None, Some(term::SAME_AS), None]) {
            let all: Vec<_> = merge.objects(first, term::SAME_AS).chain([first]).collect();
            built_in
                .spellings
                .extend(all.iter().map(|spelling| (*spelling, all.clone())));
        }
        for [term, _, _] in merge.matching([None, Some(term::TYPE), None]) {
            let iri = store.terms.iri(term).unwrap_or_default();
            let mut known = namespace::PLANT.iter().copied().flatten();
            if let Some(namespace) = known.find(|namespace| iri.starts_with(**namespace)) {
                built_in.namespaces.insert(term, namespace);
            }
        }
        built_in
    }

    /// How a node is written beside a predicate: in that predicate's namespace if it has a
    /// spelling there, so that one fact stays one row; otherwise in every way.
    pub fn spell<'a>(&'a self, node: &'a TermId, predicate: TermId) -> &'a [TermId] {
        let Some(all) = self.spellings.get(node) else {
            return std::slice::from_ref(node);
        };
        let wanted = self.namespaces.get(&predicate);
        let fitting = all
            .iter()
            .find(|spelling| self.namespaces.get(spelling) == wanted);
        fitting.map_or(all, std::slice::from_ref)
    }
}
