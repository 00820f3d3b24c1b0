//! Keeps each skill's [`Memory`]: restores it, chooses the values that a command inherits from it,
//! and has the owner store it when it changes.

use super::state::Dispatcher;
use crate::catalog::Action;
use crate::execution::machine::commands::{CommandSpec, OpenCommand, Sender};
use crate::execution::machine::device::{Description, SkillKey};
use crate::execution::machine::events::Effect;
use crate::execution::machine::known_state::{Basis, KnownState, Observation};
use crate::execution::machine::memory::Memory;
use crate::execution::machine::parameters::Remembered;
use crate::execution::state_machine::needs_an_operator;
use crate::rdf::Iri;
use crate::values::Values;
use crate::vocabulary::Command;

impl Dispatcher {
    /// Restores a skill's memory from the journal.
    pub fn recall(&mut self, description: &Description, mut memory: Memory) {
        if let Some(state) = memory.state {
            let basis = if memory.is_state_assumed {
                Basis::Command
            } else {
                Basis::Report
            };
            self.known_state
                .recall(Observation { state, basis }, &description.skill);
        }
        if memory.keeps_commands {
            self.command_variable.recall_that_it_keeps_commands();
        }

        // The same skill may have been at work under another repository's description since.
        let same_skill = self
            .memories
            .iter()
            .find(|(key, _)| key.iri == description.key.iri);
        if let Some((_, newer)) = same_skill
            && newer.work != Remembered::default()
        {
            memory.work = newer.work.clone();
        }
        self.memories.insert(description.key.clone(), memory);
    }

    /// Forgets the state of a deleted skill, unless another skill shares the machine.
    pub fn forget_state(&mut self, skill: &Iri) {
        let is_only_skill = self.memories.keys().all(|key| key.iri == *skill);
        if is_only_skill {
            self.known_state = KnownState::default();
        }
    }

    pub fn forget_skill(&mut self, skill: &Iri) {
        self.memories.retain(|key, _| key.iri != *skill);
    }

    /// Changes a skill's memory. A skill that two repositories describe is still one skill, so the
    /// change is made for both.
    pub fn change_memory(&mut self, skill: &SkillKey, change: impl Fn(&mut Memory)) {
        self.memories.entry(skill.clone()).or_default();
        for (key, memory) in &mut self.memories {
            if key.iri != skill.iri {
                continue;
            }
            let before = memory.clone();
            change(memory);
            if *memory != before {
                self.changed_memories.insert(key.clone());
            }
        }
    }

    /// The values that stand in for those that a command does not give.
    ///
    /// New work never inherits a value from earlier work. Other commands concern the work under
    /// way.
    pub(super) fn remembered_values(&self, command: &OpenCommand) -> Remembered {
        let skill = &command.spec.target.key;
        let Some(memory) = self.memories.get(skill) else {
            return Remembered::default();
        };
        if command.spec.action.sets_up_work() {
            // A run's record must hold all its values.
            let is_run = matches!(command.sender, Sender::Run(_));
            return if is_run {
                Remembered::default()
            } else {
                memory.prepared.clone()
            };
        }

        // The work may be another node's, whose values this node does not know.
        let CommandSpec { target, action, .. } = &command.spec;
        let may_concern_another_node = target.has_other_nodes
            && !self.claim.is_held()
            && matches!(command.sender, Sender::Caller(_))
            && !matches!(
                action,
                Action::GetOutputs | Action::Command(Command::Reset | Command::Clear)
            );
        if may_concern_another_node {
            return Remembered::only(Values::new(), &target.skill);
        }

        match self.commands.values_of_start_under_way(skill) {
            Some(values) => Remembered {
                values: values.clone(),
                ..Remembered::default()
            },
            None => memory.work.clone(),
        }
    }

    /// Returns the effects of this step. Those that store a memory come first, so that an answer
    /// can wait for the disk.
    pub fn finish_step(&mut self) -> Vec<Effect> {
        let latest = self.known_state.state_to_remember();
        let state = latest.map(|latest| latest.state);
        let is_state_assumed = latest.is_some_and(|latest| latest.basis == Basis::Command);
        let keeps_commands = self.command_variable.keeps_commands();
        let follows_our_start = self.report_sequence.has_cycle();

        let mut effects = Vec::new();
        for (skill, memory) in &mut self.memories {
            // An upload takes the report out of the listing, so only this would outlast a crash.
            let has_left_idle = follows_our_start && memory.state.is_none() && state.is_some();
            let is_urgent = self.changed_memories.remove(skill)
                || memory.is_state_assumed != is_state_assumed
                || memory.keeps_commands != keeps_commands
                || has_left_idle
                || (memory.state != state && state.is_some_and(needs_an_operator));
            if is_urgent || memory.state != state {
                memory.state = state;
                memory.is_state_assumed = is_state_assumed;
                memory.keeps_commands = keeps_commands;
                let skill = skill.clone();
                effects.push(Effect::Remember {
                    skill,
                    memory: memory.clone(),
                    is_urgent,
                });
            }
        }
        effects.append(&mut self.effects);
        effects
    }
}
