//! Errors as `application/problem+json`, and the one table from error code to status.

use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::execution::ExecutionError;
use crate::execution::journal::JournalError;
use crate::execution::runs::RunError;
use crate::outbound::Delivery;
use crate::rdf::RdfError;
use crate::registry::RegistryError;
use crate::repository::RepositoryError;
use crate::repository::remote::RemoteError;
use crate::sparql::SparqlError;

pub const MEDIA_TYPE: &str = "application/problem+json";

/// Stable: programs may rely on a code and on its status.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Code {
    InvalidRequest,
    InvalidJson,
    InvalidEncoding,
    InvalidRdf,
    InvalidSparql,
    InvalidParameter,
    LimitExceeded,
    NoTriples,
    NothingDefined,
    ModuleMismatch,
    SparqlRefused,
    TargetNotAllowed,
    NotFound,
    MethodNotAllowed,
    NotAcceptable,
    DocumentOverlap,
    RepositoryExists,
    RepositorySelected,
    RepositoryNotEmpty,
    NoRepositorySelected,
    SkillHeld,
    OvertakenByStop,
    NoSkillAvailable,
    RunEnded,
    IdempotencyKeyReused,
    NotExecutable,
    BodyTooLarge,
    Internal,
    StorageFailed,
    DeviceUnreachable,
    DeviceFailed,
    QueryTimeout,
    StoreRefused,
    StoreUnavailable,
    DeviceTimeout,
}

impl Code {
    fn status(self) -> StatusCode {
        match self {
            Self::InvalidRequest
            | Self::InvalidJson
            | Self::InvalidEncoding
            | Self::InvalidRdf
            | Self::InvalidSparql
            | Self::InvalidParameter
            | Self::LimitExceeded
            | Self::NoTriples
            | Self::NothingDefined
            | Self::ModuleMismatch
            | Self::SparqlRefused
            | Self::StoreRefused
            | Self::NotExecutable => StatusCode::BAD_REQUEST,
            Self::TargetNotAllowed => StatusCode::FORBIDDEN,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::NotAcceptable => StatusCode::NOT_ACCEPTABLE,
            Self::DocumentOverlap
            | Self::RepositoryExists
            | Self::RepositorySelected
            | Self::RepositoryNotEmpty
            | Self::NoRepositorySelected
            | Self::SkillHeld
            | Self::OvertakenByStop
            | Self::NoSkillAvailable
            | Self::RunEnded => StatusCode::CONFLICT,
            Self::IdempotencyKeyReused => StatusCode::UNPROCESSABLE_ENTITY,
            Self::BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Internal | Self::StorageFailed => StatusCode::INTERNAL_SERVER_ERROR,
            Self::DeviceUnreachable | Self::DeviceFailed => StatusCode::BAD_GATEWAY,
            Self::QueryTimeout | Self::StoreUnavailable => StatusCode::SERVICE_UNAVAILABLE,
            Self::DeviceTimeout => StatusCode::GATEWAY_TIMEOUT,
        }
    }

    pub fn because(self, detail: impl ToString) -> Problem {
        let status = self.status();
        Problem {
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code: self,
            detail: detail.to_string(),
            particulars: Box::default(),
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Problem {
    title: &'static str,
    status: u16,
    code: Code,
    /// Names the cause, for people.
    detail: String,
    #[serde(flatten)]
    particulars: Box<Particulars>,
}

#[derive(Debug, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Particulars {
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<u64>,
    /// The other document of an overlap.
    #[serde(skip_serializing_if = "Option::is_none")]
    document: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parameter: Option<String>,
    /// The run that holds the skill or the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    run: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    endpoint: Option<String>,
    /// If true, find out what the machine did before sending the command again.
    #[serde(skip_serializing_if = "Option::is_none")]
    may_have_arrived: Option<bool>,
}

impl Problem {
    fn with(self, particulars: Particulars) -> Self {
        Self { particulars: Box::new(particulars), ..self }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = self.code.status();
        if status.is_server_error() {
            tracing::warn!("{}", self.detail);
        }
        (status, [(CONTENT_TYPE, MEDIA_TYPE)], axum::Json(self)).into_response()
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
        let (line, column) = error.position().map(|at| (at.line, at.column)).unzip();
        code.because(error).with(Particulars { line, column, ..Particulars::default() })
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
                particulars.document = Some(other.to_string());
                Code::DocumentOverlap
            }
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
            RegistryError::Record(_) => Code::StorageFailed,
            RegistryError::Internal(_) => Code::Internal,
        };
        code.because(error)
    }
}

impl From<ExecutionError> for Problem {
    fn from(error: ExecutionError) -> Self {
        let mut particulars = Particulars::default();
        let code = match &error {
            ExecutionError::Parameter { name, .. } => {
                particulars.parameter = Some(name.clone());
                Code::InvalidParameter
            }
            ExecutionError::Overtaken => Code::OvertakenByStop,
            ExecutionError::BadCall(_) => Code::InvalidRequest,
            ExecutionError::NotExecutable { .. } => Code::NotExecutable,
            ExecutionError::Preparation { endpoint, .. } => {
                (particulars.endpoint, particulars.may_have_arrived) =
                    (Some(endpoint.clone()), Some(false));
                Code::DeviceFailed
            }
            ExecutionError::TargetNotAllowed(_) => Code::TargetNotAllowed,
            ExecutionError::Held { run, .. } => {
                particulars.run = Some(run.to_string());
                Code::SkillHeld
            }
            ExecutionError::Internal(_) | ExecutionError::Withdrawn => Code::Internal,
            ExecutionError::Device(failure) => {
                particulars.endpoint = Some(failure.endpoint.clone());
                particulars.may_have_arrived = Some(failure.delivery != Delivery::NotSent);
                match failure.delivery {
                    _ if failure.is_timeout => Code::DeviceTimeout,
                    Delivery::NotSent => Code::DeviceUnreachable,
                    Delivery::Unknown | Delivery::Refused | Delivery::Arrived => Code::DeviceFailed,
                }
            }
        };
        code.because(error).with(particulars)
    }
}

impl From<JournalError> for Problem {
    fn from(error: JournalError) -> Self {
        Code::StorageFailed.because(error)
    }
}

impl From<RunError> for Problem {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Unknown(error) => error.into(),
            RunError::Execution(error) => error.into(),
            RunError::Journal(error) => error.into(),
            RunError::NotFound(_) | RunError::NoRepository(_) => Code::NotFound.because(error),
            RunError::Ended(..) => Code::RunEnded.because(error),
            RunError::NoSkill { .. } => Code::NoSkillAvailable.because(error),
            RunError::KeyReused(run) => {
                let particulars =
                    Particulars { run: Some(run.to_string()), ..Particulars::default() };
                Code::IdempotencyKeyReused.because(error).with(particulars)
            }
        }
    }
}
