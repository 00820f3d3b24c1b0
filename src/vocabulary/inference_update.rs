//! Carries one change through a store: counts its inferences, and revises the rules for its axioms.

use std::sync::Arc;

use super::built_in::BuiltIn;
use super::rules::{Hierarchy, InferenceLimit, Rules};
use super::{Changes, InferredStore, term};
use crate::store::{Quad, Store, TermId, Triple};

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Add,
    Remove,
}

pub struct InferenceUpdate<'a> {
    store: &'a mut Store,
    rules: Option<&'a mut Rules>,
    built_in: Arc<BuiltIn>,
    changes: Option<&'a mut Changes>,
    inferred: usize,
    max_inferred: usize,
    max_ancestors: usize,
}

impl<'a> InferenceUpdate<'a> {
    pub fn new(
        inferred_store: &'a mut InferredStore,
        changes: Option<&'a mut Changes>,
        max_inferred: usize,
        max_ancestors: usize,
    ) -> Self {
        let rules = inferred_store.rules.as_mut();
        let built_in = rules
            .as_ref()
            .map(|rules| rules.built_in.clone())
            .unwrap_or_default();
        let store = &mut inferred_store.store;
        Self {
            store,
            rules,
            built_in,
            changes,
            inferred: 0,
            max_inferred,
            max_ancestors,
        }
    }

    pub fn apply(mut self, remove: &[Quad], add: &[Quad]) -> Result<(), InferenceLimit> {
        let mut axioms = Vec::new();
        for (quads, direction) in [(remove, Direction::Remove), (add, Direction::Add)] {
            for &quad in quads {
                if self.change_quad(quad, direction) {
                    self.infer_from(quad.triple, direction)?;
                    axioms.extend(Some(quad.triple).filter(|t| InferredStore::is_axiom(*t)));
                }
            }
        }
        if self.rules.is_some() && !axioms.is_empty() {
            self.revise_rules(&axioms)?;
        }
        Ok(())
    }

    /// Returns whether the triple became, or ceased to be, asserted.
    fn change_quad(&mut self, quad: Quad, direction: Direction) -> bool {
        let (has_changed, count_at_the_turn) = match direction {
            Direction::Add => (self.store.insert(quad), 1),
            Direction::Remove => (self.store.remove(quad), 0),
        };
        if !has_changed {
            return false;
        }
        if let Some(changes) = &mut self.changes {
            let (done, undone) = match direction {
                Direction::Add => (&mut changes.added, &mut changes.removed),
                Direction::Remove => (&mut changes.removed, &mut changes.added),
            };
            if !undone.remove(&quad) {
                done.insert(quad);
            }
        }
        let support = self.store.merge.support(quad.triple);
        if support.assertions != count_at_the_turn {
            return false;
        }
        self.touch(quad.triple);
        // One that is inferred was in the merge before, and stays there.
        if support.inferences == 0 {
            self.narrow(quad.triple, direction);
        }
        true
    }

    fn infer_from(&mut self, triple: Triple, direction: Direction) -> Result<(), InferenceLimit> {
        let mut consequences = Vec::new();
        if let Some(rules) = &self.rules {
            rules.consequences(triple, &mut consequences);
        }
        consequences
            .into_iter()
            .for_each(|consequence| self.count(consequence, direction));
        if self.inferred > self.max_inferred {
            return Err(InferenceLimit::Triples(self.max_inferred));
        }
        Ok(())
    }

    fn count(&mut self, triple: Triple, direction: Direction) {
        let has_turned = match direction {
            Direction::Add => self.store.merge.add_inference(triple),
            Direction::Remove => self.store.merge.remove_inference(triple),
        };
        if has_turned {
            self.inferred += usize::from(direction == Direction::Add);
            self.touch(triple);
            self.narrow(triple, direction);
        }
    }

