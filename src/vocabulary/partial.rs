//! Working with a part of a repository whose whole is in an outside store.
//!
//! The part is the *essential* quads: those that a listing can depend on. Work that looks further
//! notes what it needs, and is done again once that has been fetched.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use oxrdf::Term;
use parking_lot::Mutex;

use super::rules::Hierarchy;
use super::{Changes, InferredStore, namespace, term};
use crate::store::{Quad, TermId, Triple};

/// All asserted quads that have this term in this place.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Need {
    Everything,
    /// `None` is the unnamed graph.
    Graph(Option<Term>),
    Subject(Term),
    Predicate(Term),
    Object(Term),
}

pub type Needs = Arc<Mutex<HashSet<Need>>>;

/// Code names these, but no listing reads them, except as the properties of a thing.
const UNREAD: [TermId; 7] = [
    term::TYPE,
    term::LABEL,
    term::COMMENT,
    term::DOMAIN,
    term::RANGE,
    term::SAME_AS,
    term::IMPORTS,
];
const THINGS: [TermId; 3] = [term::MODULE, term::CAPABILITY, term::SKILL];

impl InferredStore {
    pub fn is_essential(&self, [subject, predicate, object]: Triple) -> bool {
        self.is_thing(subject)
            || match predicate {
                term::TYPE => self.is_essential_term(Hierarchy::Classes, object),
                _ => self.is_essential_term(Hierarchy::Properties, predicate),
            }
    }

    pub fn things(&self) -> impl Iterator<Item = TermId> {
        THINGS
            .into_iter()
            .flat_map(|class| self.store.merge.subjects(term::TYPE, class))
    }

    /// The properties and the classes whose every use is essential.
    pub fn essential_terms(&self) -> [Vec<Term>; 2] {
        let declared = self
            .store
            .merge
            .matching([None, Some(term::TYPE), None])
            .map(|t| t[0]);
        let named = (0..term::ALL.len() as u32).map(TermId::of_nth_iri);
        let ruled = self.rules.iter().flat_map(|rules| rules.terms());
        let all = BTreeSet::from_iter(declared.chain(named).chain(ruled));
        [Hierarchy::Properties, Hierarchy::Classes].map(|hierarchy| {
            let essential = all
                .iter()
                .filter(|term| self.is_essential_term(hierarchy, **term));
            essential
                .filter_map(|term| self.store.terms.get(*term).cloned())
                .collect()
        })
    }

    /// The quads that these changes may have made essential, or ceased to.
    pub fn on_the_edge(&self, changes: &Changes) -> BTreeSet<Quad> {
        let uses = changes
            .revised
            .iter()
            .map(|&(hierarchy, term)| hierarchy.uses(term));
        let about = turned_things(changes).map(|thing| [Some(thing), None, None]);
        let triples = uses
            .chain(about)
            .flat_map(|pattern| self.store.merge.matching(pattern));
        let quads = triples.flat_map(|triple| self.store.assertions(triple));
        quads
            .filter(|quad| quad.graph != term::ONTOLOGY_GRAPH)
            .collect()
    }

    pub fn need_graph(&self, graph: TermId) {
        self.need(|| Some(Need::Graph(self.store.terms.get(graph).cloned())));
    }

    pub fn need_around(&self, node: TermId) {
        self.need_term(Need::Subject, node);
        self.need_term(Need::Object, node);
    }

