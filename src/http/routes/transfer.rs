//! `/api/export` and `/api/import`

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use crate::http::App;
use crate::http::extract::Query;
use crate::http::reply::Reply;
use crate::registry::Body;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Choice {
    /// In place of the selected repository.
    repository: Option<String>,
}

/// Fetch a whole repository, with its documents and their passwords
#[utoipa::path(get, path = "/api/export", tag = "repositories", params(Choice), responses((status = OK, body = Object)))]
pub async fn export_repository(State(app): State<App>, Query(choice): Query<Choice>) -> Reply {
    let snapshot = app.registry.named_or_selected(choice.repository.as_deref())?;
    Ok(([(CONTENT_TYPE, "application/json")], app.registry.export(snapshot).await?).into_response())
}

/// Put an export into a repository that has no documents, modules, capabilities or skills
#[utoipa::path(post, path = "/api/import", tag = "repositories", params(Choice), request_body = Object,
    responses((status = NO_CONTENT)))]
pub async fn import_repository(
    State(app): State<App>,
    Query(choice): Query<Choice>,
    body: Body,
) -> Reply {
    let snapshot = app.registry.named_or_selected(choice.repository.as_deref())?;
    crate::http::guard::note_repository(snapshot.id());
    app.registry.import(snapshot.id(), body.bytes).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
