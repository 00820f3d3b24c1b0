//! Errors as `application/problem+json`, and the one table from error code to status.

mod causes;

use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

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
    document_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parameter: Option<String>,
    /// The run that holds the skill or the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    run_id: Option<String>,
    /// The other node that holds the skill, by the address that it listens on.
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    endpoint: Option<String>,
    /// If true, find out what the machine did before sending the command again.
    #[serde(skip_serializing_if = "Option::is_none")]
    may_have_arrived: Option<bool>,
    #[serde(skip)]
    retry_seconds: Option<u64>,
}

impl Problem {
    pub fn code(&self) -> Code {
        self.code
    }

    pub fn detail(&self) -> &str {
        &self.detail
    }

    fn with(self, particulars: Particulars) -> Self {
        Self {
            particulars: Box::new(particulars),
            ..self
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = self.code.status();
        if status.is_server_error() {
            tracing::warn!("{}", crate::outbound::without_secrets(&self.detail));
        }
        let wait = self
            .particulars
            .retry_seconds
            .map(|seconds| [(RETRY_AFTER, seconds)]);
        let challenges = [
            r#"Basic realm="Skillgraph", charset="UTF-8""#,
            r#"Bearer realm="Skillgraph""#,
        ];
        let challenges = (status == StatusCode::UNAUTHORIZED)
            .then(|| AppendHeaders(challenges.map(|one| (WWW_AUTHENTICATE, one))));
        (
            status,
            wait,
            challenges,
            [(CONTENT_TYPE, MEDIA_TYPE)],
            axum::Json(self),
        )
            .into_response()
    }
}
