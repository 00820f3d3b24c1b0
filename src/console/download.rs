//! The answer to a query as a table, and as a file. A spreadsheet must not take text for a formula.

use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::IntoResponse;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use rust_xlsxwriter::{Format, Workbook, XlsxError};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::http::problem::{Code, Problem};
use crate::http::reply::Reply;
use crate::rdf::{self, Syntax};
use crate::sparql::Answer;

/// A spreadsheet keeps no more digits of a number.
const EXACT_DIGITS: usize = 15;

pub struct Table {
    pub head: Vec<String>,
    pub rows: Vec<Vec<Option<Term>>>,
}

impl Table {
    /// The answer is SPARQL JSON, or Turtle.
    pub fn read(answer: &Answer) -> Result<Self, Problem> {
        if is_graph(answer) {
            let quads = rdf::parse(&answer.body, Some(answer.media_type), rdf::DEFAULT_BASE)?
                .quads
                .into_iter();
            let rows = quads.map(|quad| {
                vec![
                    Some(quad.subject.into()),
                    Some(quad.predicate.into()),
                    Some(quad.object),
                ]
            });
            return Ok(Self {
                head: ["subject", "predicate", "object"].map(str::to_owned).into(),
                rows: rows.collect(),
            });
        }
        let parsed =
            QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(&answer.body);
        Ok(
            match parsed.map_err(|error| Code::Internal.because(error))? {
                SliceQueryResultsParserOutput::Boolean(truth) => Self {
                    head: vec!["answer".to_owned()],
                    rows: vec![vec![Some(Literal::from(truth).into())]],
                },
                SliceQueryResultsParserOutput::Solutions(solutions) => {
                    let head = solutions
                        .variables()
                        .iter()
                        .map(|variable| variable.as_str().to_owned())
                        .collect();
                    let rows: Result<_, _> = solutions
                        .map(|solution| solution.map(|row| row.values().to_vec()))
                        .collect();
                    Self {
                        head,
                        rows: rows.map_err(|error| Code::Internal.because(error))?,
                    }
                }
            },
        )
    }

    fn workbook(&self) -> Result<Vec<u8>, XlsxError> {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.write_row_with_format(0, 0, &self.head, &Format::new().set_bold())?;
        for (row, terms) in (1..).zip(&self.rows) {
            for (column, term) in (0..u16::MAX)
                .zip(terms)
                .filter_map(|(column, term)| Some((column, term.as_ref()?)))
            {
                match number(term) {
                    Some(number) => sheet.write_number(row, column, number)?,
                    None => sheet.write_string(row, column, text(term))?,
                };
            }
        }
        sheet.autofit();
        workbook.save_to_buffer()
    }

    fn csv(&self) -> Vec<u8> {
        let field = |term: &Option<Term>| {
            let text = term.as_ref().map(text).unwrap_or_default();
            let is_formula = text.trim_start().starts_with(['=', '+', '-', '@'])
                && term.as_ref().and_then(number).is_none();
            format!(
                "\"{}{}\"",
                if is_formula { "'" } else { "" },
                text.replace('"', "\"\"")
            )
        };
        let rows = self
            .rows
            .iter()
            .map(|row| Vec::from_iter(row.iter().map(field)).join(",") + "\r\n");
        format!(
            "\u{feff}{}\r\n{}",
            self.head.join(","),
            String::from_iter(rows)
        )
        .into()
    }
}

pub fn reply(answer: Answer, format: &str) -> Reply {
    let (extension, media_type, bytes) = match format {
        "xlsx" => {
            let unfit = |error| {
                Code::LimitExceeded
                    .because(format!("a spreadsheet cannot hold this answer: {error}"))
            };
            (
                "xlsx",
                "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
                Table::read(&answer)?.workbook().map_err(unfit)?,
            )
        }
        "csv" => (
            "csv",
            "text/csv; charset=utf-8",
            Table::read(&answer)?.csv(),
        ),
        _ => (
            if is_graph(&answer) { "ttl" } else { "json" },
            answer.media_type,
            answer.body,
        ),
    };
    let disposition = format!("attachment; filename=\"results.{extension}\"");
    Ok((
        [
            (CONTENT_TYPE, media_type),
            (CONTENT_DISPOSITION, &disposition),
        ],
        bytes,
    )
        .into_response())
}

fn is_graph(answer: &Answer) -> bool {
    answer.media_type.starts_with(Syntax::Turtle.media_type())
}

fn text(term: &Term) -> String {
    match term {
        Term::NamedNode(node) => node.as_str().to_owned(),
        Term::Literal(literal) => literal.value().to_owned(),
        Term::BlankNode(node) => node.to_string(),
    }
}

fn number(term: &Term) -> Option<f64> {
    let Term::Literal(literal) = term else {
        return None;
    };
    let is_short = literal.value().matches(char::is_numeric).count() <= EXACT_DIGITS;
    let is_number = [xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype())
        || (is_short
            && [xsd::INTEGER, xsd::DECIMAL, xsd::INT, xsd::LONG, xsd::SHORT]
                .contains(&literal.datatype()));
    literal
        .value()
        .parse()
        .ok()
        .filter(|number: &f64| is_number && number.is_finite())
}
