//! Why a run was not accepted, or cannot be changed.

use super::error::ExecutionError;
use super::machine::Status;
use super::run_id::RunId;
use crate::journal::JournalError;
use crate::rdf::Iri;
use crate::repository::{RepositoryError, RepositoryId};

/// Why a call about a run has failed. A run that fails is no such error: its record says so.
#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("there is no run {0}")]
    NotFound(String),
    #[error("this Idempotency-Key belongs to run {0}, which was asked for with another body")]
    KeyReused(RunId),
    #[error("run {0} has ended already, as {status}", status = .1.name())]
    Ended(RunId, Status),
    #[error("no skill can take on the capability <{capability}>: {reasons}")]
    NoSkill { capability: Iri, reasons: String },
    #[error("{0} runs are waiting already; see --max-queue")]
    QueueFull(usize),
    #[error("the repository {0} has been deleted")]
    NoRepository(RepositoryId),
    #[error(transparent)]
    Pull(#[from] PullError),
    #[error(transparent)]
    Repository(#[from] RepositoryError),
    #[error(transparent)]
    Execution(#[from] ExecutionError),
    #[error(transparent)]
    Journal(#[from] JournalError),
}

/// Why a request to tenants, a change to one, or a result is refused.
#[derive(Debug, thiserror::Error)]
pub enum PullError {
    #[error("{0}")]
    Invalid(String),
    #[error("the parameters do not fit the schema of {method:?}: {faults}")]
    Parameters { method: String, faults: String },
    /// No tenant can serve the request, or the caller is not one that can.
    #[error("{0}")]
    Unserved(String),
    /// The request's status does not allow the change.
    #[error("{0}")]
    WrongStatus(String),
}

/// Runs `work` in a task of its own, so that it finishes even if the caller hangs up. A change
/// could otherwise be left on disk with nobody to act on it.
pub(super) async fn run_detached<T: Send + 'static>(
    work: impl Future<Output = Result<T, RunError>> + Send + 'static,
) -> Result<T, RunError> {
    tokio::spawn(work)
        .await
        .map_err(|error| ExecutionError::Internal(error.to_string()))?
}
