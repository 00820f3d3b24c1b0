//! Error replies in the shapes of FastAPI, which the clients of FINALES expect.

use axum::Json;
use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::execution::runs::RunError;
use crate::http::problem::{Code, Problem};

/// What most handlers of FINALES return.
pub type Answer<T> = Result<Json<T>, Refusal>;

/// An error reply to a client of FINALES.
pub enum Refusal {
    /// Sent with the problem's status, and with its detail only.
    Problem(Problem),
    /// A field is missing or mistyped. Sent as a validation error, with the status 422.
    Field {
        /// FastAPI's name for the fault, such as `missing`.
        kind: &'static str,
        location: Vec<Value>,
        message: String,
    },
}

impl Refusal {
    /// FINALES answers 400 to whatever breaks one of its rules.
    pub fn bad_request(detail: impl ToString) -> Self {
        Self::Problem(Code::InvalidRequest.because(detail))
    }

    /// `source` is where the field belongs: `query` or `body`.
    pub fn missing(source: &str, name: &str) -> Self {
        Self::Field {
            kind: "missing",
            location: vec![source.into(), name.into()],
            message: "Field required".to_owned(),
        }
    }

    /// `expected` completes the sentence "Input should be".
    pub fn mistyped(source: &str, name: &str, kind: &'static str, expected: &str) -> Self {
        Self::Field {
            kind,
            location: vec![source.into(), name.into()],
            message: format!("Input should be {expected}"),
        }
    }

    /// Unlike the API, FINALES counts an unknown request or a wrong status as a bad request.
    pub fn from_run_error(error: RunError) -> Self {
        match error {
            RunError::NotFound(id) => Self::bad_request(format!("there is no request {id}")),
            RunError::Pull(error) => Self::bad_request(error),
            other => other.into(),
        }
    }
}

impl<E: Into<Problem>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self::Problem(error.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        match self {
            Self::Problem(problem) => problem_response(problem),
            Self::Field {
                kind,
                location,
                message,
            } => {
                let fault = json!({ "type": kind, "loc": location, "msg": message, "input": null });
                let body = Json(json!({ "detail": [fault] }));
                (StatusCode::UNPROCESSABLE_ENTITY, body).into_response()
            }
        }
    }
}

fn problem_response(problem: Problem) -> Response {
    let body = Json(json!({ "detail": problem.detail() }));
    // Making the API's response also logs a server error.
    let api_response = problem.into_response();
    let status = api_response.status();

    let mut response = (status, body).into_response();
    let headers = response.headers_mut();
    if let Some(seconds) = api_response.headers().get(RETRY_AFTER) {
        headers.insert(RETRY_AFTER, seconds.clone());
    }
    if status == StatusCode::UNAUTHORIZED {
        headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}
