//! Why a command was not sent, or not taken.

use url::Url;

use super::run_id::RunId;
use crate::catalog::Skill;
use crate::database::DatabaseError;
use crate::outbound::{CallError, Delivery};
use crate::rdf::Iri;

/// The failure of one command. [`Self::delivery`] says whether it may have reached the device.
#[derive(Debug, thiserror::Error)]
pub enum ExecutionError {
    #[error("the parameter {name:?} {problem}; nothing was sent")]
    Parameter { name: String, problem: String },
    /// The server has turned a value down while the parameters were being written.
    #[error(
        "the parameter {name:?} {problem}; parameters may have been written, but no command \
         was sent"
    )]
    ParameterRefused { name: String, problem: String },
    #[error("{message}; nothing was sent")]
    OverLimit { name: String, message: String },
    /// A service execution is malformed.
    #[error("{0}")]
    BadCall(String),
    #[error("the skill <{skill}> cannot do this: {reason}; nothing was sent")]
    NotExecutable { skill: Iri, reason: String },
    /// The device was reached, but a step before the command failed.
    #[error("{cause}; the command was not sent")]
    Preparation { endpoint: String, cause: String },
    #[error(
        "{0} is under no base URL of a registered description; register one that declares it \
         with WADL:hasBase, or start the registry with --allow-target {origin}",
        origin = .0.origin().ascii_serialization()
    )]
    TargetNotAllowed(Box<Url>),
    #[error("run {run} holds the skill <{skill}>; cancel it, or queue behind it at /api/runs")]
    Held { skill: Iri, run: RunId },
    #[error(
        "the node {node} holds the skill <{skill}>; nothing was sent. Try again when its work is \
         over, or queue behind it at /api/runs"
    )]
    HeldByNode { skill: Iri, node: String },
    /// The machine could not be claimed among the nodes that share a store.
    #[error("{0}; nothing was sent")]
    Unclaimable(String),
    /// An earlier command is in the way.
    #[error("{0}; this command was not sent")]
    Pending(String),
    #[error("the run no longer wanted the command, so it was not sent")]
    Withdrawn,
    #[error("a Stop or Abort came while this command was being prepared, so it was not sent")]
    Overtaken,
    #[error(
        "the device has the values, but they could not be stored, so give them with Start: {0}"
    )]
    /// The device has taken a SetParameters, but the journal has not taken its values.
    Unstored(DatabaseError),
    #[error(transparent)]
    Device(#[from] CallError),
    #[error("internal error; the command may have arrived: {0}")]
    Internal(String),
}

impl ExecutionError {
    /// What is known about whether the command has reached the device.
    pub fn delivery(&self) -> Delivery {
        match self {
            Self::Device(failure) => failure.delivery,
            Self::Unstored(_) => Delivery::Arrived,
            Self::Internal(_) => Delivery::Unknown,
            _ => Delivery::NotSent,
        }
    }

    /// The message, without what it says about the delivery of a command to the device.
    pub fn cause(&self) -> String {
        match self {
            Self::Device(failure) => failure.cause.clone(),
            other => other.to_string(),
        }
    }

    /// Whether the device may have obeyed all the same.
    pub fn may_have_acted(&self) -> bool {
        matches!(self.delivery(), Delivery::Unknown | Delivery::Arrived)
    }

    pub(super) fn not_executable(skill: &Skill, reason: impl Into<String>) -> Self {
        Self::NotExecutable {
            skill: skill.iri.clone(),
            reason: reason.into(),
        }
    }

    pub(super) fn parameter(name: &str, problem: impl Into<String>) -> Self {
        Self::Parameter {
            name: name.to_owned(),
            problem: problem.into(),
        }
    }
}
