//! Walks the hierarchy of classes, or of properties, along the axioms that a store asserts.
//!
//! An *axiom* here is a triple that relates two classes or two properties, such as
//! `:Drill rdfs:subClassOf :Machine`.

use std::collections::BTreeSet;

use super::{namespace, term};
use crate::store::{Quad, Store, TermId, Triple};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hierarchy {
    Classes,
    Properties,
}

/// A class or property that is above, or equivalent to, another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ancestor {
    pub term: TermId,
    /// Whether subject and object swap on the way to this property, because of `owl:inverseOf`.
    pub is_inverted: bool,
}

impl Ancestor {
    pub fn itself(term: TermId) -> Self {
        Self {
            term,
            is_inverted: false,
        }
    }
}

/// Which axioms a walk follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Axioms {
    BuiltInOnly,
    BuiltInAndUploaded,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Up,
    Down,
}

/// A term that is one axiom away from another.
struct Neighbour {
    term: TermId,
    axiom: Triple,
}

/// An ancestor, and how a walk has reached it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Visit {
    ancestor: Ancestor,
    /// Whether the path, with both its ends, has a built-in term.
    has_met_built_in: bool,
}

impl Hierarchy {
    pub const ALL: [Self; 2] = [Self::Classes, Self::Properties];

    /// The hierarchy that triples with this predicate are axioms of, if any.
    pub fn of_axiom(predicate: TermId) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|hierarchy| hierarchy.axiom_predicates().contains(&predicate))
    }

    pub fn axiom_predicates(self) -> &'static [TermId] {
        match self {
            Self::Classes => &[term::SUB_CLASS_OF, term::EQUIVALENT_CLASS],
            Self::Properties => &[
                term::SUB_PROPERTY_OF,
                term::EQUIVALENT_PROPERTY,
                term::INVERSE_OF,
            ],
        }
    }

    /// The one axiom predicate that leads upwards only. The others lead both ways.
    pub fn parent_predicate(self) -> TermId {
        match self {
            Self::Classes => term::SUB_CLASS_OF,
            Self::Properties => term::SUB_PROPERTY_OF,
        }
    }

    /// The given terms, and all terms below them or equivalent to them.
    pub fn with_descendants(self, store: &Store, terms: Vec<TermId>) -> BTreeSet<TermId> {
        let mut found = BTreeSet::new();
        let mut pending = terms;
        while let Some(term) = pending.pop() {
            if can_be_in_hierarchy(term) && found.insert(term) {
                let children = self.neighbours(store, term, Direction::Down);
                pending.extend(children.iter().map(|child| child.term));
            }
        }
        found
    }

    /// The term itself, and all terms above it or equivalent to it.
    ///
    /// An uploaded axiom may lead into the built-in terms or out of them. It never leads from one
    /// built-in term to another, not even by way of a user's term.
    pub fn ancestors(self, store: &Store, start: TermId, axioms: Axioms) -> BTreeSet<Ancestor> {
        let is_built_in = |term| store.terms.iri(term).is_some_and(namespace::is_built_in);
        let first = Visit {
            ancestor: Ancestor::itself(start),
            has_met_built_in: is_built_in(start),
        };
        let mut visited = BTreeSet::from([first]);
        let mut pending = vec![first];
        while let Some(current) = pending.pop() {
            for parent in self.neighbours(store, current.ancestor.term, Direction::Up) {
                let is_parent_built_in = is_built_in(parent.term);
                let joins_built_in_terms = current.has_met_built_in && is_parent_built_in;
                let follows_uploads = axioms == Axioms::BuiltInAndUploaded && !joins_built_in_terms;
                if !follows_uploads && !is_in_ontology(store, parent.axiom) {
                    continue;
                }

                let [_, predicate, _] = parent.axiom;
                let inverts = predicate == term::INVERSE_OF;
                let next = Visit {
                    ancestor: Ancestor {
                        term: parent.term,
                        is_inverted: current.ancestor.is_inverted != inverts,
                    },
                    has_met_built_in: current.has_met_built_in || is_parent_built_in,
                };
                if visited.insert(next) {
                    pending.push(next);
                }
            }
        }
        visited.into_iter().map(|visit| visit.ancestor).collect()
    }

    /// The terms that are one asserted axiom away.
    fn neighbours(self, store: &Store, term: TermId, direction: Direction) -> Vec<Neighbour> {
        let mut neighbours = Vec::new();
        for &predicate in self.axiom_predicates() {
            let leads_both_ways = predicate != self.parent_predicate();
            if direction == Direction::Up || leads_both_ways {
                neighbours.extend(
                    store
                        .merged
                        .objects(term, predicate)
                        .map(|object| Neighbour {
                            term: object,
                            axiom: [term, predicate, object],
                        }),
                );
            }
            if direction == Direction::Down || leads_both_ways {
                neighbours.extend(store.merged.subjects(predicate, term).map(|subject| {
                    Neighbour {
                        term: subject,
                        axiom: [subject, predicate, term],
                    }
                }));
            }
        }
        neighbours.retain(|neighbour| {
            can_be_in_hierarchy(neighbour.term) && store.merged.is_asserted(neighbour.axiom)
        });
        neighbours
    }
}

/// Whether the triple relates two classes or two properties.
pub fn is_axiom([_, predicate, _]: Triple) -> bool {
    Hierarchy::of_axiom(predicate).is_some()
}

/// OWL's restrictions are blank nodes, and imply nothing here. `rdf:type` and the axiom predicates
/// stay out of the hierarchies, since an inference must not be the premise of another.
fn can_be_in_hierarchy(term: TermId) -> bool {
    term.is_iri() && term != term::TYPE && Hierarchy::of_axiom(term).is_none()
}

fn is_in_ontology(store: &Store, triple: Triple) -> bool {
    store.contains(Quad {
        graph: term::ONTOLOGY_GRAPH,
        triple,
    })
}
