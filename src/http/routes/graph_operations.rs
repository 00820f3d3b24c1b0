//! `/api/graph-operations`: the published API's routes for queries, updates and a node's links.

use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::http::app::App;
use crate::http::extract::{BaseOption, Path, Query, SelectedRepository, Text};
use crate::http::paging::{Page, Paging};
use crate::http::protocol;
use crate::http::reply::Reply;
use crate::rdf::Iri;
use crate::registry::Body;
use crate::sparql::Operation;

/// Ask a SPARQL query
///
/// SELECT and ASK answer SPARQL JSON, or XML, CSV or TSV by `Accept`. CONSTRUCT and DESCRIBE
/// answer Turtle, or another RDF syntax by `Accept`.
#[utoipa::path(
    post,
    path = "/api/graph-operations/queries",
    tag = "graph",
    request_body(content = String, content_type = "text/plain"),
    responses((status = OK, body = Object, content_type = "application/sparql-results+json"))
)]
pub async fn query(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    headers: HeaderMap,
    Text(text): Text,
) -> Reply {
    let query = Operation::new(unwrap_form(text, "query"));
    protocol::answer_query(&app, snapshot, query, &headers).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct StatementOptions {
    #[param(inline)]
    r#type: StatementType,
}

/// Whether the body is a SPARQL update or RDF.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
enum StatementType {
    UpdateString,
    Document,
}

/// Run a SPARQL update, or add RDF
#[utoipa::path(
    post,
    path = "/api/graph-operations/statements",
    tag = "graph",
    params(StatementOptions, BaseOption),
    request_body(content = String, content_type = "text/plain"),
    responses((status = NO_CONTENT))
)]
pub async fn change_statements(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Query(options): Query<StatementOptions>,
    request: Request,
) -> Reply {
    match options.r#type {
        StatementType::UpdateString => {
            let Text(text) = Text::from_request(request, &app).await?;
            let update = Operation::new(unwrap_form(text, "update"));
            app.registry.update(snapshot.id(), update).await?;
        }
        StatementType::Document => {
            let body = Body::from_request(request, &app).await?;
            app.registry.add_statements(&snapshot, body).await?;
        }
    }
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// The value of `field` if the text is a form that starts with that field, or else the text.
///
/// curl labels plain text as a form too, so the content decides. No SPARQL starts like such a form.
fn unwrap_form(text: String, field: &str) -> String {
    if !text.starts_with(&format!("{field}=")) {
        return text;
    }
    match url::form_urlencoded::parse(text.as_bytes()).next() {
        Some((_, value)) => value.into_owned(),
        None => String::new(),
    }
}

#[derive(Serialize, ToSchema)]
struct Link {
    source: String,
    relation: String,
    target: String,
}

/// List the asserted links between a node and other IRIs, apart from its types
#[utoipa::path(
    get,
    path = "/api/graph-operations/neighbors/{node}",
    tag = "graph",
    params(("node" = String, Path), Paging),
    responses((status = OK, body = Vec<Link>))
)]
pub async fn list_neighbors(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(iri): Path<Iri>,
    page: Page,
) -> Reply {
    let links = app.registry.neighbors(snapshot, iri).await?;
    page.reply(links, |[source, relation, target]| Link {
        source: source.to_string(),
        relation: relation.to_string(),
        target: target.to_string(),
    })
}
