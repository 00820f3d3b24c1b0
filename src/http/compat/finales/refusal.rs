//! Errors in the shapes of FastAPI.

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::execution::runs::RunError;
use crate::http::problem::{Code, Problem};

pub enum Refusal {
    Problem(Problem),
    /// A field that is missing or mistyped.
    Field {
        kind: &'static str,
        location: Vec<Value>,
        message: String,
    },
}

impl Refusal {
    pub fn rule(detail: impl ToString) -> Self {
        Self::Problem(Code::InvalidRequest.because(detail))
    }

    pub fn missing(place: &str, name: &str) -> Self {
        Self::Field {
            kind: "missing",
            location: vec![place.into(), name.into()],
            message: "Field required".to_owned(),
        }
    }

    pub fn mistyped(place: &str, name: &str, kind: &'static str, expected: &str) -> Self {
        Self::Field {
            kind,
            location: vec![place.into(), name.into()],
            message: format!("Input should be {expected}"),
        }
    }

    /// FINALES answers 400 to whatever breaks one of its rules.
    pub fn of_run(error: RunError) -> Self {
        match error {
            RunError::NotFound(id) => Self::rule(format!("there is no request {id}")),
            RunError::Pull(error) => Self::rule(error),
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
            Self::Field {
                kind,
                location,
                message,
            } => {
                let fault = json!({ "type": kind, "loc": location, "msg": message, "input": null });
                (
                    StatusCode::UNPROCESSABLE_ENTITY,
                    Json(json!({ "detail": [fault] })),
                )
                    .into_response()
            }
            Self::Problem(problem) => {
                let body = Json(json!({ "detail": problem.detail() }));
                let ours = problem.into_response();
                let wait = ours
                    .headers()
                    .get(RETRY_AFTER)
                    .map(|wait| [(RETRY_AFTER, wait.clone())]);
                let challenge = (ours.status() == StatusCode::UNAUTHORIZED)
                    .then_some([(WWW_AUTHENTICATE, "Bearer")]);
                (ours.status(), wait, challenge, body).into_response()
            }
        }
    }
}
