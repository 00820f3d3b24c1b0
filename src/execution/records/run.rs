//! The record of one run: what was asked for, and what has happened since.
//!
//! The names of the fields are part of the stored record.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::request::Request;
use crate::events::EventKind;
use crate::execution::machine::parameters::Argument;
use crate::execution::machine::{Ending, Source, Status, Work};
use crate::execution::run_id::RunId;
use crate::rdf::Iri;
use crate::repository::{DocumentId, RepositoryId};
use crate::values::Values;
use crate::vocabulary::State;

/// Starts the idempotency key of an order's step. The order's id and a colon follow.
const ORDER_KEY_PREFIX: char = '\u{1}';

/// What the caller asked for. A retry with the same idempotency key must ask for the same.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct RunRequest {
    pub subject: Subject,
    pub parameters: Values,
    pub start_at: Option<Timestamp>,
    /// The time limit. It counts from when the run gets its skill.
    pub timeout_seconds: Option<f64>,
}

/// What a run is for: one skill, or any skill that realises a capability.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Skill(Iri),
    Capability(Iri),
}

/// One call that has a skill do its work.
#[derive(Clone, Serialize, Deserialize)]
pub struct Run {
    pub id: RunId,
    pub repository: RepositoryId,
    pub idempotency_key: Option<String>,
    pub request: RunRequest,
    pub status: Status,
    /// For a run by capability, the skill is `None` until the run is due.
    pub skill: Option<Iri>,
    /// `None` until the run is running, and for a skill that no document describes.
    pub description: Option<DescriptionUsed>,
    pub created: Timestamp,
    pub queued: Option<Timestamp>,
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
    /// This flag is on disk before Start is sent. Once it is set, the run sends no Start again.
    pub may_have_started: bool,
    /// The values that Start is to carry. They are stored together with `may_have_started`.
    #[serde(default)]
    pub intended: Option<Values>,
    /// The command variable that its skill had when the run was queued.
    #[serde(default)]
    pub command_variable: Option<String>,
    /// The parameters with their defaults filled in, once Start has left.
    pub sent: Option<Values>,
    pub is_cancelling: bool,
    pub states: Vec<SeenState>,
    pub commands: Vec<SentCommand>,
    /// The outputs, once the work is known to be done.
    pub outputs: Option<Values>,
    /// Why the run did not succeed.
    pub error: Option<String>,
    /// The request, if the run waits for a tenant instead of calling a device.
    pub pull: Option<Box<Request>>,
    /// What was known about the work when the run ended. Runs of format 1 lack this field, so
    /// read it through [`Run::work`].
    #[serde(default)]
    pub final_work: Option<Work>,
    #[serde(default)]
    pub origin: Origin,
    /// The limits of a capability that the parameters exceed.
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// Who has started a run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Origin {
    /// `None` for a caller without a login.
    pub user: Option<String>,
    pub order: Option<Uuid>,
}

/// The revision of the document that described the skill when the run started.
#[derive(Clone, Serialize, Deserialize)]
pub struct DescriptionUsed {
    pub document: DocumentId,
    pub revision: u32,
    pub modified: bool,
}

/// A state that the skill was seen in during a run.
#[derive(Clone, Serialize, Deserialize)]
pub struct SeenState {
    pub state: State,
    pub time: Timestamp,
    pub source: Source,
}

/// A command that a run has sent.
#[derive(Clone, Serialize, Deserialize)]
pub struct SentCommand {
    pub action: String,
    pub time: Timestamp,
    /// `None` if the device accepted it.
    pub error: Option<String>,
}

impl Run {
    pub fn new(repository: RepositoryId, request: RunRequest, origin: Origin) -> Self {
        Self {
            id: Uuid::now_v7().into(),
            repository,
            idempotency_key: None,
            skill: match &request.subject {
                Subject::Skill(iri) => Some(iri.clone()),
                Subject::Capability(_) => None,
            },
            request,
            status: Status::Scheduled,
            description: None,
            created: Timestamp::now(),
            queued: None,
            started: None,
            finished: None,
            may_have_started: false,
            intended: None,
            command_variable: None,
            sent: None,
            is_cancelling: false,
            states: Vec::new(),
            commands: Vec::new(),
            outputs: None,
            error: None,
            pull: None,
            final_work: None,
            origin,
            warnings: Vec::new(),
        }
    }

    /// Whether the run was asked to start at a time after its creation.
    pub fn is_for_later(&self) -> bool {
        self.request
            .start_at
            .is_some_and(|time| time > self.created)
    }

    pub fn mark_queued(&mut self, time: Timestamp) {
        self.status = Status::Queued;
        self.queued = Some(time);
    }

    pub fn mark_running(&mut self, time: Timestamp) {
        self.status = Status::Running;
        self.started = Some(time);
    }

    pub fn end(&mut self, ending: Ending, time: Timestamp) {
        self.status = ending.status();
        self.final_work = Some(ending.work);
        self.error = ending.error;
        self.finished = Some(time);
    }

    /// The order that the run is a step of. A run of format 1 has that only in its idempotency key.
    pub fn order(&self) -> Option<Uuid> {
        if self.origin.order.is_some() {
            return self.origin.order;
        }
        let key = self
            .idempotency_key
            .as_ref()?
            .strip_prefix(ORDER_KEY_PREFIX)?;
        key.split(':').next()?.parse().ok()
    }

    /// What is known about the work, as of now.
    pub fn work(&self) -> Work {
        if let Some(work) = self.final_work {
            return work;
        }
        if self.outputs.is_some() || self.status == Status::Succeeded {
            return Work::Done;
        }
        if !self.may_have_started && self.status != Status::Interrupted {
            return Work::NotStarted;
        }
        // A run of format 1 has only its states to show how its work ended.
        let has_ended_surely = matches!(self.status, Status::Failed | Status::Cancelled);
        let last_state = self.states.last().map(|seen| seen.state);
        match last_state {
            Some(State::Stopped | State::Aborted) if has_ended_surely => Work::Halted,
            _ => Work::Unknown,
        }
    }

    /// The event that tells listeners the run's status, with the repository that it belongs to.
    pub fn announcement(&self) -> (RepositoryId, EventKind) {
        let event = EventKind::Run {
            id: self.id.to_string(),
            skill: self.skill.clone(),
            status: self.status.name(),
        };
        (self.repository.clone(), event)
    }
}

impl RunRequest {
    pub fn arguments(&self) -> Vec<Argument> {
        self.parameters
            .iter()
            .map(|(name, value)| Argument {
                name: name.clone(),
                value: value.clone(),
            })
            .collect()
    }

    /// `None` without a time-out, or with one that no `Duration` can hold.
    pub fn time_limit(&self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.timeout_seconds?).ok()
    }
}
