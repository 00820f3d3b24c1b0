//! Extractors for the repository that a request acts on.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::request::Parts;
use serde::Deserialize;

use super::uri::{Path, query_pairs};
use crate::auth::Right;
use crate::execution::Contacts;
use crate::http::app::App;
use crate::http::guard;
use crate::http::problem::{Code, Problem};
use crate::http::wire::View;
use crate::registry::RepositorySnapshot;
use crate::repository::RepositoryId;

/// The selected repository as the request found it. The whole request acts on this snapshot.
///
/// A client may name the repository that it has been looking at in the header `X-Repository`.
/// Then a switch of the selection cannot send its Stop to another machine.
pub struct SelectedRepository(pub Arc<RepositorySnapshot>);

impl FromRequestParts<App> for SelectedRepository {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        if query_pairs(&parts.uri).any(|(name, _)| name == "repository") {
            return Err(Code::InvalidRequest
                .because("this route takes no ?repository=; the header X-Repository names one"));
        }
        Self::by_header(&parts.headers, app)
    }
}

impl SelectedRepository {
    /// The repository that `X-Repository` names, or else the selected one.
    pub fn by_header(headers: &HeaderMap, app: &App) -> Result<Self, Problem> {
        let Some(header) = headers.get("x-repository") else {
            return Ok(Self(app.registry.selected()?));
        };
        guard::require_without_audit(Right::Read)?;

        let id = RepositoryId::unchecked(&String::from_utf8_lossy(header.as_bytes()));
        let snapshot = app.registry.by_id(&id)?;
        guard::note_repository(snapshot.id());
        Ok(Self(snapshot))
    }
}

/// The repository that the path's `{id}` names.
pub struct PathRepository(pub Arc<RepositorySnapshot>);

impl FromRequestParts<App> for PathRepository {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        #[derive(Deserialize)]
        struct Segments {
            id: String,
        }

        let Path(Segments { id }) = Path::from_request_parts(parts, app).await?;
        let snapshot = app.registry.named(&id)?;
        guard::note_repository(snapshot.id());
        Ok(Self(snapshot))
    }
}

/// The selected repository, with what is known of whether its devices can be reached.
pub struct Plant {
    pub snapshot: Arc<RepositorySnapshot>,
    pub contacts: Contacts,
}

impl Plant {
    /// For callers that have no request to extract the plant from.
    pub fn selected(app: &App) -> Result<Self, Problem> {
        Ok(Self::new(app, app.registry.selected()?))
    }

    fn new(app: &App, snapshot: Arc<RepositorySnapshot>) -> Self {
        let contacts = app.executor.reachability.of(snapshot.id());
        Self { snapshot, contacts }
    }

    /// The encoder for the plant's modules, capabilities and skills.
    pub fn view(&self) -> View<'_> {
        View::new(&self.snapshot.catalog, &self.contacts)
    }
}

impl FromRequestParts<App> for Plant {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        let SelectedRepository(snapshot) =
            SelectedRepository::from_request_parts(parts, app).await?;
        Ok(Self::new(app, snapshot))
    }
}