    /// For what a pattern matches, asserted or inferred. Its terms need not be known here.
    pub fn need_matching(
        &self,
        [subject, predicate, object]: [Option<&Term>; 3],
        graph: Option<Option<&Term>>,
    ) {
        if self.needs.is_none() {
            return;
        }
        let known = |term: Option<&Term>| self.store.terms.find(term?);
        let (hierarchy, key) = match known(predicate) {
            Some(term::TYPE) => (Hierarchy::Classes, object),
            _ => (Hierarchy::Properties, predicate),
        };
        if known(key).is_some_and(|key| self.is_essential_term(hierarchy, key)) {
            return;
        }
        let linked =
            object.filter(|object| hierarchy == Hierarchy::Properties && !object.is_literal());
        match (subject.or(linked), key) {
            (Some(node), _) => {
                for place in [Need::Subject, Need::Object] {
                    self.need(|| Some(place(node.clone())));
                }
            }
            (None, Some(key)) => {
                self.need(|| Some(need_of(hierarchy)(key.clone())));
                let below =
                    hierarchy.with_descendants(&self.store, Vec::from_iter(known(Some(key))));
                below
                    .into_iter()
                    .for_each(|term| self.need_term(need_of(hierarchy), term));
            }
            (None, None) => {
                self.need(|| Some(graph.map_or(Need::Everything, |g| Need::Graph(g.cloned()))))
            }
        }
    }

    /// A triple that is not essential may have reasons that are not here, and so whether it has
    /// come or gone is known only once all about its two ends is.
    pub fn need_reasons(&self, before: &Self, changes: &Changes) {
        let quads = changes
            .added
            .iter()
            .chain(&changes.removed)
            .map(|quad| &quad.triple);
        for &[subject, predicate, object] in quads.chain(&changes.touched) {
            if !before.is_essential([TermId::MAX, predicate, object]) {
                self.need_term(Need::Subject, subject);
                if predicate != term::TYPE && !object.is_literal() {
                    self.need_term(Need::Subject, object);
                }
            }
        }
        for &(hierarchy, term) in &changes.revised {
            if !before.is_essential_term(hierarchy, term) {
                self.need_term(need_of(hierarchy), term);
            }
        }
        turned_things(changes).for_each(|thing| self.need_term(Need::Subject, thing));
    }

    pub fn need(&self, need: impl FnOnce() -> Option<Need>) {
        if let Some(needs) = &self.needs {
            needs.lock().extend(need());
        }
    }

    fn need_term(&self, place: fn(Term) -> Need, term: TermId) {
        self.need(|| self.store.terms.get(term).cloned().map(place));
    }

    fn is_thing(&self, node: TermId) -> bool {
        THINGS
            .iter()
            .any(|class| self.store.merge.contains([node, term::TYPE, *class]))
    }

    /// Whatever lies below an essential term is one too, so no reason of an essential triple is missing.
    fn is_essential_term(&self, hierarchy: Hierarchy, term: TermId) -> bool {
        let Some(rules) = &self.rules else {
            return false;
        };
        let is_read = |term: TermId| match hierarchy {
            Hierarchy::Properties => {
                (term < TermId::of_nth_iri(term::ALL.len() as u32) && !UNREAD.contains(&term))
                    || rules
                        .built_in
                        .narrowings
                        .iter()
                        .any(|rule| rule.link == term)
            }
            Hierarchy::Classes => {
                let declaration = [Some(term), Some(term::TYPE), None];
                term == term::ONTOLOGY
                    || (self
                        .store
                        .terms
                        .iri(term)
                        .and_then(namespace::twins)
                        .is_some()
                        && self
                            .store
                            .matching_in(term::ONTOLOGY_GRAPH, declaration)
                            .next()
                            .is_some())
            }
        };
        let mut above = rules
            .get((hierarchy, term))
            .into_iter()
            .flat_map(|rule| &rule.ancestors);
        is_read(term) || above.any(|ancestor| is_read(ancestor.term))
    }
}

fn need_of(hierarchy: Hierarchy) -> fn(Term) -> Need {
    match hierarchy {
        Hierarchy::Classes => Need::Object,
        Hierarchy::Properties => Need::Predicate,
    }
}

/// The nodes that may have become, or ceased to be, a module, a capability or a skill.
fn turned_things(changes: &Changes) -> impl Iterator<Item = TermId> {
    let typings = changes
        .touched
        .iter()
        .filter(|t| t[1] == term::TYPE && THINGS.contains(&t[2]));
    typings.map(|typing| typing[0])
}
