//! The body and the headers of an error reply.

use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::code::Code;
use crate::outbound::without_secrets;

pub const MEDIA_TYPE: &str = "application/problem+json";

/// The ways to log in that a 401 offers.
const CHALLENGES: [&str; 2] = [
    r#"Basic realm="Skillgraph", charset="UTF-8""#,
    r#"Bearer realm="Skillgraph""#,
];

impl Code {
    /// Makes a problem with this code. `detail` names the cause, for people.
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
pub(super) struct Particulars {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<u64>,
    /// The other document of an overlap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub document_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parameter: Option<String>,
    /// The run that holds the skill or the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_id: Option<String>,
    /// The other node that holds the skill, by the address that it listens on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub endpoint: Option<String>,
    /// If true, find out what the machine did before sending the command again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub may_have_arrived: Option<bool>,
    // Goes into the header `Retry-After`.
    #[serde(skip)]
    pub retry_seconds: Option<u64>,
}

impl Problem {
    pub fn code(&self) -> Code {
        self.code
    }

    pub fn detail(&self) -> &str {
        &self.detail
    }

    /// Adds the fields that only some problems have.
    pub(super) fn with(self, particulars: Particulars) -> Self {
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
            tracing::warn!("{}", without_secrets(&self.detail));
        }

        let retry_seconds = self.particulars.retry_seconds;
        let retry_after = retry_seconds.map(|seconds| [(RETRY_AFTER, seconds)]);
        let challenges = if status == StatusCode::UNAUTHORIZED {
            Some(AppendHeaders(
                CHALLENGES.map(|challenge| (WWW_AUTHENTICATE, challenge)),
            ))
        } else {
            None
        };
        let content_type = [(CONTENT_TYPE, MEDIA_TYPE)];
        (
            status,
            retry_after,
            challenges,
            content_type,
            axum::Json(self),
        )
            .into_response()
    }
}
