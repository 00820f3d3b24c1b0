//! Registers and deletes things: what the routes of modules, capabilities, skills and documents
//! have in common.

use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::app::App;
use crate::http::extract::SelectedRepository;
use crate::http::guard;
use crate::http::reply::Reply;
use crate::rdf::Iri;
use crate::registry::{Body, DocumentRule};
use crate::repository::{DocumentId, ThingKind, Things};

const MAX_AUDITED_IRIS: usize = 20;

/// Turtle, RDF/XML, JSON-LD, N-Triples, TriG or N-Quads. The content decides, not the label.
#[derive(ToSchema)]
#[schema(value_type = String)]
pub struct Rdf(#[expect(dead_code, reason = "the type only documents a body")] String);

#[derive(Serialize, ToSchema)]
pub struct Message {
    pub msg: String,
}

/// Stores the body as a document, and answers 201 with `reply`.
///
/// The published API fixes the body of these replies, so only `Location` names the document.
pub async fn register(
    app: &App,
    SelectedRepository(snapshot): SelectedRepository,
    body: Body,
    rule: DocumentRule,
    reply: impl Serialize,
) -> Reply {
    let upload = app.registry.register(snapshot.id(), body, rule).await?;
    note_things(&upload.things);

    let id = upload.document.id;
    for warning in &upload.warnings {
        tracing::warn!(document = %id, "{}", warning.message);
    }
    let location = [(LOCATION, document_path(id))];
    Ok((StatusCode::CREATED, location, axum::Json(reply)).into_response())
}

pub async fn delete(
    app: &App,
    SelectedRepository(snapshot): SelectedRepository,
    kind: ThingKind,
    iri: Iri,
) -> Reply {
    app.registry.delete_thing(snapshot.id(), kind, iri).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// Tells the audit which things an upload defines.
pub fn note_things(things: &Things) {
    let iris: Vec<_> = things
        .skills
        .iter()
        .chain(&things.capabilities)
        .chain(&things.modules)
        .take(MAX_AUDITED_IRIS)
        .map(Iri::as_str)
        .collect();
    guard::note_subject(iris.join(" "));
}

pub fn document_path(id: DocumentId) -> String {
    format!("/api/documents/{id}")
}
