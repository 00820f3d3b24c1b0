//! What one asserted triple implies, given the axioms in a store.
//!
//! Each class and property has its hierarchy worked out in advance. No inference then depends on
//! another, which is what lets a plain count tell when one has lost its last reason.

use std::collections::BTreeSet;
use std::sync::Arc;

use imbl::GenericHashMap;
use imbl::shared_ptr::DefaultSharedPtr;
use rustc_hash::FxBuildHasher;

use super::built_in::BuiltIn;
use super::{namespace, term};
use crate::store::{Quad, Store, TermId, Triple};

pub const MAX_ANCESTORS: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum InferenceLimit {
    #[error("<{0}> would have more than {MAX_ANCESTORS} terms above it in its hierarchy")]
    Ancestors(String),
    #[error("the change would imply more than {0} further triples; split it")]
    Triples(usize),
}

#[derive(Clone, Default)]
pub struct Rules {
    pub built_in: Arc<BuiltIn>,
    rules: GenericHashMap<(Hierarchy, TermId), Arc<Rule>, FxBuildHasher, DefaultSharedPtr>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hierarchy {
    Classes,
    Properties,
}

/// What follows from using one class or property.
#[derive(Default, PartialEq)]
pub struct Rule {
    pub ancestors: BTreeSet<Ancestor>,
    subject_types: BTreeSet<TermId>,
    object_types: BTreeSet<TermId>,
    /// The properties by which a member of the class links to itself.
    self_links: BTreeSet<TermId>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ancestor {
    pub term: TermId,
    pub inverted: bool,
}

impl Rules {
    pub fn new(built_in: BuiltIn) -> Self {
        Self {
            built_in: Arc::new(built_in),
            ..Self::default()
        }
    }

    pub fn get(&self, key: (Hierarchy, TermId)) -> Option<&Rule> {
        self.rules.get(&key).map(Arc::as_ref)
    }

    pub fn terms(&self) -> impl Iterator<Item = TermId> {
        self.rules.keys().map(|(_, term)| *term)
    }

    pub fn set(&mut self, key: (Hierarchy, TermId), rule: Option<Rule>) {
        match rule {
            Some(rule) => self.rules.insert(key, Arc::new(rule)),
            None => self.rules.remove(&key),
        };
    }

    /// Appends what the triple implies. The same rules always give the same list.
    pub fn consequences(&self, triple: Triple, out: &mut Vec<Triple>) {
        let [subject, predicate, object] = triple;
        let mut emit = |implied: Triple| out.extend((implied != triple).then_some(implied));
        let is_typing = predicate == term::TYPE;
        let rule = self.get(match is_typing {
            true => (Hierarchy::Classes, object),
            false => (Hierarchy::Properties, predicate),
        });
        let itself = Ancestor {
            term: if is_typing { object } else { predicate },
            inverted: false,
        };
        for ancestor in rule
            .iter()
            .flat_map(|rule| &rule.ancestors)
            .chain([&itself])
        {
            let (predicate, object) = if is_typing {
                (predicate, ancestor.term)
            } else {
                (ancestor.term, object)
            };
            for &subject in self.built_in.spell(&subject, predicate) {
                for &object in self.built_in.spell(&object, predicate) {
                    if !ancestor.inverted {
                        emit([subject, predicate, object]);
                    } else if !object.is_literal() {
                        emit([object, predicate, subject]);
                    }
                }
            }
        }
        let Some(rule) = rule else { return };
        rule.self_links
            .iter()
            .for_each(|&link| emit([subject, link, subject]));
        // A link to a literal is a slip, and must not make a module of its subject.
        if !object.is_literal() {
            rule.subject_types
                .iter()
                .for_each(|&class| emit([subject, term::TYPE, class]));
            rule.object_types
                .iter()
                .for_each(|&class| emit([object, term::TYPE, class]));
        }
    }
}

impl Hierarchy {
    pub fn of_axiom(predicate: TermId) -> Option<Self> {
        [Self::Classes, Self::Properties]
            .into_iter()
            .find(|hierarchy| hierarchy.axioms().contains(&predicate))
    }

    /// The pattern of the triples that use the term.
    pub fn uses(self, term: TermId) -> [Option<TermId>; 3] {
        match self {
            Self::Classes => [None, Some(term::TYPE), Some(term)],
            Self::Properties => [None, Some(term), None],
        }
    }

    /// The first leads upwards only; the others lead both ways.
    pub fn axioms(self) -> &'static [TermId] {
        match self {
            Self::Classes => &[term::SUB_CLASS_OF, term::EQUIVALENT_CLASS],
            Self::Properties => &[
                term::SUB_PROPERTY_OF,
                term::EQUIVALENT_PROPERTY,
                term::INVERSE_OF,
            ],
        }
    }

