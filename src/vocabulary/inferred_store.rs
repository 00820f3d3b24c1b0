//! A store together with everything it implies, kept current as quads come and go.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::built_in::BuiltIn;
use super::inference_update::InferenceUpdate;
use super::rules::{Hierarchy, InferenceLimit, MAX_ANCESTORS, Rules};
use super::{Needs, namespace, ontology, term};
use crate::store::{Quad, Store, TermId, Triple};

/// Real descriptions imply two to four triples for each one they state.
const INFERENCES_PER_QUAD: usize = 20;
const INFERENCES_PER_CHANGE: usize = 5_000_000;

#[derive(Clone)]
pub struct InferredStore {
    pub store: Store,
    /// A plain store has none, and infers nothing.
    pub(super) rules: Option<Rules>,
    /// Set in a copy that holds only a part of its repository.
    pub needs: Option<Needs>,
}

/// The net effect of any number of [`Knowledge::apply`] calls.
#[derive(Default)]
pub struct Changes {
    pub added: BTreeSet<Quad>,
    pub removed: BTreeSet<Quad>,
    /// Each triple that entered or left the merge, or became or ceased to be asserted.
    pub touched: Vec<Triple>,
    /// The classes and properties that imply something else now.
    pub(super) revised: Vec<(Hierarchy, TermId)>,
}

impl InferredStore {
    pub fn plain() -> Self {
        let mut store = Store::default();
        for (namespace, local) in term::ALL {
            store.terms.intern_iri(&format!("{namespace}{local}"));
        }
        Self {
            store,
            rules: None,
            needs: None,
        }
    }

    /// Holds the built-in ontology. All such values share the memory for it.
    pub fn with_ontology() -> Self {
        static BASE: LazyLock<InferredStore> = LazyLock::new(|| {
            let mut base = InferredStore::plain();
            #[expect(
                clippy::expect_used,
                reason = "the files are embedded, and every test reads them"
            )]
            let triples = ontology::read(&mut base.store).expect("the built-in ontology is valid");
            let graph = term::ONTOLOGY_GRAPH;
            let quads: Vec<_> = triples
                .into_iter()
                .map(|triple| Quad { graph, triple })
                .collect();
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
        InferenceUpdate::new(self, Some(changes), budget, MAX_ANCESTORS).apply(remove, add)
    }

    /// Adds quads that were accepted before, so no limit applies.
    pub fn restore(&mut self, quads: &[Quad]) {
        // Only a limit can fail.
        let _ = InferenceUpdate::new(self, None, usize::MAX, usize::MAX).apply(&[], quads);
    }

    /// Like [`Self::apply`], for a change that has been accepted elsewhere.
    pub fn replay(&mut self, remove: &[Quad], add: &[Quad], changes: &mut Changes) {
        let _ =
            InferenceUpdate::new(self, Some(changes), usize::MAX, usize::MAX).apply(remove, add);
    }

    pub fn axiom_properties() -> impl Iterator<Item = TermId> {
        [Hierarchy::Classes, Hierarchy::Properties]
            .into_iter()
            .flat_map(Hierarchy::axioms)
            .copied()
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
        let is_plant_term = |term| {
            self.store
                .terms
                .iri(term)
                .and_then(namespace::twins)
                .is_some()
        };
        let mut ancestors = rules
            .get((hierarchy, subject))
            .into_iter()
            .flat_map(|r| &r.ancestors);
        subject != object
            && is_plant_term(subject)
            && is_plant_term(object)
            && !ancestors.any(|ancestor| ancestor.term == object)
    }

    /// Frees the terms that the changes left unused.
    pub fn release(&mut self, terms: impl Iterator<Item = TermId>) {
        let first_free = TermId::of_nth_iri(term::ALL.len() as u32);
        self.store.release(
            terms
                .filter(|term| *term >= first_free)
                .collect::<BTreeSet<_>>(),
        );
    }
}
