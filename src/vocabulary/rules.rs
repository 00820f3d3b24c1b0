//! What one asserted triple implies, given the axioms in a store.
//!
//! Each class and property has a [`Rule`], in which its whole hierarchy is worked out in advance.
//! No inference then depends on another, so a plain count tells when one has lost its last reason.

use std::collections::BTreeSet;
use std::sync::Arc;

use imbl::GenericHashMap;
use imbl::shared_ptr::DefaultSharedPtr;
use rustc_hash::FxBuildHasher;

use super::built_in::BuiltIn;
use super::hierarchy::{Ancestor, Axioms, Hierarchy};
use super::term;
use crate::store::{Store, TermId, Triple, TriplePattern};

/// The rules of one store. A clone shares its memory with the original.
#[derive(Clone, Default)]
pub struct Rules {
    pub built_in: Arc<BuiltIn>,
    by_key: GenericHashMap<RuleKey, Arc<Rule>, FxBuildHasher, DefaultSharedPtr>,
}

/// A term in its role as a class or as a property. One IRI may have both roles.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RuleKey {
    pub hierarchy: Hierarchy,
    pub term: TermId,
}

/// What follows from using one class or property.
#[derive(Default, PartialEq)]
pub struct Rule {
    /// The terms that hold wherever this one does, without the term itself.
    pub ancestors: BTreeSet<Ancestor>,
    /// The classes that the subject of a triple gets.
    subject_types: BTreeSet<TermId>,
    /// The classes that the object of a triple gets.
    object_types: BTreeSet<TermId>,
    /// The properties by which a member of the class links to itself.
    self_links: BTreeSet<TermId>,
}

impl RuleKey {
    /// The key of the rule that applies to a triple: its class for `rdf:type`, else its predicate.
    pub fn of_triple([_, predicate, object]: Triple) -> Self {
        if predicate == term::TYPE {
            Self {
                hierarchy: Hierarchy::Classes,
                term: object,
            }
        } else {
            Self {
                hierarchy: Hierarchy::Properties,
                term: predicate,
            }
        }
    }

    /// The pattern of the triples to which the rule applies.
    pub fn pattern(self) -> TriplePattern {
        match self.hierarchy {
            Hierarchy::Classes => [None, Some(term::TYPE), Some(self.term)],
            Hierarchy::Properties => [None, Some(self.term), None],
        }
    }
}

impl Rules {
    pub fn new(built_in: BuiltIn) -> Self {
        Self {
            built_in: Arc::new(built_in),
            ..Self::default()
        }
    }

    pub fn get(&self, key: RuleKey) -> Option<&Rule> {
        self.by_key.get(&key).map(Arc::as_ref)
    }

    /// The ancestors in the term's rule. A term without a rule has none.
    pub fn ancestors(&self, key: RuleKey) -> impl Iterator<Item = Ancestor> {
        let rule = self.get(key);
        rule.into_iter().flat_map(|rule| &rule.ancestors).copied()
    }

    /// The classes and properties that have a rule.
    pub fn terms(&self) -> impl Iterator<Item = TermId> {
        self.by_key.keys().map(|key| key.term)
    }

    pub fn set(&mut self, key: RuleKey, rule: Option<Rule>) {
        match rule {
            Some(rule) => self.by_key.insert(key, Arc::new(rule)),
            None => self.by_key.remove(&key),
        };
    }

