//! Keeps the states that devices report, in a graph of their own.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Kind, Repository, RepositoryError, Transaction};
use crate::rdf::Iri;
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, State, namespace, term};

impl Transaction {
    /// The report takes the place of whatever state a document gave, which does not count as
    /// modifying that document: a state is no part of a description.
    pub fn report_state(&mut self, skill: &Iri, state: State) -> Result<(), RepositoryError> {
        let inferred_store = &mut self.repository.inferred_store;
        let node = Kind::Skill.find(&inferred_store.store, skill);
        let node = node.ok_or_else(|| Kind::Skill.missing(skill))?;

        let store = &inferred_store.store;
        let mut remove = report(store, node);
        for current in store.merge.objects(node, term::HAS_CURRENT_STATE) {
            remove.extend(state_link(inferred_store, node, current));
        }

        let store = &mut inferred_store.store;
        let class = store.terms.intern_iri(&state.iri());
        let mut triples = Vec::new();
        let individual = described_state(store, node, class).unwrap_or_else(|| {
            let name = utf8_percent_encode(skill.as_str(), NON_ALPHANUMERIC);
            let made = store
                .terms
                .intern_iri(&format!("{}state:{name}:{state}", namespace::GRAPHS));
            triples.push([made, term::TYPE, class]);
            made
        });
        triples.push([node, term::HAS_CURRENT_STATE, individual]);
        let add = triples.into_iter().map(|triple| Quad {
            graph: term::STATES_GRAPH,
            triple,
        });
        self.notes.report = Some((skill.clone(), state));
        self.apply(&remove, &add.collect::<Vec<_>>())
    }

    /// Leaves the skill with the state that documents give it.
    pub(super) fn reset_state(&mut self, skill: TermId) -> Result<(), RepositoryError> {
        let inferred_store = &self.repository.inferred_store;
        let states = inferred_store
            .store
            .merge
            .objects(skill, term::HAS_CURRENT_STATE);
        let links = states.flat_map(|state| state_link(inferred_store, skill, state));
        let inserted: Vec<_> = links
            .filter(|quad| quad.graph == TermId::UNNAMED_GRAPH)
            .collect();
        self.apply(&inserted, &[])?;
        self.drop_report(skill)
    }

    fn drop_report(&mut self, skill: TermId) -> Result<(), RepositoryError> {
        let remove = report(&self.repository.inferred_store.store, skill);
        self.apply(&remove, &[])
    }

    /// A report ends with its skill, and gives way to a state that is asserted after it.
    pub(super) fn drop_outdated_reports(&mut self) -> Result<(), RepositoryError> {
        let inferred_store = &self.repository.inferred_store;
        if !inferred_store.infers() {
            return Ok(());
        }
        let store = &inferred_store.store;
        let is_outdated = |&&[subject, predicate, object]: &&Triple| match predicate {
            term::TYPE => object == term::SKILL && !Kind::Skill.includes(store, subject),
            term::HAS_CURRENT_STATE => store.merge.objects(subject, predicate).nth(1).is_some(),
            _ => false,
        };
        let outdated = self.changes.touched.iter().filter(is_outdated);
        let skills: Vec<_> = outdated.map(|[skill, _, _]| *skill).collect();
        skills
            .into_iter()
            .try_for_each(|skill| self.drop_report(skill))
    }
}

impl Repository {
    /// Whether the skill's state is one that its device has given.
    pub fn has_report(&self, skill: &Iri) -> bool {
        let store = &self.inferred_store.store;
        Kind::Skill
            .find(store, skill)
            .is_some_and(|node| !report(store, node).is_empty())
    }
}

/// The quads that hold a skill's reported state.
fn report(store: &Store, skill: TermId) -> Vec<Quad> {
    let graph = term::STATES_GRAPH;
    let about = |node| store.matching_in(graph, [Some(node), None, None]);
    let triples = about(skill).flat_map(|link| about(link[2]).chain([link]));
    triples.map(|triple| Quad { graph, triple }).collect()
}

/// The quads that give the skill this state. A node that serves for nothing else goes with them.
fn state_link(inferred_store: &InferredStore, skill: TermId, state: TermId) -> Vec<Quad> {
    let store = &inferred_store.store;
    let stated = [skill, term::HAS_CURRENT_STATE, state];
    let is_link = |triple: &Triple| inferred_store.with_consequences(*triple).contains(&stated);
    let is_typing = |triple: &Triple| triple[..2] == [state, term::TYPE];
    let asserted = || {
        store
            .merge
            .around(state)
            .filter(|triple| store.merge.is_asserted(*triple))
    };
    let is_thing = Kind::MOST_SPECIFIC_FIRST
        .iter()
        .any(|kind| kind.includes(store, state));
    let is_bare = !is_thing && asserted().all(|triple| is_typing(&triple) || is_link(&triple));
    if is_bare
        && !store
            .terms
            .iri(state)
            .is_some_and(|iri| iri.starts_with(namespace::GRAPHS))
    {
        inferred_store.need_around(state);
    }
    let between = [
        [Some(skill), None, Some(state)],
        [Some(state), None, Some(skill)],
    ];
    let links = between
        .into_iter()
        .flat_map(|pattern| store.merge.matching(pattern))
        .filter(is_link);
    let types = store
        .merge
        .matching([Some(state), Some(term::TYPE), None])
        .filter(|_| is_bare);
    let quads = links
        .chain(types)
        .flat_map(|triple| store.assertions(triple));
    quads
        .filter(|quad| quad.graph != term::ONTOLOGY_GRAPH)
        .collect()
}

/// The member of the state class in the skill's own state machine.
fn described_state(store: &Store, skill: TermId, class: TermId) -> Option<TermId> {
    let machines = store.merge.objects(skill, term::HAS_STATE_MACHINE);
    let states = machines.flat_map(|machine| store.merge.objects(machine, term::CONSISTS_OF_STATE));
    let is_state_class =
        |other: &TermId| store.terms.iri(*other).and_then(State::from_iri).is_some();
    // One that is two states at once would leave the skill's state unknown.
    let is_only_that = |state: &TermId| {
        store.merge.contains([*state, term::TYPE, class])
            && store
                .merge
                .objects(*state, term::TYPE)
                .filter(is_state_class)
                .all(|other| {
                    other == class || store.merge.contains([other, term::SUB_CLASS_OF, class])
                })
    };
    states
        .filter(is_only_that)
        .min_by_key(|state| store.terms.text(*state))
}
