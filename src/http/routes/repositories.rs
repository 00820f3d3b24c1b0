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
use crate::repository::remote::Listed;
use crate::repository::{RepositoryId, RepositoryInfo, RepositoryKind};

#[derive(Serialize, ToSchema)]
struct Repository {
    uri: String,
    /// The string "true" or "false", as in the published API.
    readable: String,
    writable: String,
    id: String,
    title: String,
}

impl Repository {
    fn new(listed: Listed, headers: &HeaderMap) -> Self {
        let [readable, writable] = [listed.readable, listed.writable].map(|can| can.to_string());
        Self {
            uri: protocol::repository_url(&listed, headers),
            readable,
            writable,
            id: listed.id,
            title: listed.title,
        }
    }
}

/// List the repositories
#[utoipa::path(get, path = "/api/graph-repositories", tag = "repositories", params(Paging),
    responses((status = OK, body = Vec<Repository>)))]
pub async fn list_repositories(State(app): State<App>, headers: HeaderMap, page: Page) -> Reply {
    page.reply(app.registry.repositories().await?, |listed| {
        Repository::new(listed, &headers)
    })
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
    crate::http::guard::note(&id);
    let (title, kind) = (title.unwrap_or_default(), kind.unwrap_or_default());
    let info = RepositoryInfo {
        id: RepositoryId::new(&id)?,
        title,
        kind,
    };
    let reply = Repository::new(Listed::served(&id, &info.title), &headers);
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
    /// `embedded`, or the URL of a server that speaks RDF4J's protocol, such as GraphDB.
    host: Option<String>,
    /// With `updateUrl`, in place of `host`, for a store that speaks only SPARQL 1.1.
    #[serde(skip_serializing_if = "Option::is_none")]
    query_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    update_url: Option<String>,
    user: Option<String>,
    /// Always empty in a reply. An empty one in a request keeps the stored password, unless the host changes.
    password: Option<String>,
    selected_repo: Option<String>,
}

impl From<registry::Config> for Config {
    fn from(config: registry::Config) -> Self {
        let [query_url, update_url] = config.endpoints.map_or([None, None], |urls| urls.map(Some));
        Self {
            host: Some(config.host),
            query_url,
            update_url,
            user: Some(config.user),
            password: Some(String::new()),
            selected_repo: Some(config.selected),
        }
    }
}

/// Fetch the config
#[utoipa::path(get, path = "/api/graph-repositories/config", tag = "repositories",
    responses((status = OK, body = Config)))]
pub async fn find_config(State(app): State<App>) -> axum::Json<Config> {
    axum::Json(app.registry.snapshot().config.clone().into())
}

/// Replace the config; `host` is required, or else `queryUrl` and `updateUrl`
#[utoipa::path(put, path = "/api/graph-repositories/config", tag = "repositories",
    request_body = Config,
    responses((status = OK, body = String), (status = BAD_REQUEST, description = "`Invalid config`", body = String)))]
pub async fn replace_config(State(app): State<App>, Json(config): Json<Config>) -> Reply {
    let [host, query_url, update_url] = [config.host, config.query_url, config.update_url]
        .map(|text| Some(text.unwrap_or_default()));
    let config = Config {
        host,
        query_url,
        update_url,
        ..config
    };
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
    let Config {
        host,
        query_url,
        update_url,
        user,
        password,
        selected_repo: selected,
    } = config;
    match app
        .registry
        .configure(registry::ConfigChange {
            host,
            query_url,
            update_url,
            user,
            password,
            selected,
        })
        .await
    {
        Ok(config) => {
            crate::http::guard::note(format!("{} at {}", config.selected, config.host));
            Ok(reply(config).into_response())
        }
        Err(RegistryError::InvalidConfig(cause)) => {
            tracing::warn!("a config was refused: {cause}");
            let printable = |c: char| if c.is_ascii_graphic() { c } else { ' ' };
            let cause: String = cause.chars().take(200).map(printable).collect();
            Ok((
                StatusCode::BAD_REQUEST,
                [("x-cause", cause)],
                "Invalid config",
            )
                .into_response())
        }
        Err(error) => Err(error.into()),
    }
}
