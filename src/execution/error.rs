//! Why a command was not sent, or not taken.

use url::Url;

use super::runs::RunId;
use crate::catalog::Skill;
use crate::outbound::{CallError, Delivery};
use crate::rdf::Iri;

#[derive(Debug, thiserror::Error)]
pub enum ExecutionError {
    #[error("the parameter {name:?} {problem}; nothing was sent")]
    Parameter { name: String, problem: String },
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
    #[error("the run was cancelled before the command left")]
    Withdrawn,
    #[error("a Stop or Abort came while this command was being prepared, so it was not sent")]
    Overtaken,
    #[error(transparent)]
    Device(#[from] CallError),
    #[error("internal error; the command may have arrived: {0}")]
    Internal(String),
}

impl ExecutionError {
    pub fn delivery(&self) -> Delivery {
        match self {
            Self::Device(failure) => failure.delivery,
            Self::Internal(_) => Delivery::Unknown,
            _ => Delivery::NotSent,
        }
    }

    pub(super) fn not_executable(skill: &Skill, reason: impl Into<String>) -> Self {
        Self::NotExecutable { skill: skill.iri.clone(), reason: reason.into() }
    }

    pub(super) fn parameter(name: &str, problem: impl Into<String>) -> Self {
        Self::Parameter { name: name.to_owned(), problem: problem.into() }
    }
}
