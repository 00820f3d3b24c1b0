//! The handlers, one file for each area of the API, and what several of them share.

pub mod audit;
pub mod capabilities;
pub mod documents;
pub mod events;
pub mod executions;
pub mod finales;
pub mod graph_operations;
pub mod graph_store;
pub mod health;
pub mod history;
pub mod modules;
pub mod opcua;
pub mod orders;
pub mod plans;
pub mod properties;
pub mod repositories;
pub mod runs;
pub mod skills;
pub mod sparql;
pub mod transfer;
pub mod users;

use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::App;
use super::extract::Selected;
use super::reply::Reply;
use crate::rdf::Iri;
use crate::registry::{Body, DocumentRule};
use crate::repository::{Kind, Things};

/// Turtle, RDF/XML, JSON-LD, N-Triples, TriG or N-Quads. The content decides, not the label.
#[derive(ToSchema)]
#[schema(value_type = String)]
struct Rdf(#[expect(dead_code, reason = "the type only documents a body")] String);

#[derive(Serialize, ToSchema)]
struct Message {
    msg: String,
}

/// The published routes have fixed replies, so the document is named in `Location` only.
async fn register(
    app: &App,
    Selected(snapshot): Selected,
    body: Body,
    expectation: DocumentRule,
    reply: impl Serialize,
) -> Reply {
    let receipt = app
        .registry
        .register(snapshot.id(), body, expectation)
        .await?;
    note_things(&receipt.things);
    let id = receipt.document.id;
    for warning in &receipt.warnings {
        tracing::warn!(document = %id, "{}", warning.message);
    }
    Ok((
        StatusCode::CREATED,
        [(LOCATION, documents::location(id))],
        axum::Json(reply),
    )
        .into_response())
}

fn note_things(
    Things {
        modules,
        capabilities,
        skills,
    }: &Things,
) {
    let iris = skills.iter().chain(capabilities).chain(modules).take(20);
    super::guard::note(Vec::from_iter(iris.map(Iri::as_str)).join(" "));
}

async fn delete(app: &App, Selected(snapshot): Selected, kind: Kind, iri: Iri) -> Reply {
    app.registry.delete_thing(snapshot.id(), kind, iri).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
