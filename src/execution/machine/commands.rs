//! The commands for one machine that have been asked for and not yet answered.

use std::sync::Arc;

use super::device::{Description, Payload, SkillKey};
use super::events::{CommandId, RequestId};
use super::known_state::Observation;
use super::timing::Time;
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::run_id::RunId;
use crate::repository::record::Values;
use crate::vocabulary::Command;

/// In the order asked.
#[derive(Default)]
pub struct Commands {
    pub list: Vec<OpenCommand>,
    next_id: CommandId,
}

pub struct OpenCommand {
    pub id: CommandId,
    pub sender: Sender,
    pub order: Order,
    pub stage: Stage,
    pub asked_at: Time,
    /// Why it must not leave after all.
    pub refusal: Option<ExecutionError>,
    /// A run's Start must not leave before its intent is on disk.
    pub awaits_intent: bool,
    /// A Stop or Abort that left while this command was under way, and may have arrived first.
    pub overtaken_by: Option<Order>,
    /// The command that this Stop or Abort has overtaken.
    pub has_overtaken: Option<Action>,
}

#[derive(Clone)]
pub struct Order {
    pub target: Arc<Description>,
    pub action: Action,
    pub payload: Payload,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sender {
    Caller(RequestId),
    Run(RunId),
    /// Sends a Stop or Abort again, behind a command that it had overtaken.
    Repeater,
}

pub enum Stage {
    Queued,
    /// It is first in line, and waits for a claim or for the command variable.
    Checking,
    Preparing,
    Prepared(Values),
    Withheld,
    Sent(Departure),
}

pub struct Departure {
    pub values: Values,
    pub state_before: Option<Observation>,
    pub was_seen_at_work: bool,
}

impl Commands {
    pub fn add(&mut self, sender: Sender, order: Order, now: Time) -> CommandId {
        let id = self.next_id;
        self.next_id += 1;
        let awaits_intent = matches!(sender, Sender::Run(_)) && order.is(Command::Start);
        self.list.push(OpenCommand {
            id,
            sender,
            order,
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

    /// Reading the outputs changes nothing, so it never counts.
    pub fn changing(&self) -> impl Iterator<Item = &OpenCommand> {
        self.list
            .iter()
            .filter(|command| command.order.action != Action::GetOutputs)
    }

    pub fn is_changing_the_machine(&self) -> bool {
        self.changing().next().is_some()
    }

    pub fn is_any_under_way(&self) -> bool {
        self.changing().any(OpenCommand::has_left)
    }

    /// The one ordinary command that may go ahead. None may while a Stop or Abort is open.
    pub fn first_in_line(&self) -> Option<CommandId> {
        if self
            .changing()
            .any(|command| command.order.action.is_halt())
        {
            return None;
        }
        self.changing().next().map(|command| command.id)
    }

    /// The values of a Start that is on its way to this skill, unless that is at other work.
    pub fn values_of_start_under_way(&self, skill: &SkillKey) -> Option<&Values> {
        self.list.iter().find_map(|command| match &command.stage {
            Stage::Sent(departure)
                if command.order.is(Command::Start)
                    && command.order.target.key == *skill
                    && !departure.was_seen_at_work =>
            {
                Some(&departure.values)
            }
            _ => None,
        })
    }
}

impl OpenCommand {
    pub fn has_left(&self) -> bool {
        matches!(self.stage, Stage::Sent(_))
    }
}

impl Order {
    pub fn is(&self, command: Command) -> bool {
        self.action == Action::Command(command)
    }

    pub fn writes_command_variable(&self) -> bool {
        self.target.skill.has_command_variable()
    }
}
