//! `/api/graph-repositories`: the repositories, and the config that says where they are stored and
//! which one is selected.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::app::App;
use crate::http::extract::{Json, Path};
use crate::http::paging::{Page, Paging};
use crate::http::reply::Reply;
use crate::http::{guard, protocol};
use crate::registry::{self, RegistryError};
use crate::repository::remote::ListedRepository;
use crate::repository::{RepositoryId, RepositoryInfo, RepositoryKind};

const MAX_CAUSE_CHARS: usize = 200;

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
    fn new(listed: ListedRepository, headers: &HeaderMap) -> Self {
        Self {
            uri: protocol::repository_url(&listed, headers),
            readable: listed.readable.to_string(),
            writable: listed.writable.to_string(),
            id: listed.id,
            title: listed.title,
        }
    }
}

/// List the repositories
#[utoipa::path(
    get,
    path = "/api/graph-repositories",
    tag = "repositories",
    params(Paging),
    responses((status = OK, body = Vec<Repository>))
)]
pub async fn list_repositories(State(app): State<App>, headers: HeaderMap, page: Page) -> Reply {
    let repositories = app.registry.repositories().await?;
    page.reply(repositories, |listed| Repository::new(listed, &headers))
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
#[utoipa::path(
    post,
    path = "/api/graph-repositories",
    tag = "repositories",
    request_body = NewRepository,
    responses((status = CREATED, body = Repository))
)]
pub async fn create_repository(
    State(app): State<App>,
    headers: HeaderMap,
    Json(NewRepository { id, title, kind }): Json<NewRepository>,
) -> Reply {
    guard::note_subject(&id);
    let info = RepositoryInfo {
        id: RepositoryId::new(&id)?,
        title: title.unwrap_or_default(),
        kind: kind.unwrap_or_default(),
    };

    let reply = Repository::new(ListedRepository::served(&id, &info.title), &headers);
    app.registry.create_repository(info).await?;
    Ok((StatusCode::CREATED, axum::Json(reply)).into_response())
}

/// Delete a repository that is not selected, with everything in it
#[utoipa::path(
    delete,
    path = "/api/graph-repositories/{id}",
    tag = "repositories",
    params(("id" = String, Path)),
    responses((status = NO_CONTENT))
)]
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
        let mut reply = Self {
            host: Some(config.host),
            query_url: None,
            update_url: None,
            user: Some(config.user),
            password: Some(String::new()),
            selected_repo: Some(config.selected),
        };
        if let Some([query_url, update_url]) = config.endpoints {
            reply.query_url = Some(query_url);
            reply.update_url = Some(update_url);
        }
        reply
    }
}

impl Config {
    fn into_change(self) -> registry::ConfigChange {
        registry::ConfigChange {
            host: self.host,
            query_url: self.query_url,
            update_url: self.update_url,
            user: self.user,
            password: self.password,
            selected: self.selected_repo,
        }
    }
}

/// Fetch the config
#[utoipa::path(
    get,
    path = "/api/graph-repositories/config",
    tag = "repositories",
    responses((status = OK, body = Config))
)]
pub async fn find_config(State(app): State<App>) -> axum::Json<Config> {
    axum::Json(app.registry.snapshot().config.clone().into())
}

/// Replace the config; `host` is required, or else `queryUrl` and `updateUrl`
#[utoipa::path(
    put,
    path = "/api/graph-repositories/config",
    tag = "repositories",
    request_body = Config,
    responses(
        (status = OK, body = String),
        (status = BAD_REQUEST, description = "`Invalid config`", body = String)
    )
)]
pub async fn replace_config(State(app): State<App>, Json(config): Json<Config>) -> Reply {
    // An address that is left out is cleared, where `PATCH` would keep it.
    let config = Config {
        host: Some(config.host.unwrap_or_default()),
        query_url: Some(config.query_url.unwrap_or_default()),
        update_url: Some(config.update_url.unwrap_or_default()),
        ..config
    };
    configure(&app, config, |_| "Config successfully changed").await
}

/// Change some keys of the config, such as `selectedRepo`
#[utoipa::path(
    patch,
    path = "/api/graph-repositories/config",
    tag = "repositories",
    request_body = Config,
    responses(
        (status = OK, body = Config),
        (status = BAD_REQUEST, description = "`Invalid config`", body = String)
    )
)]
pub async fn change_config(State(app): State<App>, Json(config): Json<Config>) -> Reply {
    configure(&app, config, |config| axum::Json(Config::from(config))).await
}

/// Applies the keys that `config` has. `encode` makes the reply from the new config.
async fn configure<R: IntoResponse>(
    app: &App,
    config: Config,
    encode: fn(registry::Config) -> R,
) -> Reply {
    match app.registry.configure(config.into_change()).await {
        Ok(config) => {
            guard::note_subject(format!("{} at {}", config.selected, config.host));
            Ok(encode(config).into_response())
        }
        Err(RegistryError::InvalidConfig(cause)) => Ok(invalid_config_response(&cause)),
        Err(error) => Err(error.into()),
    }
}

/// The published API fixes the body of a refusal, so the cause goes into a header and the log.
fn invalid_config_response(cause: &str) -> Response {
    tracing::warn!("a config was refused: {cause}");
    let printable_cause: String = cause
        .chars()
        .take(MAX_CAUSE_CHARS)
        .map(|c| if c.is_ascii_graphic() { c } else { ' ' })
        .collect();
    let headers = [("x-cause", printable_cause)];
    (StatusCode::BAD_REQUEST, headers, "Invalid config").into_response()
}
