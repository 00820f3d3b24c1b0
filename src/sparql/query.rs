//! Answers a query in full before any of it is sent, so that a cut answer never looks whole.

use std::io;
use std::time::Duration;

use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::QueryResults;
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::dataset::{Dataset, size_of_triple};
use super::{Operation, SparqlError, guard, json, planning, size};
use crate::limits;
use crate::rdf::{self, Syntax};
use crate::vocabulary::{InferredStore, namespace};

const QUICK: Duration = Duration::from_millis(1);

/// The format for each form of query, chosen before the form is known.
#[derive(Clone, Copy)]
pub struct ResultFormats {
    pub solutions: QueryResultsFormat,
    pub graph: Syntax,
}

pub struct Answer {
    pub media_type: &'static str,
    pub body: Vec<u8>,
}

pub fn query(
    inferred_store: &InferredStore,
    operation: &Operation,
    formats: ResultFormats,
    timeout: Duration,
) -> Result<Answer, SparqlError> {
    answer(inferred_store, operation, formats, timeout, |_| true)
}

fn answer(
    inferred_store: &InferredStore,
    operation: &Operation,
    formats: ResultFormats,
    timeout: Duration,
    has_time_to_plan: fn(&GraphPattern) -> bool,
) -> Result<Answer, SparqlError> {
    size::check_query(operation)?;
    guard::run(timeout, &operation.abandoned, || {
        let mut query = operation.parse_query()?;
        let (Query::Select {
            pattern, dataset, ..
        }
        | Query::Construct {
            pattern, dataset, ..
        }
        | Query::Describe {
            pattern, dataset, ..
        }
        | Query::Ask {
            pattern, dataset, ..
        }) = &mut query;
        has_time_to_plan(pattern)
            .then_some(())
            .ok_or(SparqlError::Timeout(timeout))?;
        *dataset = operation.dataset.clone().or(dataset.take());
        order_columns(&operation.text, pattern);
        let evaluator = operation.prepare(pattern)?;
        let results = evaluator
            .prepare(&query)
            .execute(Dataset::new(inferred_store, operation.infer))?;
        write(results, formats)
    })
}

/// Answers on this thread, since handing a small query to another takes longer than the query.
/// `None` if it is not small, or turns out not to be quick.
pub fn quick_query(
    inferred_store: &InferredStore,
    operation: &Operation,
    formats: ResultFormats,
) -> Option<Result<Answer, SparqlError>> {
    let attempt = || {
        crate::large_stack::run_small(|| {
            answer(
                inferred_store,
                operation,
                formats,
                QUICK,
                planning::is_brief,
            )
        })
    };
    size::is_small(&operation.text)
        .then(attempt)
        .filter(|outcome| !matches!(outcome, Err(SparqlError::Timeout(_))))
}

/// The parser sorts the columns of `SELECT *` by name. People expect them in the order written.
fn order_columns(mut text: &str, mut pattern: &mut GraphPattern) {
    let tokens = std::iter::from_fn(|| rdf::next_token(&mut text));
    let is_modifier = |token: &&str| {
        ["SELECT", "DISTINCT", "REDUCED"]
            .iter()
            .any(|word| token.eq_ignore_ascii_case(word))
    };
    let mut tokens = tokens
        .skip_while(|token| !is_modifier(token))
        .skip_while(is_modifier);
    if tokens.next() != Some("*") {
        return;
    }
    while let GraphPattern::Slice { inner, .. }
    | GraphPattern::Distinct { inner }
    | GraphPattern::Reduced { inner } = pattern
    {
        pattern = inner;
    }
    if let GraphPattern::Project { variables, .. } = pattern {
        let names: Vec<_> = tokens
            .filter_map(|token| token.strip_prefix(['?', '$']))
            .collect();
        variables.sort_by_cached_key(|variable| {
            names.iter().position(|name| *name == variable.as_str())
        });
    }
}

/// Writes results that an outside store has given.
pub fn write_apart(
    results: impl FnOnce() -> QueryResults<'static> + Send,
    formats: ResultFormats,
) -> Result<Answer, SparqlError> {
    guard::run(Duration::MAX, &Default::default(), || {
        write(results(), formats)
    })
}

fn write(results: QueryResults<'_>, formats: ResultFormats) -> Result<Answer, SparqlError> {
    let serializer = QueryResultsSerializer::from_format(formats.solutions);
    let mut media_type = formats.solutions.media_type();
    let body = match results {
        QueryResults::Boolean(value) => serializer
            .serialize_boolean_to_writer(Vec::new(), value)
            .map_err(unwritable)?,
        QueryResults::Solutions(solutions) if formats.solutions == QueryResultsFormat::Json => {
            let mut writer = json::Writer::new(solutions.variables()).map_err(unwritable)?;
            for solution in solutions {
                writer.write(&solution?).map_err(unwritable)?;
                guard::next_row();
            }
            writer.finish()
        }
        QueryResults::Solutions(solutions) => {
            let variables = solutions.variables().to_vec();
            let mut writer = serializer
                .serialize_solutions_to_writer(Capped(Vec::new()), variables)
                .map_err(unwritable)?;
            for solution in solutions {
                writer.serialize(&solution?).map_err(unwritable)?;
                guard::next_row();
            }
            writer.finish().map_err(unwritable)?.0
        }
        QueryResults::Graph(results) => {
            let mut triples = Vec::new();
            for triple in results {
                let triple = triple?;
                guard::next_row();
                guard::hold(3 * size_of_triple(triple.as_ref()));
                triples.push(triple);
            }
            media_type = formats.graph.media_type();
            let text = rdf::serialize(&triples, formats.graph, namespace::PREFIXES);
            text.and_then(|text| check_size(text.len()).map(|()| text))
                .map_err(unwritable)?
        }
    };
    Ok(Answer { media_type, body })
}

fn unwritable(error: io::Error) -> SparqlError {
    match error.kind() {
        io::ErrorKind::FileTooLarge => SparqlError::TooLarge(format!(
            "the answer is larger than {} MiB; page it with LIMIT and OFFSET, or raise --max-result-mib",
            limits::get().max_result_mib
        )),
        _ => SparqlError::Refused(format!(
            "the answer cannot be written in this format: {error}"
        )),
    }
}

pub(super) fn check_size(bytes: usize) -> io::Result<()> {
    let fits = bytes <= limits::mib(limits::get().max_result_mib);
    fits.then_some(())
        .ok_or_else(|| io::ErrorKind::FileTooLarge.into())
}

struct Capped(Vec<u8>);

impl io::Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        check_size(self.0.len() + bytes.len())?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
