//! Finds the query or the update in a request: in its query string, in a form, or as its body.

use std::sync::Arc;

use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;

use super::parameters::Parameters;
use super::response::answer_query;
use crate::auth::Right;
use crate::http::app::App;
use crate::http::guard;
use crate::http::problem::{Code, Problem};
use crate::http::reply::Reply;
use crate::registry::{Body, RepositorySnapshot};
use crate::sparql::Operation;

const BYTE_ORDER_MARK: char = '\u{feff}';

/// What a request to a SPARQL endpoint asks for.
pub enum SparqlRequest {
    Query(Operation),
    Update(Operation),
    /// The request has neither. Its body is kept for the routes that take RDF too.
    NoOperation(Body),
}

impl SparqlRequest {
    pub async fn read(app: &App, request: Request) -> Result<Self, Problem> {
        let mut parameters = Parameters::from_uri(request.uri());
        let is_post = request.method() == Method::POST;
        let mut body = Body::from_request(request, app).await?;
        if is_post {
            add_body_parameters(&mut parameters, &body)?;
        }

        let query = parameters.single("query")?;
        let update = parameters.single("update")?;
        match (query, update) {
            (Some(text), None) => Ok(Self::Query(parameters.query(text)?)),
            (None, Some(text)) if is_post => Ok(Self::Update(parameters.update(text)?)),
            (None, None) => {
                body.base = body.base.or(parameters.base()?);
                Ok(Self::NoOperation(body))
            }
            _ => Err(Code::InvalidRequest.because("an update must come alone, and by POST")),
        }
    }

    /// Answers the query, or runs the update if the caller may edit.
    pub async fn execute(
        self,
        app: &App,
        snapshot: Arc<RepositorySnapshot>,
        headers: &HeaderMap,
    ) -> Reply {
        match self {
            Self::Query(query) => answer_query(app, snapshot, query, headers).await,
            Self::Update(update) => {
                guard::require(Right::Edit)?;
                guard::note_subject("SPARQL update");
                app.registry.update(snapshot.id(), update).await?;
                Ok(StatusCode::NO_CONTENT.into_response())
            }
            Self::NoOperation(_) => Err(Code::InvalidRequest.because(
                "the request carries no operation: give query= or update=, or POST \
                 application/sparql-query or application/sparql-update",
            )),
        }
    }
}

/// Treats a body of SPARQL, or the fields of a form, as if they were in the query string.
fn add_body_parameters(parameters: &mut Parameters, body: &Body) -> Result<(), Problem> {
    let content_type = body.content_type.as_deref().unwrap_or_default();
    let content_type = content_type.to_ascii_lowercase();
    let media_type = content_type.split(';').next().unwrap_or_default().trim();

    let name = match media_type {
        "application/sparql-query" => "query",
        "application/sparql-update" => "update",
        "application/x-www-form-urlencoded" => return parameters.add_form(&body.bytes),
        _ => return Ok(()),
    };
    parameters.add(name, decode_utf8(&body.bytes, &content_type)?);
    Ok(())
}

fn decode_utf8(bytes: &[u8], content_type: &str) -> Result<String, Problem> {
    match std::str::from_utf8(bytes) {
        Ok(text) if !content_type.contains("utf-16") => {
            Ok(text.trim_start_matches(BYTE_ORDER_MARK).to_owned())
        }
        _ => Err(Code::InvalidEncoding.because("the SPARQL protocol takes UTF-8 only")),
    }
}
