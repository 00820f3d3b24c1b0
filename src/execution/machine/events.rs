//! The input and output of the rules: an [`Event`] is what has happened to a machine, and an
//! [`Effect`] is what the machine's owner task must do about it.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::device::{Call, Description, DeviceTime, Outcome, Payload, Reading, SkillKey};
use super::memory::Memory;
use super::parameters::Argument;
use super::work::Ending;
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::run_id::RunId;
use crate::rdf::Iri;
use crate::values::Values;
use crate::vocabulary::State;

/// Identifies a raw command or a report whose caller waits. The owner assigns it.
pub type RequestId = u64;
/// Identifies a command within one machine. The rules assign it.
pub type CommandId = u64;
/// Identifies a poll within one machine. A later poll has a higher id.
pub type PollId = u64;

/// Something that has happened to a machine.
pub enum Event {
    CommandRequested(CommandRequest),
    RunQueued(RunSpec),
    RunCancelled(RunId),
    /// The skill of the active run. This event comes when the run becomes active, and again with
    /// each change of the description.
    Described(Lookup),
    /// What the journal holds about a skill. This event comes before any other about that skill.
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
    /// The answer to [`Effect::PollState`].
    StateRead {
        poll_id: PollId,
        reading: Reading,
    },
    /// The answer to an [`Effect::Record`] whose change is a [`Milestone`].
    Stored {
        run: RunId,
        milestone: Milestone,
        result: Result<(), String>,
    },
    /// The answer to [`Effect::Claim`].
    Claimed(ClaimAnswer),
    /// The process is about to end, so no run sends Start any more.
    ShuttingDown,
    /// Nothing has happened, but a timer may be due.
    TimePassed,
}

/// Something that the owner must do for the rules.
pub enum Effect {
    /// Has the driver do all that comes before sending. It answers with `Prepared` or `Answered`.
    Prepare { command: CommandId, call: Call },
    /// Lets the driver send a prepared command.
    Release(CommandId),
    /// Has the driver drop a prepared command. The driver still answers with `Answered`.
    Withhold(CommandId),
    /// Polls the device for its state. The answer is `StateRead`.
    PollState {
        poll_id: PollId,
        target: Arc<Description>,
        /// A person waits for the result, so even a refused login is tried again.
        is_for_command: bool,
    },
    /// Answers the caller of a raw command.
    Answer {
        request: RequestId,
        result: Result<Outcome, ExecutionError>,
    },
    /// Puts a state into the listing. If `request` is set, the state is from that report.
    List {
        skill: SkillKey,
        state: State,
        request: Option<RequestId>,
    },
    /// Answers a report that stays out of the listing.
    Acknowledge(RequestId),
    /// Changes a run's record. A change that is a [`Milestone`] is answered with `Stored`.
    Record { run: RunId, change: RunChange },
    /// Stores a skill's memory in the journal.
    Remember {
        skill: SkillKey,
        memory: Memory,
        /// If not, the memory may wait a moment, to be stored together with the next change.
        is_urgent: bool,
    },
    /// Claims the machine in a store that other nodes share. It is answered with `Claimed`.
    Claim {
        target: Arc<Description>,
        mode: ClaimMode,
    },
    /// Gives the claim up.
    Unclaim(Arc<Description>),
}

/// A raw command, as its caller has asked for it.
pub struct CommandRequest {
    pub id: RequestId,
    pub target: Arc<Description>,
    pub action: Action,
    pub payload: Payload,
}

/// What a run is to do.
pub struct RunSpec {
    pub id: RunId,
    pub skill: SkillKey,
    pub arguments: Vec<Argument>,
    pub time_limit: Option<Duration>,
    /// How much of that limit had been used up before a restart.
    pub time_used: Duration,
    /// Set if the run may have sent Start before a restart.
    pub recovery: Option<Recovery>,
}

/// What the journal says about a run that may have sent Start before a restart.
pub struct Recovery {
    pub start_values: Option<Values>,
    pub has_outputs: bool,
    pub is_cancelling: bool,
}

/// The result of looking a run's skill up in its repository.
#[derive(Clone)]
pub enum Lookup {
    Found(Arc<Description>),
    /// The repository's store has not been reached since the start.
    Loading,
    Deleted,
}

/// A state that the device has sent by itself.
pub struct Report {
    /// `None` if nobody waits, as for a report that another node has taken and listed.
    pub request: Option<RequestId>,
    pub target: Arc<Description>,
    pub state: State,
    pub device_time: Option<DeviceTime>,
}

/// How a state was learnt. The names of the variants are part of the stored record.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Report,
    /// The device was polled.
    Poll,
}

/// One change to the record of a run.
#[derive(Clone, Debug)]
pub enum RunChange {
    /// The run has got its turn on the machine.
    Began,
    /// Start is about to be sent with these values.
    Intended(Values),
    /// Start has been sent with these values.
    StartSent(Values),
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
    /// The outputs of the work.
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

/// What a request for a claim may do in the store.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ClaimMode {
    Acquire,
    /// Also removes the claim of a node that has died.
    TakeOver,
    /// Succeeds only if the claim has been this node's all along.
    Renew,
}

/// The store's answer to a request for a claim.
#[derive(Clone, Debug, PartialEq)]
pub enum ClaimAnswer {
    Granted,
    /// The node of this name holds the claim.
    HeldBy(String),
    /// The node that holds the claim has stopped renewing it.
    AbandonedBy(String),
    /// Another node has taken the claim over.
    Lost,
    /// The store is down, and other nodes use it too.
    Undecided(String),
}

impl RunChange {
    /// The milestone that this change is, if the run must wait until the change is on disk.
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
    /// Whether both found the same description. A new state in the listing does not count.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Found(left), Self::Found(right)) => Arc::ptr_eq(&left.skill, &right.skill),
            (Self::Loading, Self::Loading) | (Self::Deleted, Self::Deleted) => true,
            _ => false,
        }
    }
}
