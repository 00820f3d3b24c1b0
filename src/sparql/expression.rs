//! A SPARQL expression by itself, such as `?length * 2`.

use oxrdf::{Dataset, Literal, Variable};
use spareval::{QueryEvaluator, QueryResults};
use spargebra::Query;
use spargebra::algebra::{self, GraphPattern};

use super::{Operation, SparqlError, size};

pub struct Expression(algebra::Expression);

impl Expression {
    pub fn parse(text: &str) -> Result<Self, SparqlError> {
        size::check(&Operation::new(text.to_owned()))?;
        // The parser reads whole queries only. This one is never run, and must hold nothing else.
        let mut pattern = match Operation::new(String::new())
            .parser()?
            .parse_query(&format!("ASK {{ FILTER({text}\n) }}"))?
        {
            Query::Ask { pattern, .. } => Some(pattern),
            _ => None,
        };
        if let Some(GraphPattern::Project { inner, .. }) = pattern {
            pattern = Some(*inner);
        }
        match pattern {
            Some(GraphPattern::Filter { expr, inner }) if *inner == GraphPattern::default() => {
                Ok(Self(expr))
            }
            _ => Err(SparqlError::Syntax(format!(
                "{text:?} is more than one expression"
            ))),
        }
    }

    /// `None` if it has no value, as after a division by zero.
    pub fn evaluate(&self, bindings: &[(&str, Literal)]) -> Option<Literal> {
        let variables = bindings
            .iter()
            .map(|(name, _)| Variable::new_unchecked(*name))
            .collect();
        let row = bindings
            .iter()
            .map(|(_, value)| Some(value.clone().into()))
            .collect();
        // No parameter can have this name in an expression.
        let result = Variable::new_unchecked("the result");
        let pattern = GraphPattern::Extend {
            inner: Box::new(GraphPattern::Values {
                variables,
                bindings: vec![row],
            }),
            variable: result.clone(),
            expression: self.0.clone(),
        };
        let query = Query::Select {
            dataset: None,
            pattern,
            base_iri: None,
        };
        let nothing = Dataset::new();
        match QueryEvaluator::new()
            .prepare(&query)
            .execute(&nothing)
            .ok()?
        {
            QueryResults::Solutions(mut rows) => {
                rows.next()?.ok()?.get(&result)?.clone().try_into().ok()
            }
            _ => None,
        }
    }
}
