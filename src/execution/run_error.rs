//! Why a run was not accepted, or cannot be changed.

use super::drivers::pull::PullError;
use super::error::ExecutionError;
use super::machine::Status;
use super::run_id::RunId;
use crate::journal::JournalError;
use crate::rdf::Iri;
use crate::repository::{RepositoryError, RepositoryId};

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
    Unknown(#[from] RepositoryError),
    #[error(transparent)]
    Execution(#[from] ExecutionError),
    #[error(transparent)]
    Journal(#[from] JournalError),
}

/// A caller that hangs up must not leave a change on disk that nobody sees through.
pub(super) async fn to_the_end<T: Send + 'static>(
    work: impl Future<Output = Result<T, RunError>> + Send + 'static,
) -> Result<T, RunError> {
    tokio::spawn(work)
        .await
        .map_err(|error| ExecutionError::Internal(error.to_string()))?
}
