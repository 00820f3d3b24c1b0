//! A store together with everything it implies, kept current as quads come and go.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use super::built_in::BuiltIn;
use super::rules::{Hierarchy, InferenceLimit, MAX_ANCESTORS, Rules};
use super::{namespace, ontology, term};
use crate::store::{Quad, Store, TermId, Triple};

/// Real descriptions imply two to four triples for each one they state.
const INFERENCES_PER_QUAD: usize = 20;
const INFERENCES_PER_CHANGE: usize = 5_000_000;

#[derive(Clone)]
pub struct Knowledge {
    pub store: Store,
    /// A plain store has none, and infers nothing.
    rules: Option<Rules>,
}

/// The net effect of any number of [`Knowledge::apply`] calls.
#[derive(Default)]
pub struct Changes {
    pub added: BTreeSet<Quad>,
    pub removed: BTreeSet<Quad>,
    /// Each triple that entered or left the merge, or became or ceased to be asserted.
    pub touched: Vec<Triple>,
}

impl Knowledge {
    pub fn plain() -> Self {
        let mut store = Store::default();
        for (namespace, local) in term::ALL {
            store.terms.intern_iri(&format!("{namespace}{local}"));
        }
        Self { store, rules: None }
    }

    /// Holds the built-in ontology. All such values share the memory for it.
    pub fn with_ontology() -> Self {
        static BASE: LazyLock<Knowledge> = LazyLock::new(|| {
            let mut base = Knowledge::plain();
            #[expect(
                clippy::expect_used,
                reason = "the files are embedded, and every test reads them"
            )]
            let triples = ontology::read(&mut base.store).expect("the built-in ontology is valid");
            let graph = term::ONTOLOGY_GRAPH;
            let quads: Vec<_> = triples.into_iter().map(|triple| Quad { graph, triple }).collect();
            let mut bare = base.store.clone();
            for quad in &quads {
                bare.insert(*quad);
            }
            base.rules = Some(Rules::new(BuiltIn::new(&bare)));
            base.restore(&quads);
            base
        });
        BASE.clone()
    }

    pub fn infers(&self) -> bool {
        self.rules.is_some()
    }

    /// Removes, then adds. After an error the value is half changed and must be dropped.
    pub fn apply(
        &mut self,
        remove: &[Quad],
        add: &[Quad],
        changes: &mut Changes,
    ) -> Result<(), InferenceLimit> {
        let budget = INFERENCES_PER_CHANGE + INFERENCES_PER_QUAD * add.len();
        Editor::new(self, Some(changes), budget, MAX_ANCESTORS).apply(remove, add)
    }

    /// Adds quads that were accepted before, so no limit applies.
    pub fn restore(&mut self, quads: &[Quad]) {
        // Only a limit can fail.
        let _ = Editor::new(self, None, usize::MAX, usize::MAX).apply(&[], quads);
    }

    /// The triple and what it implies by itself.
    pub fn with_consequences(&self, triple: Triple) -> Vec<Triple> {
        let mut all = vec![triple];
        if let Some(rules) = &self.rules {
            rules.consequences(triple, &mut all);
        }
        all
    }

    /// Whether each triple implies the other, as two generations' spellings of one fact do.
    pub fn says_the_same(&self, first: Triple, second: Triple) -> bool {
        let implies = |premise, other| self.with_consequences(premise).contains(&other);
        first == second || (implies(first, second) && implies(second, first))
    }

    pub fn is_axiom([_, predicate, _]: Triple) -> bool {
        Hierarchy::of_axiom(predicate).is_some()
    }

    /// Whether the triple is an axiom between two built-in terms that the rules leave out.
    pub fn is_overruled(&self, [subject, predicate, object]: Triple) -> bool {
        let (Some(rules), Some(hierarchy)) = (&self.rules, Hierarchy::of_axiom(predicate)) else {
            return false;
        };
        let is_plant_term = |term| self.store.terms.iri(term).and_then(namespace::twins).is_some();
        let mut ancestors = rules.get((hierarchy, subject)).into_iter().flat_map(|r| &r.ancestors);
        subject != object
            && is_plant_term(subject)
            && is_plant_term(object)
            && !ancestors.any(|ancestor| ancestor.term == object)
    }

    /// Frees the terms that the changes left unused.
    pub fn release(&mut self, terms: impl Iterator<Item = TermId>) {
        let first_free = TermId::of_nth_iri(term::ALL.len() as u32);
        self.store.release(terms.filter(|term| *term >= first_free).collect::<BTreeSet<_>>());
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Add,
    Remove,
}

