//! Why a query or an update is refused or fails, and the engine's errors in a user's words.

use std::fmt::Display;
use std::time::Duration;

use spareval::QueryEvaluationError;
use spargebra::SparqlSyntaxError;

#[derive(Debug, thiserror::Error)]
pub enum SparqlError {
    #[error("invalid SPARQL: {0}")]
    Syntax(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("the evaluation was stopped after {0:?}; narrow the query, or raise --query-timeout")]
    Timeout(Duration),
    #[error("{0}")]
    Refused(String),
    #[error("the evaluation failed: {0}")]
    Internal(String),
}

impl SparqlError {
    pub(super) fn service_refused(target: impl Display) -> Self {
        Self::Refused(format!(
            "SERVICE {target} is refused: the registry calls no other SPARQL endpoint"
        ))
    }
}

impl From<QueryEvaluationError> for SparqlError {
    fn from(error: QueryEvaluationError) -> Self {
        match error {
            QueryEvaluationError::UnsupportedService(target) => Self::service_refused(target),
            other => Self::Refused(other.to_string()),
        }
    }
}

impl From<SparqlSyntaxError> for SparqlError {
    fn from(error: SparqlSyntaxError) -> Self {
        let message = error.to_string();
        Self::Syntax(reword_syntax_error(&message).unwrap_or(message))
    }
}

/// The parser writes `error at <line>:<column>: expected <every token that could follow>`.
/// Returns `None` for a message of any other form.
fn reword_syntax_error(message: &str) -> Option<String> {
    let (line, rest) = message.strip_prefix("error at ")?.split_once(':')?;
    let (column, expected) = rest.split_once(": ")?;
    let cause = if expected.contains("Prefix not found") {
        "a prefix is used but not declared"
    } else {
        expected
    };
    Some(format!("at line {line}, column {column}: {cause}"))
}