    /// Applies the only rules with two premises, as either premise enters or leaves the merge.
    /// None of them leads back to its own premises.
    fn narrow(&mut self, [subject, predicate, object]: Triple, direction: Direction) {
        let mut implied = Vec::new();
        let merge = &self.store.merge;
        for rule in &self.built_in.narrowings {
            let mut imply = |from: TermId, to: TermId| {
                implied.push([from, rule.narrow_link, to]);
                implied.extend(rule.subject_type.map(|class| [from, term::TYPE, class]));
            };
            if predicate == rule.link && merge.contains([object, term::TYPE, rule.class]) {
                imply(subject, object);
            } else if predicate == term::TYPE && object == rule.class {
                merge
                    .subjects(rule.link, subject)
                    .for_each(|from| imply(from, subject));
            }
        }
        implied
            .into_iter()
            .for_each(|triple| self.count(triple, direction));
    }

    fn touch(&mut self, triple: Triple) {
        if let Some(changes) = &mut self.changes {
            changes.touched.push(triple);
        }
    }

    fn revise_rules(&mut self, axioms: &[Triple]) -> Result<(), InferenceLimit> {
        let ends = |hierarchy: Hierarchy| {
            let own = axioms
                .iter()
                .filter(move |[_, p, _]| hierarchy.axioms().contains(p));
            let only_upwards = hierarchy.axioms()[0];
            own.flat_map(move |&[s, p, o]| [s, if p == only_upwards { s } else { o }])
        };
        let classes =
            Hierarchy::Classes.with_descendants(self.store, ends(Hierarchy::Classes).collect());
        let mut properties: Vec<_> = ends(Hierarchy::Properties).collect();
        for &class in &classes {
            for axiom in [term::DOMAIN, term::RANGE] {
                properties.extend(self.store.merge.subjects(axiom, class));
            }
        }
        let properties = Hierarchy::Properties.with_descendants(self.store, properties);
        classes
            .into_iter()
            .try_for_each(|class| self.revise(Hierarchy::Classes, class))?;
        properties
            .into_iter()
            .try_for_each(|property| self.revise(Hierarchy::Properties, property))
    }

    /// Takes back all that the term's old rule implied, and infers again with its new one.
    fn revise(&mut self, hierarchy: Hierarchy, term: TermId) -> Result<(), InferenceLimit> {
        let rule = hierarchy.rule(self.store, term);
        if rule
            .as_ref()
            .is_some_and(|rule| rule.ancestors.len() > self.max_ancestors)
        {
            let iri = self.store.terms.iri(term).unwrap_or_default();
            return Err(InferenceLimit::Ancestors(iri.to_owned()));
        }
        let key = (hierarchy, term);
        if self.rules.as_ref().and_then(|rules| rules.get(key)) == rule.as_ref() {
            return Ok(());
        }
        if let Some(changes) = &mut self.changes {
            changes.revised.push(key);
        }
        let merge = &self.store.merge;
        let uses = merge.matching(hierarchy.uses(term));
        let uses: Vec<_> = uses.filter(|triple| merge.is_asserted(*triple)).collect();
        self.infer_for_rule(key, &uses, Direction::Remove)?;
        if let Some(rules) = &mut self.rules {
            rules.set(key, rule);
        }
        self.infer_for_rule(key, &uses, Direction::Add)
    }

    fn infer_for_rule(
        &mut self,
        key @ (hierarchy, term): (Hierarchy, TermId),
        uses: &[Triple],
        direction: Direction,
    ) -> Result<(), InferenceLimit> {
        let rule = self.rules.as_ref().and_then(|rules| rules.get(key));
        let ancestors = rule.map(|rule| rule.ancestors.clone()).unwrap_or_default();
        for ancestor in ancestors.into_iter().filter(|ancestor| !ancestor.inverted) {
            self.count([term, hierarchy.axioms()[0], ancestor.term], direction);
        }
        uses.iter()
            .try_for_each(|triple| self.infer_from(*triple, direction))
    }
}
