//! The record of one run. The names of the fields are part of the stored record.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::drivers::pull::Request;
use super::machine::parameters::Argument;
use super::machine::{Ending, Source, Status, Work};
use super::run_id::RunId;
use crate::events::EventKind;
use crate::rdf::Iri;
use crate::repository::record::Values;
use crate::repository::{DocumentId, RepositoryId};
use crate::vocabulary::State;

/// What the caller asked for. A retry with the same idempotency key must ask for the same.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct RunRequest {
    pub subject: Subject,
    pub parameters: Values,
    pub start_at: Option<Timestamp>,
    /// Counts from when the run gets its skill.
    pub timeout_seconds: Option<f64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Skill(Iri),
    Capability(Iri),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Run {
    pub id: RunId,
    pub repository: RepositoryId,
    pub idempotency_key: Option<String>,
    pub request: RunRequest,
    pub status: Status,
    /// For a run by capability, `None` until it is due.
    pub skill: Option<Iri>,
    /// `None` until it runs, and for a skill that no document describes.
    pub description: Option<DescriptionUsed>,
    pub created: Timestamp,
    pub queued: Option<Timestamp>,
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
    /// On disk before Start is sent. Once it is set, this run sends no Start again.
    pub may_have_started: bool,
    /// The values of that Start. They are on disk with it.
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
    /// Set once the work is known to be done.
    pub outputs: Option<Values>,
    /// Why it did not succeed.
    pub error: Option<String>,
    /// Set if it waits for a tenant instead of calling a device.
    pub pull: Option<Box<Request>>,
    /// Set when the run ends. Runs of format 1 lack it, so read it through [`Run::work`].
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

#[derive(Clone, Serialize, Deserialize)]
pub struct DescriptionUsed {
    pub document: DocumentId,
    pub revision: u32,
    pub modified: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SeenState {
    pub state: State,
    pub time: Timestamp,
    pub source: Source,
}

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

    pub fn end(&mut self, ending: Ending, time: Timestamp) {
        self.status = ending.status();
        self.final_work = Some(ending.work);
        self.error = ending.error;
        self.finished = Some(time);
    }

    /// The order that it is a step of. A run of format 1 has that only in its idempotency key.
    pub fn order(&self) -> Option<Uuid> {
        let from_key = || {
            let key = self.idempotency_key.as_ref()?.strip_prefix('\u{1}')?;
            key.split(':').next()?.parse().ok()
        };
        self.origin.order.or_else(from_key)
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

    pub fn announcement(&self) -> (RepositoryId, EventKind) {
        let (id, skill, status) = (self.id.to_string(), self.skill.clone(), self.status.name());
        (
            self.repository.clone(),
            EventKind::Run { id, skill, status },
        )
    }
}

impl RunRequest {
    pub fn arguments(&self) -> Vec<Argument> {
        let parameters = self.parameters.clone().into_iter();
        parameters
            .map(|(name, value)| Argument { name, value })
            .collect()
    }
}
