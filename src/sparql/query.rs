//! Answers a query in full before any of it is sent, so that a cut answer never looks whole.

use std::io;
use std::time::Duration;

use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spareval::QueryResults;
use spargebra::Query;

use super::dataset::{Dataset, size_of_term};
use super::{SparqlError, guard, planning, size};
use crate::rdf::{self, Syntax};
use crate::vocabulary::{Knowledge, namespace};

const MAX_ANSWER_BYTES: usize = 256 << 20;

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
    knowledge: &Knowledge,
    text: &str,
    formats: ResultFormats,
    timeout: Duration,
) -> Result<Answer, SparqlError> {
    size::check(text)?;
    guard::run(timeout, || {
        let query = super::parser()?.parse_query(text)?;
        let (Query::Select { pattern, .. }
        | Query::Construct { pattern, .. }
        | Query::Describe { pattern, .. }
        | Query::Ask { pattern, .. }) = &query;
        let evaluator = planning::evaluator_for(pattern)?;
        let results = evaluator.prepare(&query).execute(Dataset::new(knowledge))?;
        write(results, formats)
    })
}

fn write(results: QueryResults<'_>, formats: ResultFormats) -> Result<Answer, SparqlError> {
    let serializer = QueryResultsSerializer::from_format(formats.solutions);
    let mut media_type = formats.solutions.media_type();
    let body = match results {
        QueryResults::Boolean(value) => {
            serializer.serialize_boolean_to_writer(Vec::new(), value).map_err(unwritable)?
        }
        QueryResults::Solutions(solutions) => {
            let variables = solutions.variables().to_vec();
            let mut writer = serializer
                .serialize_solutions_to_writer(Capped(Vec::new()), variables)
                .map_err(unwritable)?;
            for solution in solutions {
                writer.serialize(&solution?).map_err(unwritable)?;
            }
            writer.finish().map_err(unwritable)?.0
        }
        QueryResults::Graph(results) => {
            let mut triples = Vec::new();
            for triple in results {
                let triple = triple?;
                guard::hold(3 * size_of_term(&triple.object) + 256);
                triples.push(triple);
            }
            media_type = formats.graph.media_type();
            rdf::serialize(&triples, formats.graph, namespace::PREFIXES).map_err(unwritable)?
        }
    };
    Ok(Answer { media_type, body })
}

fn unwritable(error: io::Error) -> SparqlError {
    match error.kind() {
        io::ErrorKind::FileTooLarge => SparqlError::TooLarge(format!(
            "the answer is larger than {} MiB; page it with LIMIT and OFFSET",
            MAX_ANSWER_BYTES >> 20
        )),
        _ => SparqlError::Refused(format!("the answer cannot be written in this format: {error}")),
    }
}

struct Capped(Vec<u8>);

impl io::Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_ANSWER_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
