//! The answer to a SPARQL query as a file to download: a spreadsheet, CSV, or the answer as it is.
//!
//! The text comes from uploaded descriptions, so a spreadsheet must never take it for a formula.

use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use oxrdf::Term;
use oxrdf::vocab::xsd;
use rust_xlsxwriter::{Format, Workbook, XlsxError};

use super::result_table::{ResultTable, is_graph};
use crate::http::problem::Code;
use crate::http::reply::Reply;
use crate::sparql::Answer;

const XLSX_MEDIA_TYPE: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
/// A spreadsheet keeps no more digits of a number than these.
const MAX_EXACT_DIGITS: usize = 15;
/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// `format` is `xlsx` or `csv`. Any other gives the answer as it is.
pub fn reply(answer: Answer, format: &str) -> Reply {
    match format {
        "xlsx" => {
            let workbook = to_xlsx(&ResultTable::parse(&answer)?).map_err(|error| {
                Code::LimitExceeded
                    .because(format!("a spreadsheet cannot hold this answer: {error}"))
            })?;
            Ok(attachment("xlsx", XLSX_MEDIA_TYPE, workbook))
        }
        "csv" => {
            let csv = to_csv(&ResultTable::parse(&answer)?);
            Ok(attachment("csv", "text/csv; charset=utf-8", csv.into()))
        }
        _ => {
            let extension = if is_graph(&answer) { "ttl" } else { "json" };
            Ok(attachment(extension, answer.media_type, answer.body))
        }
    }
}

fn attachment(extension: &str, media_type: &str, bytes: Vec<u8>) -> Response {
    let disposition = format!("attachment; filename=\"results.{extension}\"");
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_DISPOSITION, &disposition),
    ];
    (headers, bytes).into_response()
}

fn to_xlsx(table: &ResultTable) -> Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row_with_format(0, 0, &table.header, &Format::new().set_bold())?;
    for (row, cells) in (1..).zip(&table.rows) {
        for (column, cell) in (0..u16::MAX).zip(cells) {
            let Some(term) = cell else { continue };
            match as_number(term) {
                Some(number) => sheet.write_number(row, column, number)?,
                None => sheet.write_string(row, column, as_text(term))?,
            };
        }
    }
    sheet.autofit();
    workbook.save_to_buffer()
}

fn to_csv(table: &ResultTable) -> String {
    // The byte order mark tells Excel that the file is UTF-8.
    let mut csv = format!("\u{feff}{}\r\n", table.header.join(","));
    for row in &table.rows {
        let fields: Vec<String> = row.iter().map(|cell| csv_field(cell.as_ref())).collect();
        csv.push_str(&fields.join(","));
        csv.push_str("\r\n");
    }
    csv
}

/// Quotes a cell. Text that looks like a formula gets an apostrophe, which keeps it a text.
fn csv_field(cell: Option<&Term>) -> String {
    let text = cell.map(as_text).unwrap_or_default();
    let looks_like_formula =
        text.trim_start().starts_with(FORMULA_STARTS) && cell.and_then(as_number).is_none();
    let prefix = if looks_like_formula { "'" } else { "" };
    format!("\"{prefix}{}\"", text.replace('"', "\"\""))
}

fn as_text(term: &Term) -> String {
    match term {
        Term::NamedNode(node) => node.as_str().to_owned(),
        Term::Literal(literal) => literal.value().to_owned(),
        Term::BlankNode(node) => node.to_string(),
    }
}

/// The term's number, if it is one that a spreadsheet can hold without losing digits.
fn as_number(term: &Term) -> Option<f64> {
    let Term::Literal(literal) = term else {
        return None;
    };
    let datatype = literal.datatype();
    let digits = literal.value().matches(char::is_numeric).count();
    let is_float = [xsd::DOUBLE, xsd::FLOAT].contains(&datatype);
    let is_exact =
        [xsd::INTEGER, xsd::DECIMAL, xsd::INT, xsd::LONG, xsd::SHORT].contains(&datatype);
    let fits = is_float || (is_exact && digits <= MAX_EXACT_DIGITS);
    if !fits {
        return None;
    }
    let number: f64 = literal.value().parse().ok()?;
    number.is_finite().then_some(number)
}

#[cfg(test)]
mod tests {
    use oxrdf::Literal;

    use super::*;

    #[test]
    fn a_csv_field_is_never_a_formula() {
        let cases = [
            (Literal::from(" =1+1"), r#""' =1+1""#),
            (Literal::from("-5"), r#""'-5""#),
            (Literal::from(-5), r#""-5""#),
            (
                Literal::from(-1_234_567_890_123_456_i64),
                r#""'-1234567890123456""#,
            ),
            (Literal::from(r#"3" pipe"#), r#""3"" pipe""#),
        ];
        for (literal, expected) in cases {
            assert_eq!(csv_field(Some(&literal.into())), expected);
        }
    }
}
