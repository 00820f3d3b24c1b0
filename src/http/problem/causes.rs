//! Converts each error of the core into a [`Problem`], which gives it its code.

use super::code::Code;
use super::response::{Particulars, Problem};
use crate::auth::AuthError;
use crate::database::DatabaseError;
use crate::execution::pull::PullError;
use crate::execution::runs::RunError;
use crate::execution::{ExecutionError, TrustError};
use crate::journal::JournalError;
use crate::orders::OrderError;
use crate::outbound::Delivery;
use crate::rdf::RdfError;
use crate::registry::{RegistryError, TenantError};
use crate::repository::RepositoryError;
use crate::repository::record::RecordError;
use crate::repository::remote::RemoteError;
use crate::sparql::SparqlError;

fn storage_code(fault: &DatabaseError) -> Code {
    if fault.is_disk_full {
        Code::StorageFull
    } else {
        Code::StorageFailed
    }
}

impl From<AuthError> for Problem {
    fn from(error: AuthError) -> Self {
        let mut particulars = Particulars::default();
        let code = match &error {
            AuthError::WrongCredentials => Code::Unauthorized,
            AuthError::Throttled(wait) => {
                particulars.retry_seconds = Some(wait.as_secs() + 1);
                Code::TooManyLogins
            }
            AuthError::Invalid(_) => Code::InvalidRequest,
            AuthError::UserExists(_) => Code::UserExists,
            AuthError::NotFound { .. } => Code::NotFound,
            AuthError::NoAdmin => Code::LastAdmin,
            AuthError::Storage(fault) => storage_code(fault),
            AuthError::Open(_) | AuthError::Internal(_) => Code::Internal,
        };
        code.because(error).with(particulars)
    }
}

impl From<RdfError> for Problem {
    fn from(error: RdfError) -> Self {
        let code = match error {
            RdfError::Encoding { .. } => Code::InvalidEncoding,
            RdfError::Syntax { .. } | RdfError::NotRdf(_) => Code::InvalidRdf,
            RdfError::Limit(_) => Code::LimitExceeded,
            RdfError::Base { .. } => Code::InvalidRequest,
        };

        let mut particulars = Particulars::default();
        if let Some(position) = error.position() {
            particulars.line = Some(position.line);
            particulars.column = Some(position.column);
        }
        code.because(error).with(particulars)
    }
}

impl From<RepositoryError> for Problem {
    fn from(error: RepositoryError) -> Self {
        let mut particulars = Particulars::default();
        let code = match &error {
            RepositoryError::BadId(_) => Code::InvalidRequest,
            RepositoryError::NoDocument(_) | RepositoryError::NoThing(..) => Code::NotFound,
            RepositoryError::Overlap { other, .. }
            | RepositoryError::SharedInterface { other, .. } => {
                particulars.document_id = Some(other.to_string());
                Code::DocumentOverlap
            }
            RepositoryError::LooseInterface { .. } => Code::DocumentOverlap,
            RepositoryError::BadExport(_) => Code::InvalidJson,
            RepositoryError::NotEmpty(_) => Code::RepositoryNotEmpty,
            RepositoryError::ReservedGraph(_) => Code::SparqlRefused,
            RepositoryError::Inference(_) => Code::LimitExceeded,
            RepositoryError::Sparql(SparqlError::Syntax(_)) => Code::InvalidSparql,
            RepositoryError::Sparql(SparqlError::TooLarge(_)) => Code::LimitExceeded,
            RepositoryError::Sparql(SparqlError::Timeout(_)) => Code::QueryTimeout,
            RepositoryError::Sparql(SparqlError::Refused(_)) => Code::SparqlRefused,
            RepositoryError::Sparql(SparqlError::Internal(_)) => Code::Internal,
        };
        code.because(error).with(particulars)
    }
}

impl From<RegistryError> for Problem {
    fn from(error: RegistryError) -> Self {
        let code = match error {
            RegistryError::Rdf(error) => return error.into(),
            RegistryError::Repository(error) => return error.into(),
            RegistryError::NoTriples => Code::NoTriples,
            RegistryError::NothingDefined(_) => Code::NothingDefined,
            RegistryError::NotLinked { .. } | RegistryError::WrongModule { .. } => {
                Code::ModuleMismatch
            }
            RegistryError::NoRevision(..) | RegistryError::NoRepository(_) => Code::NotFound,
            RegistryError::Unwritable(_) => Code::NotAcceptable,
            RegistryError::RepositoryExists(_) => Code::RepositoryExists,
            RegistryError::RepositorySelected(_) => Code::RepositorySelected,
            RegistryError::InvalidConfig(_) | RegistryError::NotEmbedded => Code::InvalidRequest,
            RegistryError::NoSelection => Code::NoRepositorySelected,
            RegistryError::Store(RemoteError::Refused(_)) => Code::StoreRefused,
            RegistryError::Store(_) => Code::StoreUnavailable,
            RegistryError::Record(ref error) => match &**error {
                RecordError::Sqlite(fault) => storage_code(fault),
                _ => Code::StorageFailed,
            },
            RegistryError::Busy(_) => Code::Busy,
            RegistryError::BadRequirement(_) => Code::InvalidRequirement,
            RegistryError::Internal(_) => Code::Internal,
        };
        code.because(error)
    }
}

