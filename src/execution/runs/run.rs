//! The record of one run. The names of the fields are part of the stored record.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::pull::Request;
use crate::events::Happening;
use crate::execution::Argument;
use crate::rdf::Iri;
use crate::repository::record::Values;
use crate::repository::{DocumentId, RepositoryId};
use crate::vocabulary::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RunId(Uuid);

impl RunId {
    pub fn parse(text: &str) -> Option<Self> {
        text.parse().ok().map(Self)
    }
}

impl From<Uuid> for RunId {
    fn from(id: Uuid) -> Self {
        Self(id)
    }
}

impl fmt::Display for RunId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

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
    pub description: Option<Description>,
    pub created: Timestamp,
    pub queued: Option<Timestamp>,
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
    /// On disk before Start is sent. Once it is set, this run sends no Start again.
    pub may_have_started: bool,
    /// The parameters with their defaults filled in.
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
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Scheduled,
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
    /// Nobody knows how the work ended.
    Interrupted,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Description {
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

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Report,
    /// The device was asked.
    Poll,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SentCommand {
    pub action: String,
    pub time: Timestamp,
    /// `None` if the device accepted it.
    pub error: Option<String>,
}

impl Run {
    pub(super) fn new(repository: RepositoryId, request: RunRequest, key: Option<String>) -> Self {
        Self {
            id: RunId(Uuid::now_v7()),
            repository,
            idempotency_key: key,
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
            sent: None,
            is_cancelling: false,
            states: Vec::new(),
            commands: Vec::new(),
            outputs: None,
            error: None,
            pull: None,
        }
    }

    pub(super) fn announcement(&self) -> (RepositoryId, Happening) {
        let (id, skill, status) = (self.id.to_string(), self.skill.clone(), self.status.name());
        (self.repository.clone(), Happening::Run { id, skill, status })
    }
}

impl RunRequest {
    pub(super) fn arguments(&self) -> Vec<Argument> {
        let parameters = self.parameters.clone().into_iter();
        parameters.map(|(name, value)| Argument { name, value }).collect()
    }
}

impl Status {
    pub const ALL: [Self; 7] = [
        Self::Scheduled,
        Self::Queued,
        Self::Running,
        Self::Succeeded,
        Self::Failed,
        Self::Cancelled,
        Self::Interrupted,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Scheduled => "scheduled",
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::Interrupted => "interrupted",
        }
    }
}
