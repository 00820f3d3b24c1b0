//! The data of the [`Dispatcher`], and the small steps that all its rules use.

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
use crate::execution::machine::known_state::KnownState;
use crate::execution::machine::memory::Memory;
use crate::execution::machine::poller::Poller;
use crate::execution::machine::report_sequence::ReportSequence;
use crate::execution::machine::timing::{Clock, Time};
use crate::execution::run_id::RunId;
use crate::values::Values;
use crate::vocabulary::Command;

/// Decides which command goes to the device and when, and tracks what the device says.
#[derive(Default)]
pub struct Dispatcher {
    pub clock: Clock,
    /// The effects of the current step so far.
    pub effects: Vec<Effect>,
    pub device_timeout: Duration,
    pub is_shutting_down: bool,
    pub commands: Commands,
    pub known_state: KnownState,
    pub poller: Poller,
    pub report_sequence: ReportSequence,
    pub command_variable: CommandVariableWatch,
    pub claim: Claim,
    /// Work that a raw Start has begun. Other nodes are kept off the machine until it ends.
    pub(super) raw_work: Option<RawWork>,
    /// Reports that are probably stale. They are answered once the device has been polled.
    pub(super) deferred_reports: Vec<DeferredReport>,
    /// What the active run has yet to be told in the current step.
    pub(super) command_updates: Vec<CommandUpdate>,
    pub(super) memories: BTreeMap<SkillKey, Memory>,
    /// The skills whose values have changed in the current step.
    pub(super) changed_memories: BTreeSet<SkillKey>,
}

/// Work that a raw Start has begun on a machine that other nodes share.
pub(super) struct RawWork {
    pub target: Arc<Description>,
    pub last_contact: Time,
}

/// A report whose sender waits for an answer.
pub(super) struct DeferredReport {
    pub request: RequestId,
    pub target: Arc<Description>,
}

/// Whether a command may take its next step.
pub(super) enum Decision {
    Proceed,
    Wait,
    Refuse(ExecutionError),
}

/// News about a command, for the active run.
pub enum CommandUpdate {
    /// A run's Start is ready to be sent with these values, once that intent is on disk.
    Prepared { command: CommandId, values: Values },
    /// Anybody's command has been sent.
    Sent { command: CommandId, action: Action },
    /// A run's command has been answered, or refused before it was sent.
    Answered {
        command: CommandId,
        result: Result<Outcome, ExecutionError>,
    },
    /// Somebody's Stop or Abort has reached the device, or may have.
    HaltDelivered(Command),
}

impl Dispatcher {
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
        self.commands.list.is_empty() && self.deferred_reports.is_empty() && self.claim.is_idle()
    }

    pub fn take_command_updates(&mut self) -> Vec<CommandUpdate> {
        std::mem::take(&mut self.command_updates)
    }

    /// Has the owner change the record of a run.
    pub fn record(&mut self, run: RunId, change: RunChange) {
        self.effects.push(Effect::Record { run, change });
    }

    /// Polls the device if a poll is due. Call this in every step for as long as the state matters.
    pub fn poll_if_due(&mut self, target: &Arc<Description>) {
        if let Some(poll_id) = self.poller.poll_if_due(target, &mut self.clock) {
            self.effects.push(Effect::PollState {
                poll_id,
                target: Arc::clone(target),
                is_for_command: false,
            });
        }
    }

    /// Like [`Self::poll_if_due`], for a raw command whose caller waits for the reading.
    pub(super) fn poll_for_command_if_due(&mut self, target: &Arc<Description>) {
        if let Some(poll_id) = self.poller.poll_if_due(target, &mut self.clock) {
            self.effects.push(Effect::PollState {
                poll_id,
                target: Arc::clone(target),
                is_for_command: true,
            });
        }
    }
}
