//! The data of [`Control`], and the small steps that all its rules use.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::claim::Claim;
use crate::execution::machine::command_variable::CommandVariableWatch;
use crate::execution::machine::commands::Commands;
use crate::execution::machine::device::{Description, Outcome, SkillKey};
use crate::execution::machine::events::{CommandId, Effect, RequestId, RunChange};
use crate::execution::machine::known_state::{Basis, KnownState, Observation};
use crate::execution::machine::memory::Memory;
use crate::execution::machine::parameters::Remembered;
use crate::execution::machine::questions::Questions;
use crate::execution::machine::report_order::ReportOrder;
use crate::execution::machine::timing::{Clock, Time};
use crate::execution::run_id::RunId;
use crate::execution::state_machine::needs_an_operator;
use crate::rdf::Iri;
use crate::repository::record::Values;
use crate::vocabulary::Command;

#[derive(Default)]
pub struct Control {
    pub clock: Clock,
    pub effects: Vec<Effect>,
    pub device_timeout: Duration,
    pub is_shutting_down: bool,
    pub commands: Commands,
    pub known_state: KnownState,
    pub questions: Questions,
    pub report_order: ReportOrder,
    pub command_variable: CommandVariableWatch,
    pub claim: Claim,
    /// Work that a raw Start has begun. Other nodes are kept off the machine until it ends.
    pub(super) raw_work: Option<RawWork>,
    /// Reports that are answered once the device has been asked.
    pub(super) doubts: Vec<Doubt>,
    pub(super) notices: Vec<Notice>,
    memories: BTreeMap<SkillKey, Memory>,
    changed_memories: BTreeSet<SkillKey>,
}

pub(super) struct RawWork {
    pub target: Arc<Description>,
    pub last_contact: Time,
}

pub(super) struct Doubt {
    pub request: RequestId,
    pub target: Arc<Description>,
}

/// Whether a command may take its next step.
pub(super) enum Verdict {
    Go,
    Wait,
    Refuse(ExecutionError),
}

/// What the active run must know about the commands.
pub enum Notice {
    Prepared {
        command: CommandId,
        values: Values,
    },
    Left {
        command: CommandId,
        action: Action,
    },
    Answered {
        command: CommandId,
        result: Result<Outcome, ExecutionError>,
    },
    /// Somebody's Stop or Abort has reached the device, or may have.
    HaltDelivered(Command),
}

impl Control {
    pub fn new(device_timeout: Duration) -> Self {
        Self {
            device_timeout,
            ..Self::default()
        }
    }

    pub fn now(&self) -> Time {
        self.clock.now()
    }

    pub fn is_idle(&self) -> bool {
        self.commands.list.is_empty() && self.doubts.is_empty() && self.claim.is_idle()
    }

    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    pub fn record(&mut self, run: RunId, change: RunChange) {
        self.effects.push(Effect::Record { run, change });
    }

    /// Asks the device for its state if that is due. Call it in every step while the state matters.
    pub fn watch(&mut self, target: &Arc<Description>) {
        self.ask_if_due(target, false);
    }

    pub(super) fn ask_if_due(&mut self, target: &Arc<Description>, is_for_command: bool) {
        if let Some(question) = self.questions.ask_if_due(target, &mut self.clock) {
            let target = Arc::clone(target);
            self.effects.push(Effect::Ask {
                question,
                target,
                is_for_command,
            });
        }
    }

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
        let namesake = self
            .memories
            .iter()
            .find(|(key, _)| key.iri == description.key.iri);
        if let Some((_, newer)) = namesake.filter(|(_, newer)| newer.work != Remembered::default())
        {
            memory.work = newer.work.clone();
        }
        self.memories.insert(description.key.clone(), memory);
    }

    pub fn forget_state(&mut self, skill: &Iri) {
        let is_only_skill = self.memories.keys().all(|key| key.iri == *skill);
        if is_only_skill {
            self.known_state = KnownState::default();
        }
    }

    pub fn forget_skill(&mut self, skill: &Iri) {
        self.memories.retain(|key, _| key.iri != *skill);
    }

    pub(super) fn memory(&self, skill: &SkillKey) -> Option<&Memory> {
        self.memories.get(skill)
    }

    /// A skill that two repositories describe is still one, so both remember the same.
    pub fn change_memory(&mut self, skill: &SkillKey, change: impl Fn(&mut Memory)) {
        self.memories.entry(skill.clone()).or_default();
        for (key, memory) in self
            .memories
            .iter_mut()
            .filter(|(key, _)| key.iri == skill.iri)
        {
            let before = memory.clone();
            change(memory);
            if *memory != before {
                self.changed_memories.insert(key.clone());
            }
        }
    }

    /// Returns the effects of this step. What is to be remembered comes first, so that an answer
    /// can wait for it.
    pub fn finish_step(&mut self) -> Vec<Effect> {
        let latest = self.known_state.worth_remembering();
        let state = latest.map(|latest| latest.state);
        let is_state_assumed = latest.is_some_and(|latest| latest.basis == Basis::Command);
        let keeps_commands = self.command_variable.keeps_commands();
        let follows_our_start = self.report_order.has_cycle();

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
