//! A query or an update as it was requested, and the steps that make it ready for evaluation.

use oxrdf::{Term, Variable};
use spareval::QueryEvaluator;
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::{Query, SparqlParser};
use tokio_util::sync::CancellationToken;

use super::error::SparqlError;
use super::{planner_cost, rewrite, string_growth};
use crate::rdf;
use crate::vocabulary::namespace;

const MAX_BINDINGS: usize = 32;

/// The prefixes that RDF4J, and so GraphDB, lets a text use without declaring them.
const PREDECLARED_PREFIXES: [(&str, &str); 7] = [
    ("rdf", namespace::RDF),
    ("rdfs", namespace::RDFS),
    ("owl", namespace::OWL),
    ("xsd", namespace::XSD),
    ("sesame", namespace::SESAME),
    ("rdf4j", "http://rdf4j.org/schema/rdf4j#"),
    ("fn", "http://www.w3.org/2005/xpath-functions#"),
];

/// A query or an update, with what the protocol says beside its text.
#[derive(Clone)]
pub struct Operation {
    pub text: String,
    /// The IRI against which relative IRIs resolve.
    pub base: Option<String>,
    /// The graphs to read, in place of a query's `FROM` or an update's `USING`.
    pub dataset: Option<QueryDataset>,
    /// Whether inferred triples are visible.
    pub infer: bool,
    /// The variables whose values the request fixes.
    pub bindings: Vec<(Variable, Term)>,
    /// The repository's prefixes and their namespaces, which the text need not declare.
    pub namespaces: imbl::OrdMap<String, String>,
    /// Fires when nobody waits for the answer any more.
    pub abandoned: CancellationToken,
}

impl Operation {
    pub fn new(text: String) -> Self {
        Self {
            text,
            base: None,
            dataset: None,
            infer: true,
            bindings: Vec::new(),
            namespaces: imbl::OrdMap::new(),
            abandoned: CancellationToken::new(),
        }
    }

    /// The prefixes that the text need not declare. Of two with one name, the later holds.
    pub(super) fn prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        let repository_prefixes = self
            .namespaces
            .iter()
            .map(|(name, iri)| (name.as_str(), iri.as_str()));
        PREDECLARED_PREFIXES.into_iter().chain(repository_prefixes)
    }

    pub(super) fn base_iri(&self) -> &str {
        self.base.as_deref().unwrap_or(rdf::DEFAULT_BASE)
    }

    pub(super) fn parse_query(&self) -> Result<Query, SparqlError> {
        match self.parser()?.parse_query(&self.text) {
            Ok(query) => Ok(query),
            Err(_) if self.is_update() => Err(SparqlError::Syntax(
                "this is an update, but it was sent as a query".into(),
            )),
            Err(error) => Err(error.into()),
        }
    }

    /// A text of prefixes alone parses as an update too, but is hardly meant as one.
    fn is_update(&self) -> bool {
        let Ok(parser) = self.parser() else {
            return false;
        };
        let update = parser.parse_update(&self.text);
        update.is_ok_and(|update| !update.operations.is_empty())
    }

    /// A parser that knows the base and the prefixes.
    pub(super) fn parser(&self) -> Result<SparqlParser, SparqlError> {
        let base = self.base_iri();
        let unusable = |error: oxiri::IriParseError| {
            SparqlError::Refused(format!("the base <{base}> is unusable: {error}"))
        };
        let mut parser = SparqlParser::new().with_base_iri(base).map_err(unusable)?;
        for (name, iri) in self.prefixes() {
            parser = parser.with_prefix(name, iri).map_err(unusable)?;
        }
        Ok(parser)
    }

    /// Checks the limits on the parsed pattern, and returns the evaluator that suits it.
    pub(super) fn check(&self, pattern: &GraphPattern) -> Result<QueryEvaluator, SparqlError> {
        if self.bindings.len() > MAX_BINDINGS {
            return Err(SparqlError::TooLarge(format!(
                "more than {MAX_BINDINGS} variables are bound"
            )));
        }
        planner_cost::evaluator_for(pattern)
    }

    pub(super) fn apply_bindings(&self, pattern: &mut GraphPattern) {
        for (variable, value) in &self.bindings {
            rewrite::bind(pattern, variable, value);
        }
    }

    /// Checks the pattern, rewrites it for evaluation on our store, and returns its evaluator.
    pub(super) fn prepare(
        &self,
        pattern: &mut GraphPattern,
    ) -> Result<QueryEvaluator, SparqlError> {
        let evaluator = self.check(pattern)?;
        rewrite::inline_equalities(pattern);
        self.apply_bindings(pattern);
        string_growth::insert_charges(pattern);
        Ok(string_growth::with_charging_functions(evaluator))
    }
}
