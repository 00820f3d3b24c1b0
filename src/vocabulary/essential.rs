//! Decides which quads of a repository in an external store are always held in memory.
//!
//! Those are the *essential* quads: the ones that a listing can depend on. A quad is essential if
//! its subject is a module, a capability or a skill, or if the catalog reads its class or property.

use std::collections::BTreeSet;

use oxrdf::Term;

use super::changes::Changes;
use super::hierarchy::Hierarchy;
use super::inferred_store::InferredStore;
use super::rules::{RuleKey, Rules, built_in_objects};
use super::term;
use crate::store::{Quad, TermId, Triple};

/// Code names these properties, but a listing reads them only of a module, capability or skill.
const UNREAD_PROPERTIES: [TermId; 7] = [
    term::TYPE,
    term::LABEL,
    term::COMMENT,
    term::DOMAIN,
    term::RANGE,
    term::SAME_AS,
    term::IMPORTS,
];

/// The classes whose members are listed. Such a member is called a *thing* here.
const THING_CLASSES: [TermId; 3] = [term::MODULE, term::CAPABILITY, term::SKILL];

/// The terms whose every use is essential.
pub struct EssentialTerms {
    pub properties: Vec<Term>,
    pub classes: Vec<Term>,
}

impl InferredStore {
    /// Whether a listing can depend on the triple.
    pub fn is_essential(&self, triple: Triple) -> bool {
        let [subject, _, _] = triple;
        self.is_thing(subject) || self.is_essential_term(RuleKey::of_triple(triple))
    }

    /// All modules, capabilities and skills.
    pub fn things(&self) -> impl Iterator<Item = TermId> {
        THING_CLASSES
            .into_iter()
            .flat_map(|class| self.store.merged.subjects(term::TYPE, class))
    }

    pub fn essential_terms(&self) -> EssentialTerms {
        let typings = self.store.merged.matching([None, Some(term::TYPE), None]);
        let candidates: BTreeSet<_> = typings
            .map(|[subject, _, _]| subject)
            .chain(term::constants())
            .chain(self.rules.iter().flat_map(Rules::terms))
            .collect();
        let essential_in = |hierarchy| {
            candidates
                .iter()
                .filter(|&&term| self.is_essential_term(RuleKey { hierarchy, term }))
                .filter_map(|&term| self.store.terms.get(term).cloned())
                .collect()
        };
        EssentialTerms {
            properties: essential_in(Hierarchy::Properties),
            classes: essential_in(Hierarchy::Classes),
        }
    }

    /// The quads that may have become essential through the changes, or have ceased to be.
    pub fn quads_with_changed_essentiality(&self, changes: &Changes) -> BTreeSet<Quad> {
        let using_revised_terms = changes.revised_rules.iter().map(|key| key.pattern());
        let about_retyped_things = retyped_things(changes).map(|thing| [Some(thing), None, None]);
        using_revised_terms
            .chain(about_retyped_things)
            .flat_map(|pattern| self.store.merged.matching(pattern))
            .flat_map(|triple| self.store.assertions(triple))
            .filter(|quad| quad.graph != term::ONTOLOGY_GRAPH)
            .collect()
    }

    fn is_thing(&self, node: TermId) -> bool {
        THING_CLASSES
            .iter()
            .any(|class| self.store.merged.contains([node, term::TYPE, *class]))
    }

    /// Whether every use of the class or property is essential.
    ///
    /// A term below an essential term is essential too, so that no reason for an essential triple
    /// is missing.
    pub(super) fn is_essential_term(&self, key: RuleKey) -> bool {
        let Some(rules) = &self.rules else {
            return false;
        };
        let is_read = |term| match key.hierarchy {
            Hierarchy::Properties => is_read_property(rules, term),
            Hierarchy::Classes => self.is_read_class(term),
        };
        is_read(key.term) || rules.ancestors(key).any(|ancestor| is_read(ancestor.term))
    }

    /// Any class that the built-in ontology declares for plants counts as read.
    fn is_read_class(&self, class: TermId) -> bool {
        if class == term::ONTOLOGY {
            return true;
        }
        self.is_plant_term(class)
            && built_in_objects(&self.store, class, term::TYPE)
                .next()
                .is_some()
    }
}

/// Whether the catalog or a narrowing reads the property.
fn is_read_property(rules: &Rules, property: TermId) -> bool {
    if term::is_constant(property) && !UNREAD_PROPERTIES.contains(&property) {
        return true;
    }
    let narrowings = &rules.built_in.narrowings;
    narrowings
        .iter()
        .any(|narrowing| narrowing.link == property)
}

/// The nodes that may have become, or ceased to be, a module, a capability or a skill.
pub fn retyped_things(changes: &Changes) -> impl Iterator<Item = TermId> {
    changes
        .touched
        .iter()
        .filter(|[_, predicate, object]| *predicate == term::TYPE && THING_CLASSES.contains(object))
        .map(|[subject, _, _]| *subject)
}
