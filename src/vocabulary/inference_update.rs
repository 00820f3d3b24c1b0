//! Carries one change through a store, so that its inferences stay right.
//!
//! The merged graph counts the reasons for each inferred triple. A triple that becomes asserted
//! raises the count of everything that it implies, and one that ceases to be lowers those counts.
//! If axioms have changed, the rules that depend on them are then derived again.

use std::sync::Arc;

use super::built_in::BuiltIn;
use super::changes::Changes;
use super::error::InferenceLimit;
use super::hierarchy::{Hierarchy, is_axiom};
use super::rules::{Rule, RuleKey, Rules};
use super::term;
use crate::store::{Quad, Store, TermId, Triple};

/// How much one change may imply.
#[derive(Clone, Copy)]
pub struct InferenceBudget {
    pub max_new_triples: usize,
    pub max_ancestors: usize,
}

impl InferenceBudget {
    pub const UNLIMITED: Self = Self {
        max_new_triples: usize::MAX,
        max_ancestors: usize::MAX,
    };
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Add,
    Remove,
}

/// One change to a store, while it is being applied.
pub struct InferenceUpdate<'a> {
    store: &'a mut Store,
    /// `None` for a store that infers nothing.
    rules: Option<&'a mut Rules>,
    built_in: Arc<BuiltIn>,
    /// `None` if the caller does not need to know what has changed.
    changes: Option<&'a mut Changes>,
    budget: InferenceBudget,
    /// How many triples inference has added to the merged graph so far.
    new_triples: usize,
}

impl<'a> InferenceUpdate<'a> {
    pub fn new(
        store: &'a mut Store,
        rules: Option<&'a mut Rules>,
        changes: Option<&'a mut Changes>,
        budget: InferenceBudget,
    ) -> Self {
        let built_in = match &rules {
            Some(rules) => Arc::clone(&rules.built_in),
            None => Arc::default(),
        };
        Self {
            store,
            rules,
            built_in,
            changes,
            budget,
            new_triples: 0,
        }
    }

    /// Removes, then adds, then revises the rules. Only passing the budget can make it fail.
    pub fn apply(mut self, remove: &[Quad], add: &[Quad]) -> Result<(), InferenceLimit> {
        let mut changed_axioms = Vec::new();
        for (quads, direction) in [(remove, Direction::Remove), (add, Direction::Add)] {
            for &quad in quads {
                if !self.change_quad(quad, direction) {
                    continue;
                }
                self.count_consequences(quad.triple, direction)?;
                if is_axiom(quad.triple) {
                    changed_axioms.push(quad.triple);
                }
            }
        }
        if self.rules.is_some() && !changed_axioms.is_empty() {
            self.revise_rules(&changed_axioms)?;
        }
        Ok(())
    }

    /// Returns whether the triple became, or ceased to be, asserted in any graph.
    fn change_quad(&mut self, quad: Quad, direction: Direction) -> bool {
        let has_changed = match direction {
            Direction::Add => self.store.insert(quad),
            Direction::Remove => self.store.remove(quad),
        };
        if !has_changed {
            return false;
        }
        if let Some(changes) = &mut self.changes {
            match direction {
                Direction::Add => changes.record_added(quad),
                Direction::Remove => changes.record_removed(quad),
            }
        }

        let support = self.store.merged.support(quad.triple);
        let is_asserted_elsewhere = match direction {
            Direction::Add => support.assertions != 1,
            Direction::Remove => support.assertions != 0,
        };
        if is_asserted_elsewhere {
            return false;
        }
        self.record_touched(quad.triple);
        // A triple that is also inferred was in the merged graph before, and stays there.
        if support.inferences == 0 {
            self.count_narrowings(quad.triple, direction);
        }
        true
    }

    /// Raises or lowers the count of each triple that this one implies by itself.
    fn count_consequences(
        &mut self,
        triple: Triple,
        direction: Direction,
    ) -> Result<(), InferenceLimit> {
        let mut consequences = Vec::new();
        if let Some(rules) = &self.rules {
            rules.consequences(triple, &mut consequences);
        }
        for consequence in consequences {
            self.count_inference(consequence, direction);
        }
        if self.new_triples > self.budget.max_new_triples {
            return Err(InferenceLimit::Triples(self.budget.max_new_triples));
        }
        Ok(())
    }

    /// Gives the triple one more reason, or one fewer.
    fn count_inference(&mut self, triple: Triple, direction: Direction) {
        let has_entered_or_left = match direction {
            Direction::Add => self.store.merged.add_inference(triple),
            Direction::Remove => self.store.merged.remove_inference(triple),
        };
        if !has_entered_or_left {
            return;
        }
        if direction == Direction::Add {
            self.new_triples += 1;
        }
        self.record_touched(triple);
        self.count_narrowings(triple, direction);
    }

