//! Answers queries as JSON, for the unit tests of several modules.

use std::time::Duration;

use serde_json::Value;
use sparesults::QueryResultsFormat;

use super::error::SparqlError;
use super::operation::Operation;
use super::query::query;
use super::results::ResultFormats;
use crate::rdf::Syntax;
use crate::vocabulary::InferredStore;

/// So long that no test reaches it, however busy the machine is.
pub const TIMEOUT: Duration = Duration::from_secs(600);

/// The answer to a `SELECT` or an `ASK`, in SPARQL's JSON format.
pub fn answer(inferred_store: &InferredStore, text: &str) -> Result<Value, SparqlError> {
    let operation = Operation::new(text.to_owned());
    let formats = ResultFormats {
        solutions: QueryResultsFormat::Json,
        graph: Syntax::Turtle,
    };
    let answer = query(inferred_store, &operation, formats, TIMEOUT)?;
    Ok(serde_json::from_slice(&answer.body).unwrap())
}
