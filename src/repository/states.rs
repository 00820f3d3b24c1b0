//! Keeps the states that devices report, in a graph of their own.
//!
//! A document or an update can give a skill a state too. Whichever came last counts.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::error::RepositoryError;
use super::model::Repository;
use super::things::ThingKind;
use super::transaction::Transaction;
use crate::rdf::Iri;
use crate::store::{Quad, Store, TermId, Triple};
use crate::vocabulary::{InferredStore, State, namespace, term};

impl Transaction {
    /// Replaces the skill's state, also one that a document gave.
    ///
    /// That does not count as modifying the document, since a state is no part of a description.
    pub fn report_state(&mut self, skill: &Iri, state: State) -> Result<(), RepositoryError> {
        let inferred_store = &mut self.repository.inferred_store;
        let node = ThingKind::Skill
            .find(&inferred_store.store, skill)
            .ok_or_else(|| ThingKind::Skill.missing(skill))?;

        let mut remove = report_quads(&inferred_store.store, node);
        remove.extend(current_state_quads(inferred_store, node));
        let add = new_report_quads(&mut inferred_store.store, skill, node, state);

        self.notes.report = Some((skill.clone(), state));
        self.apply(&remove, &add)
    }

    /// Leaves the skill with only the state that documents give it.
    pub(super) fn reset_state(&mut self, skill: TermId) -> Result<(), RepositoryError> {
        let inserted_by_updates: Vec<_> =
            current_state_quads(&self.repository.inferred_store, skill)
                .filter(|quad| quad.graph == TermId::UNNAMED_GRAPH)
                .collect();
        self.apply(&inserted_by_updates, &[])?;
        self.drop_report(skill)
    }

    /// A report ends with its skill, and gives way to a state that is asserted after it.
    pub(super) fn drop_outdated_reports(&mut self) -> Result<(), RepositoryError> {
        if !self.repository.inferred_store.infers() {
            return Ok(());
        }
        let store = self.repository.store();
        let touched = self.changes.touched.iter();
        let skills: Vec<_> = touched
            .filter(|triple| outdates_report(store, **triple))
            .map(|[skill, _, _]| *skill)
            .collect();
        for skill in skills {
            self.drop_report(skill)?;
        }
        Ok(())
    }

    fn drop_report(&mut self, skill: TermId) -> Result<(), RepositoryError> {
        let remove = report_quads(self.repository.store(), skill);
        self.apply(&remove, &[])
    }
}

impl Repository {
    /// Whether the skill's state is one that its device has given.
    pub fn has_report(&self, skill: &Iri) -> bool {
        let store = self.store();
        ThingKind::Skill
            .find(store, skill)
            .is_some_and(|node| !report_quads(store, node).is_empty())
    }
}

/// Whether the change to this triple has ended a skill, or has given it a second state.
fn outdates_report(store: &Store, [subject, predicate, object]: Triple) -> bool {
    match predicate {
        term::TYPE => object == term::SKILL && !ThingKind::Skill.includes(store, subject),
        term::HAS_CURRENT_STATE => store.merged.objects(subject, predicate).nth(1).is_some(),
        _ => false,
    }
}

/// The quads that hold a skill's reported state.
fn report_quads(store: &Store, skill: TermId) -> Vec<Quad> {
    let graph = term::STATES_GRAPH;
    let about = |node| store.matching_in(graph, [Some(node), None, None]);
    about(skill)
        .flat_map(|link @ [_, _, state]| about(state).chain([link]))
        .map(|triple| Quad { graph, triple })
        .collect()
}

/// The quads for a new report. A node for the state is made up if the description has none.
fn new_report_quads(store: &mut Store, skill: &Iri, skill_node: TermId, state: State) -> Vec<Quad> {
    let in_states_graph = |triple| Quad {
        graph: term::STATES_GRAPH,
        triple,
    };
    let class = store.terms.intern_iri(&state.iri());
    let mut quads = Vec::new();
    let state_node = match described_state(store, skill_node, class) {
        Some(described) => described,
        None => {
            let name = utf8_percent_encode(skill.as_str(), NON_ALPHANUMERIC);
            let iri = format!("{}state:{name}:{state}", namespace::GRAPHS);
            let generated = store.terms.intern_iri(&iri);
            quads.push(in_states_graph([generated, term::TYPE, class]));
            generated
        }
    };
    let link = [skill_node, term::HAS_CURRENT_STATE, state_node];
    quads.push(in_states_graph(link));
    quads
}

/// The quads, in any graph, that give the skill its current states.
fn current_state_quads(
    inferred_store: &InferredStore,
    skill: TermId,
) -> impl Iterator<Item = Quad> {
    let merge = &inferred_store.store.merged;
    merge
        .objects(skill, term::HAS_CURRENT_STATE)
        .flat_map(move |state| state_link_quads(inferred_store, skill, state))
}

/// The quads that give the skill this state. A node that serves for nothing else goes with them.
fn state_link_quads(inferred_store: &InferredStore, skill: TermId, state: TermId) -> Vec<Quad> {
    let store = &inferred_store.store;
    let merge = &store.merged;
    let link = [skill, term::HAS_CURRENT_STATE, state];
    let implies_link = |triple: &Triple| inferred_store.with_consequences(*triple).contains(&link);
    let is_typing = |triple: &Triple| triple[..2] == [state, term::TYPE];

    let has_no_other_use = !ThingKind::any_includes(store, state)
        && merge
            .around(state)
            .filter(|triple| merge.is_asserted(*triple))
            .all(|triple| is_typing(&triple) || implies_link(&triple));
    // An external store may know of other uses, unless the registry has made the node up.
    if has_no_other_use && !is_generated(store, state) {
        inferred_store.need_around(state);
    }

    let forwards = merge.matching([Some(skill), None, Some(state)]);
    let backwards = merge.matching([Some(state), None, Some(skill)]);
    let links = forwards.chain(backwards).filter(implies_link);
    let mut quads: Vec<_> = links.flat_map(|link| store.assertions(link)).collect();
    if has_no_other_use {
        let typings = merge.matching([Some(state), Some(term::TYPE), None]);
        quads.extend(typings.flat_map(|typing| store.assertions(typing)));
    }
    quads.retain(|quad| quad.graph != term::ONTOLOGY_GRAPH);
    quads
}

fn is_generated(store: &Store, node: TermId) -> bool {
    let iri = store.terms.iri(node);
    iri.is_some_and(|iri| iri.starts_with(namespace::GRAPHS))
}

/// The member of the state class in the skill's own state machine.
fn described_state(store: &Store, skill: TermId, class: TermId) -> Option<TermId> {
    let merge = &store.merged;
    merge
        .objects(skill, term::HAS_STATE_MACHINE)
        .flat_map(|machine| merge.objects(machine, term::CONSISTS_OF_STATE))
        .filter(|state| is_only_in_state_class(store, *state, class))
        .min_by_key(|state| store.terms.text(*state))
}

/// A node that is two states at once would leave the skill's state unknown.
fn is_only_in_state_class(store: &Store, node: TermId, class: TermId) -> bool {
    let merge = &store.merged;
    let is_state_class =
        |other: &TermId| store.terms.iri(*other).and_then(State::from_iri).is_some();
    merge.contains([node, term::TYPE, class])
        && merge
            .objects(node, term::TYPE)
            .filter(is_state_class)
            .all(|other| other == class || merge.contains([other, term::SUB_CLASS_OF, class]))
}
