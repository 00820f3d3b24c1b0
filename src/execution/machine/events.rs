//! What can happen to a machine, and what its rules then ask their owner to do.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::device::{Call, Description, Outcome, Payload, Reading, SkillKey, Stamp};
use super::memory::Memory;
use super::parameters::Argument;
use super::work::Ending;
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::run_id::RunId;
use crate::rdf::Iri;
use crate::repository::record::Values;
use crate::vocabulary::State;

/// Names a raw command or a report whose caller waits for an answer. The owner gives it out.
pub type RequestId = u64;
pub type CommandId = u64;
/// Rises with each question for the state.
pub type QuestionId = u64;

pub enum Event {
    CommandRequested(CommandRequest),
    RunQueued(RunOrder),
    RunCancelled(RunId),
    /// The skill of the active run. It comes when the run becomes active, and with each change.
    Described(Lookup),
    /// Comes before any other event about that skill.
    Recalled {
        description: Arc<Description>,
        memory: Memory,
    },
    /// The skill has been deleted, and so has what its device had reported.
    Deleted(Iri),
    /// The skill now belongs to another machine.
    Moved(Iri),
    Reported(Report),
    /// The driver could now send the command with these values, and waits to be released.
    Prepared {
        command: CommandId,
        values: Values,
    },
    /// The driver has finished with the command, whether or not it was sent.
    Answered {
        command: CommandId,
        result: Result<Outcome, ExecutionError>,
    },
    StateRead {
        question: QuestionId,
        reading: Reading,
    },
    Stored {
        run: RunId,
        milestone: Milestone,
        result: Result<(), String>,
    },
    Claimed(ClaimAnswer),
    /// The process is about to end, so no run sends Start any more.
    ShuttingDown,
    TimePassed,
}

pub enum Effect {
    /// Has the driver do all that comes before sending. It answers with `Prepared` or `Answered`.
    Prepare {
        command: CommandId,
        call: Call,
    },
    /// Lets a prepared command leave.
    Release(CommandId),
    /// Has the driver give a prepared command up. It still answers with `Answered`.
    Withhold(CommandId),
    /// `is_for_command` says that a person waits, so even a refused login is tried again.
    Ask {
        question: QuestionId,
        target: Arc<Description>,
        is_for_command: bool,
    },
    Answer {
        request: RequestId,
        result: Result<Outcome, ExecutionError>,
    },
    /// Puts a state into the listing. With a request, it is that report's state.
    List {
        skill: SkillKey,
        state: State,
        request: Option<RequestId>,
    },
    /// Answers a report that stays out of the listing.
    Acknowledge(RequestId),
    /// A change that has a [`Milestone`] is answered with `Stored`.
    Record {
        run: RunId,
        change: RunChange,
    },
    /// What is not urgent may wait a moment, to be stored together with the next change.
    Remember {
        skill: SkillKey,
        memory: Memory,
        is_urgent: bool,
    },
    /// Claims the machine in a store that other nodes share. It is answered with `Claimed`.
    Claim {
        target: Arc<Description>,
        mode: ClaimMode,
    },
    Unclaim(Arc<Description>),
}

pub struct CommandRequest {
    pub id: RequestId,
    pub target: Arc<Description>,
    pub action: Action,
    pub payload: Payload,
}

pub struct RunOrder {
    pub id: RunId,
    pub skill: SkillKey,
    pub arguments: Vec<Argument>,
    pub time_limit: Option<Duration>,
    /// How much of that limit had been used up before a restart.
    pub time_used: Duration,
    /// Set if the run may have sent Start before a restart.
    pub recovery: Option<Recovery>,
}

pub struct Recovery {
    pub start_values: Option<Values>,
    pub has_outputs: bool,
    pub is_cancelling: bool,
}

#[derive(Clone)]
pub enum Lookup {
    Found(Arc<Description>),
    /// The repository's store has not been reached since the start.
    Loading,
    Deleted,
}

pub struct Report {
    /// `None` if nobody waits, as for a report that another node has taken and listed.
    pub request: Option<RequestId>,
    pub target: Arc<Description>,
    pub state: State,
    pub stamp: Option<Stamp>,
}

/// The names of the variants are part of the stored record.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Report,
    /// The device was asked.
    Poll,
}

#[derive(Clone, Debug)]
pub enum RunChange {
    /// The run has got its skill.
    Began,
    /// Start is about to leave with these values.
    Intended(Values),
    StartLeft(Values),
    CommandSent {
        command: CommandId,
        action: Action,
    },
    CommandAnswered {
        command: CommandId,
        error: Option<String>,
    },
    Saw {
        state: State,
        source: Source,
    },
    Cancelling,
    Produced(Values),
    Ended(Ending),
}

/// A change that must be on disk before the run goes on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Milestone {
    Began,
    Intended,
    Produced,
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ClaimMode {
    Acquire,
    /// Also removes the claim of a node that has died.
    TakeOver,
    /// Succeeds only if the claim has been this node's all along.
    Renew,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ClaimAnswer {
    Granted,
    HeldBy(String),
    /// The node that holds the claim has stopped renewing it.
    AbandonedBy(String),
    /// Another node has taken the claim over.
    Lost,
    /// The store is down, and other nodes use it too.
    Undecided(String),
}

impl RunChange {
    pub fn milestone(&self) -> Option<Milestone> {
        match self {
            Self::Began => Some(Milestone::Began),
            Self::Intended(_) => Some(Milestone::Intended),
            Self::Produced(_) => Some(Milestone::Produced),
            Self::Ended(_) => Some(Milestone::Ended),
            _ => None,
        }
    }
}

impl Lookup {
    /// A new state in the listing is no new description.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Found(one), Self::Found(other)) => Arc::ptr_eq(&one.skill, &other.skill),
            (Self::Loading, Self::Loading) | (Self::Deleted, Self::Deleted) => true,
            _ => false,
        }
    }
}
