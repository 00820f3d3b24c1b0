//! A SPARQL expression outside any query, such as `?length * 2` in a description.

use oxrdf::{Dataset, Literal, Variable};
use spareval::{QueryEvaluator, QueryResults};
use spargebra::Query;
use spargebra::algebra::{self, GraphPattern};

use super::error::SparqlError;
use super::operation::Operation;
use super::text_limits;

/// A parsed expression, which can be evaluated with different values for its variables.
pub struct Expression(algebra::Expression);

impl Expression {
    pub fn parse(text: &str) -> Result<Self, SparqlError> {
        let operation = Operation::new(text.to_owned());
        text_limits::check(&operation)?;

        // The parser reads whole queries only. This one is never run, and must hold nothing else.
        let query = operation
            .parser()?
            .parse_query(&format!("ASK {{ FILTER({text}\n) }}"))?;
        match sole_filter(query) {
            Some(expression) => Ok(Self(expression)),
            None => Err(SparqlError::Syntax(format!(
                "{text:?} is more than one expression"
            ))),
        }
    }

    /// Returns `None` if the expression has no value, as after a division by zero.
    pub fn evaluate(&self, bindings: &[(&str, Literal)]) -> Option<Literal> {
        // No variable in an expression can have this name.
        let result = Variable::new_unchecked("the result");
        let query = Query::Select {
            dataset: None,
            pattern: GraphPattern::Extend {
                inner: Box::new(single_row(bindings)),
                variable: result.clone(),
                expression: self.0.clone(),
            },
            base_iri: None,
        };

        let no_data = Dataset::new();
        let results = QueryEvaluator::new().prepare(&query).execute(&no_data);
        let Ok(QueryResults::Solutions(mut rows)) = results else {
            return None;
        };
        let row = rows.next()?.ok()?;
        Literal::try_from(row.get(&result)?.clone()).ok()
    }
}

/// The condition of a query that is exactly `ASK { FILTER(condition) }`.
fn sole_filter(query: Query) -> Option<algebra::Expression> {
    let Query::Ask { mut pattern, .. } = query else {
        return None;
    };
    if let GraphPattern::Project { inner, .. } = pattern {
        pattern = *inner;
    }
    match pattern {
        GraphPattern::Filter { expr, inner } if *inner == GraphPattern::default() => Some(expr),
        _ => None,
    }
}

/// A `VALUES` block with one row.
fn single_row(bindings: &[(&str, Literal)]) -> GraphPattern {
    let mut variables = Vec::with_capacity(bindings.len());
    let mut row = Vec::with_capacity(bindings.len());
    for (name, value) in bindings {
        variables.push(Variable::new_unchecked(*name));
        row.push(Some(value.clone().into()));
    }
    GraphPattern::Values {
        variables,
        bindings: vec![row],
    }
}
