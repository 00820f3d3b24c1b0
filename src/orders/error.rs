//! Why a request about an order is refused or fails.

use super::order::Status;
use crate::execution::runs::RunError;
use crate::journal::JournalError;
use crate::limits;
use crate::registry::RegistryError;

#[derive(Debug, thiserror::Error)]
pub enum OrderError {
    #[error("there is no {0}")]
    NotFound(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    WrongStatus(String),
    #[error("the plant has changed, and the order has a new plan; look at it, and start again")]
    PlanChanged,
    #[error(
        "the file {0:?} is larger than {most} MiB; see --max-file-mib",
        most = limits::get().max_file_mib
    )]
    FileTooLarge(String),
    #[error(transparent)]
    Registry(#[from] RegistryError),
    #[error(transparent)]
    Run(#[from] RunError),
    #[error(transparent)]
    Journal(#[from] JournalError),
}

impl OrderError {
    /// The error for a request that needs the order to have one of the `allowed` statuses.
    pub(super) fn wrong_status(actual: Status, allowed: &[Status]) -> Self {
        let allowed_names: Vec<_> = allowed.iter().map(|status| status.name()).collect();
        Self::WrongStatus(format!(
            "the order's status is {}, and for this it must be {}",
            actual.name(),
            allowed_names.join(" or ")
        ))
    }
}
