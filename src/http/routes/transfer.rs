//! `/api/export` and `/api/import`: move a whole repository as one JSON file.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use crate::http::app::App;
use crate::http::extract::{Query, SelectedRepository};
use crate::http::guard;
use crate::http::problem::Problem;
use crate::http::reply::Reply;
use crate::registry::{Body, RepositorySnapshot};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct RepositoryChoice {
    /// In place of the selected repository, and of one that `X-Repository` names.
    repository: Option<String>,
}

impl RepositoryChoice {
    fn find(self, headers: &HeaderMap, app: &App) -> Result<Arc<RepositorySnapshot>, Problem> {
        match self.repository {
            Some(name) => Ok(app.registry.named(&name)?),
            None => Ok(SelectedRepository::by_header(headers, app)?.0),
        }
    }
}

/// Fetch a whole repository, with its documents and their passwords
#[utoipa::path(
    get,
    path = "/api/export",
    tag = "repositories",
    params(RepositoryChoice),
    responses((status = OK, body = Object))
)]
pub async fn export_repository(
    State(app): State<App>,
    Query(choice): Query<RepositoryChoice>,
    headers: HeaderMap,
) -> Reply {
    let snapshot = choice.find(&headers, &app)?;
    let export = app.registry.export(snapshot).await?;
    Ok(([(CONTENT_TYPE, "application/json")], export).into_response())
}

/// Put an export into a repository that has no documents, modules, capabilities or skills
#[utoipa::path(
    post,
    path = "/api/import",
    tag = "repositories",
    params(RepositoryChoice),
    request_body = Object,
    responses((status = NO_CONTENT))
)]
pub async fn import_repository(
    State(app): State<App>,
    Query(choice): Query<RepositoryChoice>,
    headers: HeaderMap,
    body: Body,
) -> Reply {
    let snapshot = choice.find(&headers, &app)?;
    guard::note_repository(snapshot.id());
    app.registry.import(snapshot.id(), body.bytes).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
