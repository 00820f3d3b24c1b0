//! The error codes of the API, and the one table from code to HTTP status.

use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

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
    Unauthorized,
    Forbidden,
    OriginNotAllowed,
    HostNotAllowed,
    TargetNotAllowed,
    NotFound,
    MethodNotAllowed,
    NotAcceptable,
    RequestTimeout,
    UserExists,
    LastAdmin,
    DocumentOverlap,
    RepositoryExists,
    RepositorySelected,
    RepositoryNotEmpty,
    NoRepositorySelected,
    SkillHeld,
    OvertakenByStop,
    CommandPending,
    NoSkillAvailable,
    RunEnded,
    WrongRunStatus,
    AlreadyActive,
    WrongOrderStatus,
    PlanChanged,
    InvalidOrder,
    InvalidRequirement,
    IdempotencyKeyReused,
    NotExecutable,
    BodyTooLarge,
    TooManyLogins,
    QueueFull,
    Internal,
    StorageFailed,
    DeviceUnreachable,
    DeviceFailed,
    QueryTimeout,
    StoreRefused,
    StoreUnavailable,
    Busy,
    DeviceTimeout,
    StorageFull,
}

impl Code {
    pub fn status(self) -> StatusCode {
        match self {
            Self::InvalidRequest
            | Self::InvalidJson
            | Self::InvalidEncoding
            | Self::InvalidRdf
            | Self::InvalidSparql
            | Self::InvalidParameter
            | Self::LimitExceeded
            | Self::InvalidOrder
            | Self::InvalidRequirement
            | Self::NoTriples
            | Self::NothingDefined
            | Self::ModuleMismatch
            | Self::SparqlRefused
            | Self::StoreRefused
            | Self::NotExecutable => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::Forbidden
            | Self::OriginNotAllowed
            | Self::HostNotAllowed
            | Self::TargetNotAllowed => StatusCode::FORBIDDEN,
            Self::RequestTimeout => StatusCode::REQUEST_TIMEOUT,
            Self::TooManyLogins | Self::QueueFull => StatusCode::TOO_MANY_REQUESTS,
            Self::StorageFull => StatusCode::INSUFFICIENT_STORAGE,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::NotAcceptable => StatusCode::NOT_ACCEPTABLE,
            Self::DocumentOverlap
            | Self::UserExists
            | Self::LastAdmin
            | Self::RepositoryExists
            | Self::RepositorySelected
            | Self::RepositoryNotEmpty
            | Self::NoRepositorySelected
            | Self::SkillHeld
            | Self::OvertakenByStop
            | Self::CommandPending
            | Self::NoSkillAvailable
            | Self::WrongOrderStatus
            | Self::PlanChanged
            | Self::WrongRunStatus
            | Self::AlreadyActive
            | Self::RunEnded => StatusCode::CONFLICT,
            Self::IdempotencyKeyReused => StatusCode::UNPROCESSABLE_ENTITY,
            Self::BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Internal | Self::StorageFailed => StatusCode::INTERNAL_SERVER_ERROR,
            Self::DeviceUnreachable | Self::DeviceFailed => StatusCode::BAD_GATEWAY,
            Self::QueryTimeout | Self::StoreUnavailable | Self::Busy => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            Self::DeviceTimeout => StatusCode::GATEWAY_TIMEOUT,
        }
    }
}
