//! What the rules give a driver to send, and what a driver brings back from a device.

use std::sync::Arc;

use serde_json::Value as Json;

use super::parameters::{Argument, Remembered};
use crate::catalog::{Action, Skill};
use crate::outbound::{CallError, Reply, Request};
use crate::rdf::Iri;
use crate::repository::RepositoryId;
use crate::vocabulary::{Command, State};

/// A time on the device's own clock. It is only ever compared with another of the same device.
pub type DeviceTime = i64;

/// Identifies a skill across repositories.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SkillKey {
    pub repository: RepositoryId,
    pub iri: Iri,
}

/// A skill as its repository describes it at one moment.
pub struct Description {
    pub key: SkillKey,
    pub skill: Arc<Skill>,
    /// The state in the listing.
    pub listed_state: Option<State>,
    /// The repository is in an external store, which other nodes may use too.
    pub is_shared: bool,
    /// Another node is known to use the repository.
    pub has_other_nodes: bool,
}

/// One action for a driver to carry out.
#[derive(Clone)]
pub struct Call {
    pub target: Arc<Description>,
    pub action: Action,
    pub payload: Payload,
    /// Earlier values, for the parameters that the payload does not give.
    pub remembered: Remembered,
}

/// What a command carries.
#[derive(Clone)]
pub enum Payload {
    Arguments(Vec<Argument>),
    /// A service execution that is aimed at one of the skill's own methods.
    Request {
        request: Box<Request>,
        arguments: Vec<Argument>,
    },
    /// Takes a Start out of a command variable: by Stop, or by 0 where no Stop is described.
    Withdrawal,
}

/// A device's answer to a request that has not failed.
pub enum Outcome {
    /// The device has taken the request. It may not have finished, or even obeyed.
    Accepted {
        endpoint: String,
        /// A device without states may give its outputs in the same answer.
        outputs: Vec<(String, Json)>,
        /// The device says that it will act later, as HTTP's 202 does.
        is_deferred: bool,
        /// A command that was still under way, and may reach the device after this Stop or Abort.
        overtaken: Option<Action>,
    },
    Outputs {
        values: Vec<(String, Json)>,
        /// When an output last changed, if the device gives that time for each output.
        changed_at: Option<DeviceTime>,
    },
    /// The answer to a [`Payload::Request`].
    Reply(Box<Reply>),
}

/// A device's answer to a poll.
#[derive(Clone, Debug)]
pub struct Reading {
    pub state: StateAnswer,
    /// When the device entered that state, or later.
    pub device_time: Option<DeviceTime>,
    pub command_variable: CommandVariable,
}

/// The state in a [`Reading`], or why there is none.
#[derive(Clone, Debug)]
pub enum StateAnswer {
    Known(State),
    /// The device cannot be polled.
    NotOffered,
    /// The device closed the connection unanswered, as some small servers do for an unknown path.
    HungUp(CallError),
    /// No answer, a failure, a value of bad quality, or a state that nobody has described.
    Unusable(CallError),
}

/// What a poll has found in the variable through which a controller takes its commands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CommandVariable {
    /// The skill has none, or the server does not let it be read.
    Unavailable,
    /// The server gave no answer.
    Unanswered,
    /// The variable holds no described command.
    Empty,
    Holds(Command),
}

impl Description {
    /// Whether the description suggests that the device has states, and so may report them.
    pub fn describes_states(&self) -> bool {
        self.skill.state_machine.is_some() || self.listed_state.is_some()
    }

    /// Whether the description has a way to send the command.
    pub fn can(&self, command: Command) -> bool {
        self.skill.can(Action::Command(command))
    }
}

impl Default for Payload {
    fn default() -> Self {
        Self::Arguments(Vec::new())
    }
}

impl Payload {
    pub fn arguments(&self) -> &[Argument] {
        match self {
            Self::Arguments(arguments) | Self::Request { arguments, .. } => arguments,
            Self::Withdrawal => &[],
        }
    }
}

impl Outcome {
    pub fn accepted(endpoint: String) -> Self {
        Self::Accepted {
            endpoint,
            outputs: Vec::new(),
            is_deferred: false,
            overtaken: None,
        }
    }
}

impl Reading {
    /// A reading of a device that has no clock and no command variable.
    pub fn of(state: StateAnswer) -> Self {
        Self {
            state,
            device_time: None,
            command_variable: CommandVariable::Unavailable,
        }
    }

    pub fn known_state(&self) -> Option<State> {
        match self.state {
            StateAnswer::Known(state) => Some(state),
            _ => None,
        }
    }

    pub fn failure(&self) -> Option<&CallError> {
        match &self.state {
            StateAnswer::HungUp(failure) | StateAnswer::Unusable(failure) => Some(failure),
            StateAnswer::Known(_) | StateAnswer::NotOffered => None,
        }
    }
}