    /// Applies the only rules with two premises, as either premise enters or leaves the merged
    /// graph. None of those rules leads back to its own premises, so counting holds for them too.
    fn count_narrowings(&mut self, [subject, predicate, object]: Triple, direction: Direction) {
        let merged = &self.store.merged;
        let mut implied = Vec::new();
        for narrowing in &self.built_in.narrowings {
            let mut imply = |from: TermId, to: TermId| {
                implied.push([from, narrowing.narrow_link, to]);
                if let Some(class) = narrowing.subject_type {
                    implied.push([from, term::TYPE, class]);
                }
            };
            if predicate == narrowing.link && merged.contains([object, term::TYPE, narrowing.class])
            {
                imply(subject, object);
            } else if predicate == term::TYPE && object == narrowing.class {
                for from in merged.subjects(narrowing.link, subject) {
                    imply(from, subject);
                }
            }
        }
        for triple in implied {
            self.count_inference(triple, direction);
        }
    }

    fn record_touched(&mut self, triple: Triple) {
        if let Some(changes) = &mut self.changes {
            changes.touched.push(triple);
        }
    }

    /// Revises the rule of each term that the axioms are about, and of each term below those.
    fn revise_rules(&mut self, axioms: &[Triple]) -> Result<(), InferenceLimit> {
        let classes = terms_with_changed_parents(Hierarchy::Classes, axioms);
        let classes = Hierarchy::Classes.with_descendants(self.store, classes);

        // A property's rule holds the ancestors of its domain and its range.
        let mut properties = terms_with_changed_parents(Hierarchy::Properties, axioms);
        for &class in &classes {
            properties.extend(self.store.merged.subjects(term::DOMAIN, class));
            properties.extend(self.store.merged.subjects(term::RANGE, class));
        }
        let properties = Hierarchy::Properties.with_descendants(self.store, properties);

        for (hierarchy, terms) in [
            (Hierarchy::Classes, classes),
            (Hierarchy::Properties, properties),
        ] {
            for term in terms {
                self.revise_rule(RuleKey { hierarchy, term })?;
            }
        }
        Ok(())
    }

    /// Takes back all that the term's old rule implied, and infers again with its new one.
    fn revise_rule(&mut self, key: RuleKey) -> Result<(), InferenceLimit> {
        let new_rule = Rule::derive(self.store, key);
        if let Some(rule) = &new_rule
            && rule.ancestors.len() > self.budget.max_ancestors
        {
            let iri = self.store.terms.iri(key.term).unwrap_or_default();
            return Err(InferenceLimit::Ancestors(iri.to_owned()));
        }
        if self.rule(key) == new_rule.as_ref() {
            return Ok(());
        }
        if let Some(changes) = &mut self.changes {
            changes.revised_rules.push(key);
        }

        let merged = &self.store.merged;
        let uses: Vec<_> = merged
            .matching(key.pattern())
            .filter(|triple| merged.is_asserted(*triple))
            .collect();
        self.count_for_rule(key, &uses, Direction::Remove)?;
        if let Some(rules) = &mut self.rules {
            rules.set(key, new_rule);
        }
        self.count_for_rule(key, &uses, Direction::Add)
    }

    fn rule(&self, key: RuleKey) -> Option<&Rule> {
        self.rules.as_ref()?.get(key)
    }

    /// Counts all that the current rule implies: the term's links to its ancestors, and the
    /// consequences of the triples that use the term.
    fn count_for_rule(
        &mut self,
        key: RuleKey,
        uses: &[Triple],
        direction: Direction,
    ) -> Result<(), InferenceLimit> {
        let ancestors = self.rule(key).map(|rule| rule.ancestors.clone());
        for ancestor in ancestors.unwrap_or_default() {
            if !ancestor.is_inverted {
                let link = [key.term, key.hierarchy.parent_predicate(), ancestor.term];
                self.count_inference(link, direction);
            }
        }
        for &triple in uses {
            self.count_consequences(triple, direction)?;
        }
        Ok(())
    }
}

/// The subject of each axiom of the hierarchy, and its object too if the axiom leads both ways.
fn terms_with_changed_parents(hierarchy: Hierarchy, axioms: &[Triple]) -> Vec<TermId> {
    let mut terms = Vec::new();
    for &[subject, predicate, object] in axioms {
        if !hierarchy.axiom_predicates().contains(&predicate) {
            continue;
        }
        terms.push(subject);
        if predicate != hierarchy.parent_predicate() {
            terms.push(object);
        }
    }
    terms
}
