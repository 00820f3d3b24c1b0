//! SPARQL over a store: limits, evaluation, and the quads that an update changes.

mod dataset;
mod direct;
mod expression;
mod forward;
mod guard;
mod json;
mod named;
mod planning;
mod query;
mod rewrite;
mod size;
mod strings;
mod template;
mod update;
mod walk;

use oxrdf::{Term, Variable};
use spareval::{QueryEvaluationError, QueryEvaluator};
use spargebra::SparqlParser;
use spargebra::algebra::{GraphPattern, QueryDataset};

use crate::vocabulary::namespace;
pub use expression::Expression;
pub use forward::{Form, Forwarded, forward};
pub use named::{NAMED_QUERIES, NamedQuery};
pub use query::{Answer, ResultFormats, query, quick_query, write_apart};
pub use template::fill;
pub(crate) use template::template;
pub use update::{UpdateTarget, update};

const MAX_BINDINGS: usize = 32;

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
            QueryEvaluationError::UnsupportedService(target) => service_refusal(target),
            other => other.to_string(),
        })
    }
}

fn service_refusal(target: impl std::fmt::Display) -> String {
    format!("SERVICE {target} is refused: the registry calls no other SPARQL endpoint")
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

/// A query or an update, with what the protocol says beside its text.
#[derive(Clone)]
pub struct Operation {
    pub text: String,
    pub base: Option<String>,
    /// Takes the place of a query's `FROM`, and of an update's `USING`.
    pub dataset: Option<QueryDataset>,
    pub infer: bool,
    pub bindings: Vec<(Variable, Term)>,
    /// Prefixes and namespaces that the text need not declare.
    pub namespaces: imbl::OrdMap<String, String>,
    /// Cancelled when nobody waits for the answer any more.
    pub abandoned: tokio_util::sync::CancellationToken,
}

impl Operation {
    pub fn new(text: String) -> Self {
        let (base, dataset, bindings, namespaces, abandoned) = Default::default();
        Self {
            text,
            base,
            dataset,
            infer: true,
            bindings,
            namespaces,
            abandoned,
        }
    }

    /// Those that RDF4J, and so GraphDB, lets a query use undeclared, then the repository's own.
    fn prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        let usual = [
            ("rdf", namespace::RDF),
            ("rdfs", namespace::RDFS),
            ("owl", namespace::OWL),
            ("xsd", namespace::XSD),
            ("sesame", namespace::SESAME),
            ("rdf4j", "http://rdf4j.org/schema/rdf4j#"),
            ("fn", "http://www.w3.org/2005/xpath-functions#"),
        ];
        let own = self
            .namespaces
            .iter()
            .map(|(name, iri)| (name.as_str(), iri.as_str()));
        usual.into_iter().chain(own)
    }

    fn base_iri(&self) -> &str {
        self.base.as_deref().unwrap_or(crate::rdf::DEFAULT_BASE)
    }

    fn parse_query(&self) -> Result<spargebra::Query, SparqlError> {
        self.parser()?
            .parse_query(&self.text)
            .map_err(|error| match self.is_update() {
                true => SparqlError::Syntax("this is an update, but it was sent as a query".into()),
                false => error.into(),
            })
    }

    /// A text of prefixes alone parses as an update too, but is hardly meant as one.
    fn is_update(&self) -> bool {
        let update = self
            .parser()
            .ok()
            .and_then(|parser| parser.parse_update(&self.text).ok());
        update.is_some_and(|update| !update.operations.is_empty())
    }

    fn parser(&self) -> Result<SparqlParser, SparqlError> {
        let base = self.base_iri();
        self.prefixes()
            .fold(
                SparqlParser::new().with_base_iri(base),
                |parser, (name, iri)| parser?.with_prefix(name, iri),
            )
            .map_err(|error| {
                SparqlError::Refused(format!("the base <{base}> is unusable: {error}"))
            })
    }

    /// Applies the limits, and returns the evaluator for the pattern.
    fn check(&self, pattern: &GraphPattern) -> Result<QueryEvaluator, SparqlError> {
        if self.bindings.len() > MAX_BINDINGS {
            return Err(SparqlError::TooLarge(format!(
                "more than {MAX_BINDINGS} variables are bound"
            )));
        }
        planning::evaluator_for(pattern)
    }

    /// Also rewrites the pattern.
    fn prepare(&self, pattern: &mut GraphPattern) -> Result<QueryEvaluator, SparqlError> {
        let evaluator = self.check(pattern)?;
        rewrite::inline_equalities(pattern);
        self.bindings
            .iter()
            .for_each(|(variable, value)| rewrite::bind(pattern, variable, value, false));
        Ok(strings::weigh(pattern, evaluator))
    }
}
