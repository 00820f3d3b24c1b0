//! Sends query results and RDF in the format that the client asks for.

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::response::IntoResponse;
use sparesults::QueryResultsFormat;

use crate::http::app::App;
use crate::http::negotiate;
use crate::http::reply::Reply;
use crate::rdf::Syntax;
use crate::registry::RepositorySnapshot;
use crate::sparql::{Operation, ResultFormats};

/// The formats that `Accept` asks for.
///
/// A client that asks for a format that is not on offer gets JSON or Turtle, as clients expect.
pub fn result_formats(headers: &HeaderMap) -> ResultFormats {
    use QueryResultsFormat::{Csv, Json, Tsv, Xml};

    let offers = [Json, Xml, Csv, Tsv];
    let solutions = negotiate::choose(headers, &offers, QueryResultsFormat::media_type)
        .or_else(|| negotiate::choose(headers, &[Xml], |_| "application/xml"));
    let graph = negotiate::choose(headers, &Syntax::ALL, Syntax::media_type);
    ResultFormats {
        solutions: solutions.unwrap_or(Json),
        graph: graph.unwrap_or(Syntax::Turtle),
    }
}

pub async fn answer_query(
    app: &App,
    snapshot: Arc<RepositorySnapshot>,
    query: Operation,
    headers: &HeaderMap,
) -> Reply {
    let formats = result_formats(headers);
    let answer = app.registry.query(snapshot, query, formats).await?;
    negotiated_reply(answer.media_type, answer.body)
}

/// A reply whose format was chosen by `Accept`.
pub fn negotiated_reply(media_type: &str, body: Vec<u8>) -> Reply {
    let needs_charset = media_type.starts_with("text/") && !media_type.contains(';');
    let content_type = if needs_charset {
        format!("{media_type}; charset=utf-8")
    } else {
        media_type.to_owned()
    };
    let headers = [(CONTENT_TYPE, content_type.as_str()), (VARY, "Accept")];
    Ok((headers, body).into_response())
}