    /// Appends what the triple implies, without the triple itself.
    ///
    /// The same rules always give the same list, so removing a triple undoes each count.
    pub fn consequences(&self, triple: Triple, out: &mut Vec<Triple>) {
        let [subject, _, object] = triple;
        let mut emit = |implied: Triple| {
            if implied != triple {
                out.push(implied);
            }
        };
        let key = RuleKey::of_triple(triple);
        let rule = self.get(key);

        // The term itself is included, because an individual in the triple may have synonyms.
        let itself = Ancestor::itself(key.term);
        let ancestors = rule.into_iter().flat_map(|rule| &rule.ancestors);
        for ancestor in ancestors.chain([&itself]) {
            let generalised = match key.hierarchy {
                Hierarchy::Classes => [subject, term::TYPE, ancestor.term],
                Hierarchy::Properties => [subject, ancestor.term, object],
            };
            self.for_each_synonym(generalised, |[subject, predicate, object]| {
                if !ancestor.is_inverted {
                    emit([subject, predicate, object]);
                } else if !object.is_literal() {
                    emit([object, predicate, subject]);
                }
            });
        }

        let Some(rule) = rule else {
            return;
        };
        for &link in &rule.self_links {
            emit([subject, link, subject]);
        }
        // A link to a literal is a mistake, and must not make a module of its subject.
        if object.is_literal() {
            return;
        }
        for &class in &rule.subject_types {
            emit([subject, term::TYPE, class]);
        }
        for &class in &rule.object_types {
            emit([object, term::TYPE, class]);
        }
    }

    /// Visits the triple with each name for its subject and object that suits its predicate.
    fn for_each_synonym(
        &self,
        [subject, predicate, object]: Triple,
        mut visit: impl FnMut(Triple),
    ) {
        for &subject in self.built_in.names_beside(&subject, predicate) {
            for &object in self.built_in.names_beside(&object, predicate) {
                visit([subject, predicate, object]);
            }
        }
    }
}

impl Rule {
    /// Works out a term's rule from the store's axioms. Returns `None` if nothing follows from it.
    pub fn derive(store: &Store, key: RuleKey) -> Option<Self> {
        let mut ancestors = key
            .hierarchy
            .ancestors(store, key.term, Axioms::BuiltInAndUploaded);
        let mut rule = Self::default();
        for &ancestor in &ancestors {
            match key.hierarchy {
                Hierarchy::Classes => rule.add_self_links(store, ancestor.term),
                Hierarchy::Properties => rule.add_domain_and_range(store, ancestor),
            }
        }
        for &link in &rule.self_links {
            rule.subject_types
                .extend(built_in_objects(store, link, term::RANGE));
        }

        ancestors.remove(&Ancestor::itself(key.term));
        rule.ancestors = ancestors;
        (rule != Self::default()).then_some(rule)
    }

    /// A member of some built-in classes is its own interface, and so links to itself.
    fn add_self_links(&mut self, store: &Store, class: TermId) {
        for link in built_in_objects(store, class, term::IS_OWN_INTERFACE_BY) {
            let links = Hierarchy::Properties.ancestors(store, link, Axioms::BuiltInOnly);
            self.self_links.extend(links.iter().map(|link| link.term));
        }
    }

    /// Only the domains and ranges of the built-in ontology count.
    fn add_domain_and_range(&mut self, store: &Store, property: Ancestor) {
        let domain = implied_classes(store, property.term, term::DOMAIN);
        let range = implied_classes(store, property.term, term::RANGE);
        if property.is_inverted {
            self.subject_types.extend(range);
            self.object_types.extend(domain);
        } else {
            self.subject_types.extend(domain);
            self.object_types.extend(range);
        }
    }
}

/// The classes of a property's domain or range, with all their ancestors.
fn implied_classes(
    store: &Store,
    property: TermId,
    domain_or_range: TermId,
) -> impl Iterator<Item = TermId> {
    built_in_objects(store, property, domain_or_range)
        .flat_map(|class| Hierarchy::Classes.ancestors(store, class, Axioms::BuiltInAndUploaded))
        .map(|ancestor| ancestor.term)
}

/// The objects that the built-in ontology states for the subject and the predicate.
pub fn built_in_objects(
    store: &Store,
    subject: TermId,
    predicate: TermId,
) -> impl Iterator<Item = TermId> {
    let pattern = [Some(subject), Some(predicate), None];
    store
        .matching_in(term::ONTOLOGY_GRAPH, pattern)
        .map(|[_, _, object]| object)
}
