//! The answer to a SPARQL query as a table of terms, for the query page and its downloads.

use oxrdf::{Literal, Term};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::http::problem::{Code, Problem};
use crate::rdf::{self, Syntax};
use crate::sparql::Answer;

pub struct ResultTable {
    pub header: Vec<String>,
    /// A cell is `None` where a variable is unbound.
    pub rows: Vec<Vec<Option<Term>>>,
}

impl ResultTable {
    /// Parses an answer in Turtle or in SPARQL JSON.
    pub fn parse(answer: &Answer) -> Result<Self, Problem> {
        if is_graph(answer) {
            Self::parse_graph(answer)
        } else {
            Self::parse_json(&answer.body).map_err(|error| Code::Internal.because(error))
        }
    }

    fn parse_graph(answer: &Answer) -> Result<Self, Problem> {
        let parsed = rdf::parse(&answer.body, Some(answer.media_type), rdf::DEFAULT_BASE)?;
        let rows = parsed.quads.into_iter().map(|quad| {
            vec![
                Some(quad.subject.into()),
                Some(quad.predicate.into()),
                Some(quad.object),
            ]
        });
        Ok(Self {
            header: ["subject", "predicate", "object"].map(str::to_owned).into(),
            rows: rows.collect(),
        })
    }

    fn parse_json(json: &[u8]) -> Result<Self, sparesults::QueryResultsSyntaxError> {
        let parser = QueryResultsParser::from_format(QueryResultsFormat::Json);
        match parser.for_slice(json)? {
            SliceQueryResultsParserOutput::Boolean(answer) => Ok(Self {
                header: vec!["answer".to_owned()],
                rows: vec![vec![Some(Literal::from(answer).into())]],
            }),
            SliceQueryResultsParserOutput::Solutions(solutions) => {
                let header = solutions
                    .variables()
                    .iter()
                    .map(|variable| variable.as_str().to_owned())
                    .collect();
                let mut rows = Vec::new();
                for solution in solutions {
                    rows.push(solution?.values().to_vec());
                }
                Ok(Self { header, rows })
            }
        }
    }
}

/// Whether the answer is that of CONSTRUCT or DESCRIBE.
pub fn is_graph(answer: &Answer) -> bool {
    answer.media_type.starts_with(Syntax::Turtle.media_type())
}
