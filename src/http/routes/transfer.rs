//! `/api/export` and `/api/import`

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::IntoParams;

use crate::http::App;
use crate::http::extract::{Query, Selected};
use crate::http::problem::Problem;
use crate::http::reply::Reply;
use crate::registry::{Body, RepositorySnapshot};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Choice {
    /// In place of the selected repository, and of one that `X-Repository` names.
    repository: Option<String>,
}

impl Choice {
    fn find(self, headers: &HeaderMap, app: &App) -> Result<Arc<RepositorySnapshot>, Problem> {
        match self.repository {
            Some(name) => Ok(app.registry.named(&name)?),
            None => Ok(Selected::by_header(headers, app)?.0),
        }
    }
}

/// Fetch a whole repository, with its documents and their passwords
#[utoipa::path(get, path = "/api/export", tag = "repositories", params(Choice), responses((status = OK, body = Object)))]
pub async fn export_repository(
    State(app): State<App>,
    Query(choice): Query<Choice>,
    headers: HeaderMap,
) -> Reply {
    let snapshot = choice.find(&headers, &app)?;
    Ok((
        [(CONTENT_TYPE, "application/json")],
        app.registry.export(snapshot).await?,
    )
        .into_response())
}

/// Put an export into a repository that has no documents, modules, capabilities or skills
#[utoipa::path(post, path = "/api/import", tag = "repositories", params(Choice), request_body = Object,
    responses((status = NO_CONTENT)))]
pub async fn import_repository(
    State(app): State<App>,
    Query(choice): Query<Choice>,
    headers: HeaderMap,
    body: Body,
) -> Reply {
    let snapshot = choice.find(&headers, &app)?;
    crate::http::guard::note_repository(snapshot.id());
    app.registry.import(snapshot.id(), body.bytes).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