struct Editor<'a> {
    store: &'a mut Store,
    rules: Option<&'a mut Rules>,
    built_in: Arc<BuiltIn>,
    changes: Option<&'a mut Changes>,
    inferred: usize,
    max_inferred: usize,
    max_ancestors: usize,
}

impl<'a> Editor<'a> {
    fn new(
        knowledge: &'a mut Knowledge,
        changes: Option<&'a mut Changes>,
        max_inferred: usize,
        max_ancestors: usize,
    ) -> Self {
        let rules = knowledge.rules.as_mut();
        let built_in = rules.as_ref().map(|rules| rules.built_in.clone()).unwrap_or_default();
        let store = &mut knowledge.store;
        Self { store, rules, built_in, changes, inferred: 0, max_inferred, max_ancestors }
    }

    fn apply(mut self, remove: &[Quad], add: &[Quad]) -> Result<(), InferenceLimit> {
        let mut axioms = Vec::new();
        for (quads, direction) in [(remove, Direction::Remove), (add, Direction::Add)] {
            for &quad in quads {
                if self.change_quad(quad, direction) {
                    self.infer_from(quad.triple, direction)?;
                    axioms.extend(Some(quad.triple).filter(|t| Knowledge::is_axiom(*t)));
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
        let was_visible = self.store.merge.contains(quad.triple);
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
        if self.store.merge.assertion_count(quad.triple) != count_at_the_turn {
            return false;
        }
        self.touch(quad.triple);
        if was_visible != self.store.merge.contains(quad.triple) {
            self.narrow(quad.triple, direction);
        }
        true
    }

    fn infer_from(&mut self, triple: Triple, direction: Direction) -> Result<(), InferenceLimit> {
        let mut consequences = Vec::new();
        if let Some(rules) = &self.rules {
            rules.consequences(triple, &mut consequences);
        }
        consequences.into_iter().for_each(|consequence| self.count(consequence, direction));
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
                merge.subjects(rule.link, subject).for_each(|from| imply(from, subject));
            }
        }
        implied.into_iter().for_each(|triple| self.count(triple, direction));
    }

    fn touch(&mut self, triple: Triple) {
        if let Some(changes) = &mut self.changes {
            changes.touched.push(triple);
        }
    }

    fn revise_rules(&mut self, axioms: &[Triple]) -> Result<(), InferenceLimit> {
        let ends = |hierarchy: Hierarchy| {
            let own = axioms.iter().filter(move |[_, p, _]| hierarchy.axioms().contains(p));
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
        classes.into_iter().try_for_each(|class| self.revise(Hierarchy::Classes, class))?;
        properties.into_iter().try_for_each(|property| self.revise(Hierarchy::Properties, property))
    }

    /// Takes back all that the term's old rule implied, and infers again with its new one.
    fn revise(&mut self, hierarchy: Hierarchy, term: TermId) -> Result<(), InferenceLimit> {
        let rule = hierarchy.rule(self.store, term);
        if rule.as_ref().is_some_and(|rule| rule.ancestors.len() > self.max_ancestors) {
            let iri = self.store.terms.iri(term).unwrap_or_default();
            return Err(InferenceLimit::Ancestors(iri.to_owned()));
        }
        let key = (hierarchy, term);
        if self.rules.as_ref().and_then(|rules| rules.get(key)) == rule.as_ref() {
            return Ok(());
        }
        let merge = &self.store.merge;
        let uses = merge.matching(match hierarchy {
            Hierarchy::Classes => [None, Some(term::TYPE), Some(term)],
            Hierarchy::Properties => [None, Some(term), None],
        });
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
        uses.iter().try_for_each(|triple| self.infer_from(*triple, direction))
    }
}