impl From<ExecutionError> for Problem {
    fn from(error: ExecutionError) -> Self {
        let mut particulars = Particulars::default();
        let code = match &error {
            ExecutionError::Parameter { name, .. }
            | ExecutionError::ParameterRefused { name, .. }
            | ExecutionError::OverLimit { name, .. } => {
                particulars.parameter = Some(name.clone());
                Code::InvalidParameter
            }
            ExecutionError::Overtaken => Code::OvertakenByStop,
            ExecutionError::BadCall(_) => Code::InvalidRequest,
            ExecutionError::NotExecutable { .. } => Code::NotExecutable,
            ExecutionError::Preparation { endpoint, .. } => {
                particulars.endpoint = Some(endpoint.clone());
                particulars.may_have_arrived = Some(false);
                Code::DeviceFailed
            }
            ExecutionError::TargetNotAllowed(_) => Code::TargetNotAllowed,
            ExecutionError::Held { run, .. } => {
                particulars.run_id = Some(run.to_string());
                Code::SkillHeld
            }
            ExecutionError::HeldByNode { node, .. } => {
                particulars.node = Some(node.clone());
                Code::SkillHeld
            }
            ExecutionError::Pending(_) => {
                particulars.may_have_arrived = Some(false);
                Code::CommandPending
            }
            ExecutionError::Unclaimable(_) => Code::StoreUnavailable,
            ExecutionError::Unstored(fault) => storage_code(fault),
            ExecutionError::Internal(_) | ExecutionError::Withdrawn => Code::Internal,
            ExecutionError::Device(failure) => {
                particulars.endpoint = Some(failure.endpoint.clone());
                particulars.may_have_arrived = Some(failure.delivery != Delivery::NotSent);
                if failure.is_denied {
                    Code::TargetNotAllowed
                } else if failure.is_timeout {
                    let detail = format!("{error}; see --device-timeout");
                    return Code::DeviceTimeout.because(detail).with(particulars);
                } else if failure.delivery == Delivery::NotSent {
                    Code::DeviceUnreachable
                } else {
                    Code::DeviceFailed
                }
            }
        };
        code.because(error).with(particulars)
    }
}

impl From<JournalError> for Problem {
    fn from(error: JournalError) -> Self {
        storage_code(&error.0).because(error)
    }
}

impl From<RunError> for Problem {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Repository(error) => error.into(),
            RunError::Execution(error) => error.into(),
            RunError::Journal(error) => error.into(),
            RunError::NotFound(_) | RunError::NoRepository(_) => Code::NotFound.because(error),
            RunError::Pull(PullError::Invalid(_)) => Code::InvalidRequest.because(error),
            RunError::Pull(PullError::Parameters { .. }) => Code::InvalidParameter.because(error),
            RunError::Pull(PullError::Unserved(_)) => Code::NoSkillAvailable.because(error),
            RunError::Pull(PullError::WrongStatus(_)) => Code::WrongRunStatus.because(error),
            RunError::QueueFull(_) => Code::QueueFull.because(error),
            RunError::Ended(..) => Code::RunEnded.because(error),
            RunError::NoSkill { .. } => Code::NoSkillAvailable.because(error),
            RunError::KeyReused(run) => {
                let particulars = Particulars {
                    run_id: Some(run.to_string()),
                    ..Particulars::default()
                };
                Code::IdempotencyKeyReused.because(error).with(particulars)
            }
        }
    }
}

impl From<OrderError> for Problem {
    fn from(error: OrderError) -> Self {
        match error {
            OrderError::NotFound(_) => Code::NotFound.because(error),
            OrderError::Invalid(_) => Code::InvalidOrder.because(error),
            OrderError::WrongStatus(_) => Code::WrongOrderStatus.because(error),
            OrderError::PlanChanged => Code::PlanChanged.because(error),
            OrderError::FileTooLarge(_) => Code::BodyTooLarge.because(error),
            OrderError::Registry(error) => error.into(),
            OrderError::Run(error) => error.into(),
            OrderError::Journal(error) => error.into(),
        }
    }
}

impl From<TenantError> for Problem {
    fn from(error: TenantError) -> Self {
        match error {
            TenantError::Invalid(_) => Code::InvalidRequest.because(error),
            TenantError::Exists(_) => Code::AlreadyActive.because(error),
            TenantError::NotFound(_) => Code::NotFound.because(error),
            TenantError::Registry(error) => error.into(),
        }
    }
}

impl From<TrustError> for Problem {
    fn from(error: TrustError) -> Self {
        let code = match error {
            TrustError::File { .. } => Code::StorageFailed,
            TrustError::Changed { .. } | TrustError::NotOffered(_) => Code::InvalidRequest,
        };
        code.because(error)
    }
}
