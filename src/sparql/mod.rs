//! SPARQL over a store: limits, evaluation, and the quads that an update changes.

mod dataset;
mod expression;
mod guard;
mod planning;
mod query;
mod size;
mod update;

use spareval::QueryEvaluationError;
use spargebra::SparqlParser;

use crate::vocabulary::namespace;
pub use expression::Expression;
pub use query::{Answer, ResultFormats, query};
pub use update::{UpdateTarget, update};

#[derive(Debug, thiserror::Error)]
pub enum SparqlError {
    #[error("invalid SPARQL: {0}")]
    Syntax(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("the evaluation was stopped after {0:?}; narrow the query, or raise --query-timeout")]
    Timeout(std::time::Duration),
    #[error("{0}")]
    Refused(String),
    #[error("the evaluation failed: {0}")]
    Internal(String),
}

impl From<QueryEvaluationError> for SparqlError {
    fn from(error: QueryEvaluationError) -> Self {
        Self::Refused(match error {
            QueryEvaluationError::UnsupportedService(target) => {
                format!("SERVICE {target} is refused: the registry calls no other SPARQL endpoint")
            }
            other => other.to_string(),
        })
    }
}

impl From<spargebra::SparqlSyntaxError> for SparqlError {
    fn from(error: spargebra::SparqlSyntaxError) -> Self {
        let message = error.to_string();
        // The parser writes "error at <line>:<column>: expected <every token that could follow>".
        let located = message.strip_prefix("error at ").and_then(|rest| {
            let (line, rest) = rest.split_once(':')?;
            let (column, expected) = rest.split_once(": ")?;
            let expected = match expected.contains("Prefix not found") {
                true => "a prefix is used but not declared",
                false => expected,
            };
            Some(format!("at line {line}, column {column}: {expected}"))
        });
        Self::Syntax(located.unwrap_or(message))
    }
}

/// Declares the prefixes that RDF4J, and so GraphDB, lets a query use undeclared.
fn parser() -> Result<SparqlParser, SparqlError> {
    let prefixes = [
        ("rdf", namespace::RDF),
        ("rdfs", namespace::RDFS),
        ("owl", namespace::OWL),
        ("xsd", namespace::XSD),
        ("sesame", "http://www.openrdf.org/schema/sesame#"),
        ("rdf4j", "http://rdf4j.org/schema/rdf4j#"),
        ("fn", "http://www.w3.org/2005/xpath-functions#"),
    ];
    let parser = SparqlParser::new().with_base_iri(crate::rdf::DEFAULT_BASE);
    prefixes
        .into_iter()
        .fold(parser, |parser, (name, iri)| parser?.with_prefix(name, iri))
        .map_err(|error| SparqlError::Internal(error.to_string()))
}
