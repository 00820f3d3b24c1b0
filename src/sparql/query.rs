//! Answers a query from a store in memory: checks it, parses it, evaluates it, and writes the
//! results.

use std::time::Duration;

use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::dataset::Dataset;
use super::error::SparqlError;
use super::operation::Operation;
use super::results::{self, Answer, ResultFormats};
use super::walk::QueryParts;
use super::{budget, planner_cost, text_limits};
use crate::vocabulary::InferredStore;
use crate::{large_stack, rdf};

/// How long a query may keep the async thread that has read it.
const QUICK_TIMEOUT: Duration = Duration::from_millis(1);

/// Answers the query. The call blocks for up to `timeout`.
pub fn query(
    inferred_store: &InferredStore,
    operation: &Operation,
    formats: ResultFormats,
    timeout: Duration,
) -> Result<Answer, SparqlError> {
    text_limits::check_query(operation)?;
    budget::run(timeout, &operation.abandoned, || {
        let query = operation.parse_query()?;
        evaluate(inferred_store, operation, query, formats)
    })
}

/// Answers on this thread, since handing a small query to another takes longer than the query.
///
/// Returns `None` if the query is not small, or turns out not to be quick.
pub fn quick_query(
    inferred_store: &InferredStore,
    operation: &Operation,
    formats: ResultFormats,
) -> Option<Result<Answer, SparqlError>> {
    if !text_limits::is_small(&operation.text) {
        return None;
    }
    match large_stack::run_small(|| answer_quickly(inferred_store, operation, formats)) {
        Err(SparqlError::Timeout(_)) => None,
        outcome => Some(outcome),
    }
}

fn answer_quickly(
    inferred_store: &InferredStore,
    operation: &Operation,
    formats: ResultFormats,
) -> Result<Answer, SparqlError> {
    text_limits::check_query(operation)?;
    budget::run(QUICK_TIMEOUT, &operation.abandoned, || {
        let mut query = operation.parse_query()?;
        // The timeout cannot interrupt the planner.
        if !planner_cost::is_quick_to_plan(QueryParts::of(&mut query).pattern) {
            return Err(SparqlError::Timeout(QUICK_TIMEOUT));
        }
        evaluate(inferred_store, operation, query, formats)
    })
}

fn evaluate(
    inferred_store: &InferredStore,
    operation: &Operation,
    mut query: Query,
    formats: ResultFormats,
) -> Result<Answer, SparqlError> {
    let QueryParts { pattern, dataset } = QueryParts::of(&mut query);
    if operation.dataset.is_some() {
        dataset.clone_from(&operation.dataset);
    }
    order_columns(&operation.text, pattern);
    let evaluator = operation.prepare(pattern)?;

    let dataset = Dataset::new(inferred_store, operation.infer);
    let query_results = evaluator.prepare(&query).execute(dataset)?;
    results::write(query_results, formats)
}

/// The parser sorts the columns of `SELECT *` by name. People expect them in the order written.
fn order_columns(text: &str, mut pattern: &mut GraphPattern) {
    let mut tokens_after_select = rdf::tokens(text)
        .skip_while(|token| !is_select_keyword(token))
        .skip_while(|token| is_select_keyword(token));
    if tokens_after_select.next() != Some("*") {
        return;
    }

    while let GraphPattern::Slice { inner, .. }
    | GraphPattern::Distinct { inner }
    | GraphPattern::Reduced { inner } = pattern
    {
        pattern = inner;
    }
    if let GraphPattern::Project { variables, .. } = pattern {
        let written_names: Vec<_> = tokens_after_select
            .filter_map(|token| token.strip_prefix(['?', '$']))
            .collect();
        variables.sort_by_cached_key(|variable| {
            written_names
                .iter()
                .position(|name| *name == variable.as_str())
        });
    }
}

fn is_select_keyword(token: &str) -> bool {
    ["SELECT", "DISTINCT", "REDUCED"]
        .iter()
        .any(|keyword| token.eq_ignore_ascii_case(keyword))
}
