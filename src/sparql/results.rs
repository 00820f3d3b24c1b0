//! Writes the results of a query in the format that the client has asked for.
//!
//! An answer is written in full before any of it is sent, so that a cut answer never looks whole.
//! The engine evaluates lazily, so most of a query's work happens while its rows are read here.

use std::io;
use std::time::Duration;

use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::{QueryResults, QuerySolutionIter, QueryTripleIter};
use tokio_util::sync::CancellationToken;

use super::budget;
use super::error::SparqlError;
use super::json_writer::JsonWriter;
use super::result_size::{self, LimitedBuffer};
use super::value::size_of_triple;
use crate::limits;
use crate::rdf::{self, Syntax};
use crate::vocabulary::namespace;

/// A triple of a result is charged this many times its size, to cover its text as well.
const TRIPLE_CHARGE_FACTOR: usize = 3;

/// The format for each form of query, chosen before the form is known.
#[derive(Clone, Copy)]
pub struct ResultFormats {
    /// For `SELECT` and `ASK`.
    pub solutions: QueryResultsFormat,
    /// For `CONSTRUCT` and `DESCRIBE`.
    pub graph: Syntax,
}

/// The results of a query, written out.
pub struct Answer {
    pub media_type: &'static str,
    pub body: Vec<u8>,
}

/// Writes results that an external store has given, within a budget that has no time limit.
pub fn write_external_results(
    results: impl FnOnce() -> QueryResults<'static> + Send,
    formats: ResultFormats,
) -> Result<Answer, SparqlError> {
    budget::run(Duration::MAX, &CancellationToken::new(), || {
        write(results(), formats)
    })
}

/// Writes the results. The caller must be within [`budget::run`].
pub fn write(results: QueryResults<'_>, formats: ResultFormats) -> Result<Answer, SparqlError> {
    let media_type = match results {
        QueryResults::Graph(_) => formats.graph.media_type(),
        _ => formats.solutions.media_type(),
    };
    let body = match results {
        QueryResults::Boolean(value) => QueryResultsSerializer::from_format(formats.solutions)
            .serialize_boolean_to_writer(Vec::new(), value)
            .map_err(write_error)?,
        QueryResults::Solutions(rows) if formats.solutions == QueryResultsFormat::Json => {
            write_json_rows(rows)?
        }
        QueryResults::Solutions(rows) => write_rows(rows, formats.solutions)?,
        QueryResults::Graph(triples) => write_graph(triples, formats.graph)?,
    };
    Ok(Answer { media_type, body })
}

fn write_json_rows(rows: QuerySolutionIter<'_>) -> Result<Vec<u8>, SparqlError> {
    let mut writer = JsonWriter::new(rows.variables()).map_err(write_error)?;
    for row in rows {
        writer.write_row(&row?).map_err(write_error)?;
        budget::next_row();
    }
    Ok(writer.finish())
}

fn write_rows(
    rows: QuerySolutionIter<'_>,
    format: QueryResultsFormat,
) -> Result<Vec<u8>, SparqlError> {
    let mut writer = QueryResultsSerializer::from_format(format)
        .serialize_solutions_to_writer(LimitedBuffer::default(), rows.variables().to_vec())
        .map_err(write_error)?;
    for row in rows {
        writer.serialize(&row?).map_err(write_error)?;
        budget::next_row();
    }
    Ok(writer.finish().map_err(write_error)?.bytes)
}

fn write_graph(results: QueryTripleIter<'_>, syntax: Syntax) -> Result<Vec<u8>, SparqlError> {
    let mut triples = Vec::new();
    for triple in results {
        let triple = triple?;
        budget::next_row();
        budget::charge(TRIPLE_CHARGE_FACTOR * size_of_triple(triple.as_ref()));
        triples.push(triple);
    }
    let text = rdf::serialize(&triples, syntax, namespace::PREFIXES).map_err(write_error)?;
    result_size::check(text.len()).map_err(write_error)?;
    Ok(text)
}

fn write_error(error: io::Error) -> SparqlError {
    if error.kind() == io::ErrorKind::FileTooLarge {
        return SparqlError::TooLarge(format!(
            "the answer is larger than {} MiB; page it with LIMIT and OFFSET, or raise \
             --max-result-mib",
            limits::get().max_result_mib
        ));
    }
    SparqlError::Refused(format!(
        "the answer cannot be written in this format: {error}"
    ))
}
