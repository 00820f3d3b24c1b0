//! A store together with everything that it implies, kept current as quads come and go.
//!
//! The methods for a store that holds only a part of its repository are in `essential` and
//! `partial`.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::built_in::BuiltIn;
use super::changes::Changes;
use super::error::{InferenceLimit, MAX_ANCESTORS};
use super::hierarchy::{self, Hierarchy};
use super::inference_update::{InferenceBudget, InferenceUpdate};
use super::need::Needs;
use super::rules::{RuleKey, Rules};
use super::{namespace, ontology, term};
use crate::store::{Quad, Store, TermId, Triple};

/// Any change may imply this many triples.
const INFERENCES_PER_CHANGE: usize = 5_000_000;

/// Each added quad allows this many more. Real descriptions imply two to four for each triple.
const INFERENCES_PER_QUAD: usize = 20;

static WITH_ONTOLOGY: LazyLock<InferredStore> = LazyLock::new(InferredStore::load_ontology);

/// The quads of one repository, and the inferences from them. A clone is a snapshot.
#[derive(Clone)]
pub struct InferredStore {
    pub store: Store,
    /// A plain store has no rules, and infers nothing.
    pub(super) rules: Option<Rules>,
    /// Set in a copy that holds only a part of its repository, to collect what work on it lacks.
    pub needs: Option<Needs>,
}

impl InferredStore {
    /// An empty store that infers nothing. It knows the terms of [`term`] all the same.
    pub fn plain() -> Self {
        let mut store = Store::default();
        for (namespace, local_name) in term::ALL {
            store.terms.intern_iri(&format!("{namespace}{local_name}"));
        }
        Self {
            store,
            rules: None,
            needs: None,
        }
    }

    /// A store that holds the built-in ontology. All such stores share the memory for it.
    pub fn with_ontology() -> Self {
        WITH_ONTOLOGY.clone()
    }

    fn load_ontology() -> Self {
        let mut inferred_store = Self::plain();
        #[expect(
            clippy::expect_used,
            reason = "the files are embedded, and every test reads them"
        )]
        let triples =
            ontology::read(&mut inferred_store.store).expect("the built-in ontology is valid");
        let graph = term::ONTOLOGY_GRAPH;
        let quads: Vec<_> = triples
            .into_iter()
            .map(|triple| Quad { graph, triple })
            .collect();

        // Inference needs the fixed rules, so they are read from a copy that has no inferences.
        let mut without_inferences = inferred_store.store.clone();
        for &quad in &quads {
            without_inferences.insert(quad);
        }
        inferred_store.rules = Some(Rules::new(BuiltIn::new(&without_inferences)));
        inferred_store.restore(&quads);
        inferred_store
    }

    pub fn infers(&self) -> bool {
        self.rules.is_some()
    }

    /// Removes, then adds, and records the effect in `changes`.
    ///
    /// After an error the store is half changed and must be dropped.
    pub fn apply(
        &mut self,
        remove: &[Quad],
        add: &[Quad],
        changes: &mut Changes,
    ) -> Result<(), InferenceLimit> {
        let budget = InferenceBudget {
            max_new_triples: INFERENCES_PER_CHANGE + INFERENCES_PER_QUAD * add.len(),
            max_ancestors: MAX_ANCESTORS,
        };
        InferenceUpdate::new(&mut self.store, self.rules.as_mut(), Some(changes), budget)
            .apply(remove, add)
    }

    /// Adds quads that were accepted before, so no limit applies.
    pub fn restore(&mut self, quads: &[Quad]) {
        self.apply_unlimited(&[], quads, None);
    }

    /// Like [`Self::apply`], for a change that has been accepted elsewhere, so no limit applies.
    pub fn replay(&mut self, remove: &[Quad], add: &[Quad], changes: &mut Changes) {
        self.apply_unlimited(remove, add, Some(changes));
    }

    fn apply_unlimited(&mut self, remove: &[Quad], add: &[Quad], changes: Option<&mut Changes>) {
        let budget = InferenceBudget::UNLIMITED;
        let update = InferenceUpdate::new(&mut self.store, self.rules.as_mut(), changes, budget);
        // Only a limit can make an update fail.
        let _ = update.apply(remove, add);
    }

    /// The predicates of the triples that relate two classes or two properties.
    pub fn axiom_predicates() -> impl Iterator<Item = TermId> {
        Hierarchy::ALL
            .into_iter()
            .flat_map(Hierarchy::axiom_predicates)
            .copied()
    }

    /// Whether the triple relates two classes or two properties.
    pub fn is_axiom(triple: Triple) -> bool {
        hierarchy::is_axiom(triple)
    }

    /// The triple, and what it implies by itself.
    pub fn with_consequences(&self, triple: Triple) -> Vec<Triple> {
        let mut triples = vec![triple];
        if let Some(rules) = &self.rules {
            rules.consequences(triple, &mut triples);
        }
        triples
    }

    /// Whether each triple implies the other, as one fact in the terms of two generations does.
    pub fn are_equivalent(&self, first: Triple, second: Triple) -> bool {
        let implies = |premise, other| self.with_consequences(premise).contains(&other);
        first == second || (implies(first, second) && implies(second, first))
    }

    /// Whether the triple is an axiom between two built-in terms that the rules leave out.
    pub fn is_overruled(&self, [subject, predicate, object]: Triple) -> bool {
        let Some(rules) = &self.rules else {
            return false;
        };
        let Some(hierarchy) = Hierarchy::of_axiom(predicate) else {
            return false;
        };
        if subject == object || !self.is_plant_term(subject) || !self.is_plant_term(object) {
            return false;
        }
        let key = RuleKey {
            hierarchy,
            term: subject,
        };
        !rules.ancestors(key).any(|ancestor| ancestor.term == object)
    }

    /// Whether the term is in one of the namespaces of [`namespace::PLANT`].
    pub(super) fn is_plant_term(&self, term: TermId) -> bool {
        let iri = self.store.terms.iri(term);
        iri.and_then(namespace::twins).is_some()
    }

    /// Frees those of the terms that nothing uses any more. The constants of [`term`] always stay.
    pub fn release(&mut self, terms: impl Iterator<Item = TermId>) {
        let candidates: BTreeSet<_> = terms.filter(|id| !term::is_constant(*id)).collect();
        self.store.release(candidates);
    }
}