    /// The terms one asserted axiom away, upwards or downwards, each with that axiom.
    fn neighbours(self, store: &Store, term: TermId, upwards: bool) -> Vec<(TermId, Triple)> {
        let mut found = Vec::new();
        for (place, &axiom) in self.axioms().iter().enumerate() {
            if upwards || place > 0 {
                found.extend(
                    store
                        .merge
                        .objects(term, axiom)
                        .map(|o| (o, [term, axiom, o])),
                );
            }
            if !upwards || place > 0 {
                found.extend(
                    store
                        .merge
                        .subjects(axiom, term)
                        .map(|s| (s, [s, axiom, term])),
                );
            }
        }
        found.retain(|&(other, axiom)| takes_part(other) && store.merge.is_asserted(axiom));
        found
    }

    /// The terms whose rules may have changed with an axiom of one of `changed`.
    pub fn with_descendants(self, store: &Store, changed: Vec<TermId>) -> BTreeSet<TermId> {
        let mut found = BTreeSet::new();
        let mut pending = changed;
        while let Some(term) = pending.pop() {
            if takes_part(term) && found.insert(term) {
                pending.extend(
                    self.neighbours(store, term, false)
                        .iter()
                        .map(|(next, _)| next),
                );
            }
        }
        found
    }

    /// An uploaded axiom may lead into the built-in terms or out of them, but never from one
    /// built-in term to another, not even by way of a user's term.
    fn ancestors(self, store: &Store, start: TermId, with_uploads: bool) -> BTreeSet<Ancestor> {
        let is_built_in = |term| store.terms.iri(term).is_some_and(namespace::is_built_in);
        let itself = Ancestor {
            term: start,
            inverted: false,
        };
        let mut seen = BTreeSet::from([(itself, is_built_in(start))]);
        let mut pending = Vec::from_iter(seen.iter().copied());
        while let Some((current, has_met_built_in)) = pending.pop() {
            for (term, triple) in self.neighbours(store, current.term, true) {
                let is_allowed = store.contains(Quad {
                    graph: term::ONTOLOGY_GRAPH,
                    triple,
                }) || (with_uploads && !(has_met_built_in && is_built_in(term)));
                let inverted = current.inverted != (triple[1] == term::INVERSE_OF);
                let next = (
                    Ancestor { term, inverted },
                    has_met_built_in || is_built_in(term),
                );
                if is_allowed && seen.insert(next) {
                    pending.push(next);
                }
            }
        }
        seen.into_iter().map(|(ancestor, _)| ancestor).collect()
    }

    /// `None` when nothing follows from the term.
    pub fn rule(self, store: &Store, term: TermId) -> Option<Rule> {
        let mut rule = Rule {
            ancestors: self.ancestors(store, term, true),
            ..Rule::default()
        };
        for ancestor in &rule.ancestors {
            let classes = |axiom| {
                let named = built_in_objects(store, ancestor.term, axiom);
                named
                    .flat_map(|class| Self::Classes.ancestors(store, class, true))
                    .map(|a| a.term)
            };
            let mut ends = [term::DOMAIN, term::RANGE];
            if ancestor.inverted {
                ends.reverse();
            }
            match self {
                Self::Properties => {
                    rule.subject_types.extend(classes(ends[0]));
                    rule.object_types.extend(classes(ends[1]));
                }
                Self::Classes => {
                    for link in built_in_objects(store, ancestor.term, term::IS_OWN_INTERFACE_BY) {
                        let links = Self::Properties.ancestors(store, link, false);
                        rule.self_links.extend(links.iter().map(|link| link.term));
                    }
                }
            }
        }
        for &link in &rule.self_links {
            rule.subject_types
                .extend(built_in_objects(store, link, term::RANGE));
        }
        rule.ancestors.remove(&Ancestor {
            term,
            inverted: false,
        });
        (rule != Rule::default()).then_some(rule)
    }
}

/// Restrictions are blank and imply nothing here. Typing and the axioms themselves stay out of
/// the hierarchies, since an inference must not be the premise of another.
fn takes_part(term: TermId) -> bool {
    term.is_iri() && term != term::TYPE && Hierarchy::of_axiom(term).is_none()
}

fn built_in_objects(
    store: &Store,
    subject: TermId,
    predicate: TermId,
) -> impl Iterator<Item = TermId> {
    let pattern = [Some(subject), Some(predicate), None];
    store
        .matching_in(term::ONTOLOGY_GRAPH, pattern)
        .map(|[_, _, object]| object)
}
