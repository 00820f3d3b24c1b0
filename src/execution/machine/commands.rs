//! The list of one machine's open commands: those that are requested and not yet answered.
//!
//! This file only holds the data. `dispatcher/` moves each command through its [`Stage`]s.

use std::sync::Arc;

use super::device::{Description, Payload, SkillKey};
use super::events::{CommandId, RequestId};
use super::known_state::Observation;
use super::timing::Time;
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::run_id::RunId;
use crate::values::Values;
use crate::vocabulary::Command;

/// The open commands, oldest first.
#[derive(Default)]
pub struct Commands {
    pub list: Vec<OpenCommand>,
    next_id: CommandId,
}

/// A command that has been requested and not yet answered.
pub struct OpenCommand {
    pub id: CommandId,
    pub sender: Sender,
    pub spec: CommandSpec,
    pub stage: Stage,
    pub asked_at: Time,
    /// Why the command must not be sent after all.
    pub refusal: Option<ExecutionError>,
    /// A run's Start must not be sent before the intent to send it is on disk.
    pub awaits_intent: bool,
    /// A halt that was sent while this command was under way, and may have arrived first.
    pub overtaken_by: Option<CommandSpec>,
    /// The command that this Stop or Abort has overtaken.
    pub has_overtaken: Option<Action>,
}

/// What to send, and to which skill.
#[derive(Clone)]
pub struct CommandSpec {
    pub target: Arc<Description>,
    pub action: Action,
    pub payload: Payload,
}

/// Who wants a command sent, and so gets its answer.
#[derive(Clone, Copy, PartialEq)]
pub enum Sender {
    /// The caller of a raw command.
    Caller(RequestId),
    Run(RunId),
    /// The rules themselves send a halt again, behind a command that the halt had overtaken.
    HaltRetry,
}

/// How far a command has got.
pub enum Stage {
    Queued,
    /// The command is first in line, and waits for a claim or for the command variable.
    Checking,
    /// The driver connects, and does whatever else comes before sending.
    Preparing,
    /// The driver is ready to send these values, and waits to be released.
    Prepared(Values),
    /// The driver has been told to drop the command, and has not answered yet.
    Withheld,
    Sent(SentCommand),
}

/// What was sent, and what was known of the device at that moment.
pub struct SentCommand {
    pub values: Values,
    pub state_before: Option<Observation>,
    pub was_seen_at_work: bool,
}

impl Commands {
    pub fn add(&mut self, sender: Sender, spec: CommandSpec, now: Time) -> CommandId {
        let id = self.next_id;
        self.next_id += 1;
        let awaits_intent = matches!(sender, Sender::Run(_)) && spec.is(Command::Start);
        self.list.push(OpenCommand {
            id,
            sender,
            spec,
            stage: Stage::Queued,
            asked_at: now,
            refusal: None,
            awaits_intent,
            overtaken_by: None,
            has_overtaken: None,
        });
        id
    }

    pub fn get(&self, id: CommandId) -> Option<&OpenCommand> {
        self.list.iter().find(|command| command.id == id)
    }

    pub fn get_mut(&mut self, id: CommandId) -> Option<&mut OpenCommand> {
        self.list.iter_mut().find(|command| command.id == id)
    }

    pub fn remove(&mut self, id: CommandId) -> Option<OpenCommand> {
        let index = self.list.iter().position(|command| command.id == id)?;
        Some(self.list.remove(index))
    }

    /// The commands that may change the machine, which are all but GetOutputs.
    pub fn changing(&self) -> impl Iterator<Item = &OpenCommand> {
        self.list
            .iter()
            .filter(|command| command.spec.action != Action::GetOutputs)
    }

    pub fn is_changing_the_machine(&self) -> bool {
        self.changing().next().is_some()
    }

    /// Whether a command that may change the machine has been sent and not yet answered.
    pub fn is_any_under_way(&self) -> bool {
        self.changing().any(OpenCommand::is_sent)
    }

    /// The one ordinary command that may go ahead. None may while a Stop or Abort is open.
    pub fn first_in_line(&self) -> Option<CommandId> {
        let has_open_halt = self.changing().any(|open| open.spec.action.is_halt());
        if has_open_halt {
            return None;
        }
        self.changing().next().map(|command| command.id)
    }

    /// The values of an unanswered Start to this skill, unless the skill was busy with other work.
    pub fn values_of_start_under_way(&self, skill: &SkillKey) -> Option<&Values> {
        self.list.iter().find_map(|command| match &command.stage {
            Stage::Sent(sent)
                if command.spec.is(Command::Start)
                    && command.spec.target.key == *skill
                    && !sent.was_seen_at_work =>
            {
                Some(&sent.values)
            }
            _ => None,
        })
    }
}

impl OpenCommand {
    pub fn is_sent(&self) -> bool {
        matches!(self.stage, Stage::Sent(_))
    }
}

impl CommandSpec {
    /// A command that gives no values, and so carries the remembered ones.
    pub fn without_arguments(target: &Arc<Description>, action: Action) -> Self {
        Self {
            target: Arc::clone(target),
            action,
            payload: Payload::default(),
        }
    }
    pub fn is(&self, command: Command) -> bool {
        self.action == Action::Command(command)
    }

    pub fn writes_command_variable(&self) -> bool {
        self.target.skill.has_command_variable()
    }
}
