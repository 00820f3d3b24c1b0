//! The record of one raw command or service execution.
//!
//! The names of the fields are part of the stored record.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::rdf::Iri;
use crate::repository::RepositoryId;
use crate::values::Values;

/// A command that was asked for outside any run. It is logged before it is sent, and again with
/// its outcome.
#[derive(Clone, Serialize, Deserialize)]
pub struct LoggedCommand {
    pub id: Uuid,
    pub repository: RepositoryId,
    pub created: Timestamp,
    pub target: CommandTarget,
    /// The parameters as the caller gave them.
    pub parameters: Values,
    pub outcome: CommandOutcome,
    pub error: Option<String>,
}

/// What a command was addressed to.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CommandTarget {
    Skill { iri: Iri, action: String },
    Service { full_path: String, method: String },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CommandOutcome {
    /// The command is under way, or no answer came. It may have arrived.
    Unknown,
    Accepted,
    /// The device answered with a failure.
    Failed,
    NotSent,
}

impl LoggedCommand {
    pub fn new(repository: RepositoryId, target: CommandTarget, parameters: Values) -> Self {
        Self {
            id: Uuid::now_v7(),
            repository,
            created: Timestamp::now(),
            target,
            parameters,
            outcome: CommandOutcome::Unknown,
            error: None,
        }
    }
}
