//! `/api/graph-repositories`

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::extract::{Json, Path};
use crate::http::reply::{Page, Paging, Reply};
use crate::http::{App, protocol};
use crate::registry::{self, RegistryError};
use crate::repository::{RepositoryId, RepositoryInfo, RepositoryKind};

#[derive(Serialize, ToSchema)]
struct Repository {
    uri: String,
    /// The string "true", as in the published API.
    readable: &'static str,
    writable: &'static str,
    id: String,
    title: String,
}

impl Repository {
    fn new(info: &RepositoryInfo, headers: &HeaderMap) -> Self {
        Self {
            uri: format!("{}/repositories/{}", protocol::origin(headers), info.id),
            readable: "true",
            writable: "true",
            id: info.id.to_string(),
            title: info.title.clone(),
        }
    }
}

/// List the repositories
#[utoipa::path(get, path = "/api/graph-repositories", tag = "repositories", params(Paging),
    responses((status = OK, body = Vec<Repository>)))]
pub async fn list_repositories(State(app): State<App>, headers: HeaderMap, page: Page) -> Reply {
    let world = app.registry.world();
    page.reply(world.repositories.values(), |one| Repository::new(&one.repository.info, &headers))
}

#[derive(Deserialize, ToSchema)]
pub struct NewRepository {
    /// Up to 64 letters, digits, `-`, `_` and `.`.
    id: String,
    title: Option<String>,
    /// `registry`, or `plain` for a bare SPARQL store.
    #[schema(value_type = Option<String>)]
    kind: Option<RepositoryKind>,
}

/// Create a repository
#[utoipa::path(post, path = "/api/graph-repositories", tag = "repositories",
    request_body = NewRepository, responses((status = CREATED, body = Repository)))]
pub async fn create_repository(
    State(app): State<App>,
    headers: HeaderMap,
    Json(NewRepository { id, title, kind }): Json<NewRepository>,
) -> Reply {
    let (title, kind) = (title.unwrap_or_default(), kind.unwrap_or_default());
    let info = RepositoryInfo { id: RepositoryId::new(&id)?, title, kind };
    let reply = Repository::new(&info, &headers);
    app.registry.create_repository(info).await?;
    Ok((StatusCode::CREATED, axum::Json(reply)).into_response())
}

/// Delete a repository that is not selected, with everything in it
#[utoipa::path(delete, path = "/api/graph-repositories/{id}", tag = "repositories",
    params(("id" = String, Path)), responses((status = NO_CONTENT)))]
pub async fn delete_repository(State(app): State<App>, Path(id): Path<String>) -> Reply {
    app.registry.delete_repository(id).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Config {
    /// `embedded`.
    host: Option<String>,
    user: Option<String>,
    /// Always empty in a reply. An empty one in a request keeps the stored password.
    password: Option<String>,
    selected_repo: Option<String>,
}

impl From<registry::Config> for Config {
    fn from(config: registry::Config) -> Self {
        Self {
            host: Some(config.host),
            user: Some(config.user),
            password: Some(String::new()),
            selected_repo: Some(config.selected.to_string()),
        }
    }
}

/// Fetch the config
#[utoipa::path(get, path = "/api/graph-repositories/config", tag = "repositories",
    responses((status = OK, body = Config)))]
pub async fn find_config(State(app): State<App>) -> axum::Json<Config> {
    axum::Json(app.registry.world().config().into())
}

/// Replace the config; `host` is required
#[utoipa::path(put, path = "/api/graph-repositories/config", tag = "repositories",
    request_body = Config,
    responses((status = OK, body = String), (status = BAD_REQUEST, description = "`Invalid config`", body = String)))]
pub async fn replace_config(State(app): State<App>, Json(config): Json<Config>) -> Reply {
    let config = Config { host: Some(config.host.unwrap_or_default()), ..config };
    configure(&app, config, |_| "Config successfully changed").await
}

/// Change some keys of the config, such as `selectedRepo`
#[utoipa::path(patch, path = "/api/graph-repositories/config", tag = "repositories",
    request_body = Config,
    responses((status = OK, body = Config), (status = BAD_REQUEST, description = "`Invalid config`", body = String)))]
pub async fn change_config(State(app): State<App>, Json(config): Json<Config>) -> Reply {
    configure(&app, config, |config| axum::Json(Config::from(config))).await
}

/// The published API fixes the body of a refusal, so the cause goes into a header and the log.
async fn configure<R: IntoResponse>(
    app: &App,
    config: Config,
    reply: fn(registry::Config) -> R,
) -> Reply {
    let Config { host, user, password, selected_repo: selected } = config;
    match app.registry.configure(registry::ConfigChange { host, user, password, selected }).await {
        Ok(config) => Ok(reply(config).into_response()),
        Err(RegistryError::InvalidConfig(cause)) => {
            tracing::warn!("a config was refused: {cause}");
            let printable = |c: char| if c.is_ascii_graphic() { c } else { ' ' };
            let cause: String = cause.chars().take(200).map(printable).collect();
            Ok((StatusCode::BAD_REQUEST, [("x-cause", cause)], "Invalid config").into_response())
        }
        Err(error) => Err(error.into()),
    }
}
