//! Reads the parts of a request. Whatever is wrong with one becomes a [`Problem`].

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Uri};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::problem::{Code, Problem};
use super::wire::View;
use super::{App, body, guard};
use crate::auth::Right;
use crate::execution::Contacts;
use crate::registry::{Body, RepositorySnapshot};
use crate::repository::RepositoryId;
use crate::{limits, rdf};

/// The selected repository as the request found it. All of the request acts on this one.
///
/// A client may name the one that it has been looking at, so that a switch cannot send its Stop to
/// another machine.
pub struct Selected(pub Arc<RepositorySnapshot>);

impl FromRequestParts<App> for Selected {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        if parameters(&parts.uri).any(|(name, _)| name == "repository") {
            return Err(Code::InvalidRequest
                .because("this route takes no ?repository=; the header X-Repository names one"));
        }
        Self::by_header(&parts.headers, app)
    }
}

impl Selected {
    pub fn by_header(headers: &HeaderMap, app: &App) -> Result<Self, Problem> {
        let Some(id) = headers.get("x-repository") else {
            return Ok(Self(app.registry.selected()?));
        };
        guard::check(Right::Read)?;
        let snapshot = app
            .registry
            .by_id(&RepositoryId::unchecked(&String::from_utf8_lossy(
                id.as_bytes(),
            )))?;
        guard::note_repository(snapshot.id());
        Ok(Self(snapshot))
    }
}

/// The repository that the path's `{id}` names.
pub struct Named(pub Arc<RepositorySnapshot>);

impl FromRequestParts<App> for Named {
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

/// The selected repository, with what is known of its devices.
pub struct Plant {
    pub snapshot: Arc<RepositorySnapshot>,
    pub contacts: Contacts,
}

impl Plant {
    pub fn selected(app: &App) -> Result<Self, Problem> {
        Ok(Self::new(app, app.registry.selected()?))
    }

    fn new(app: &App, snapshot: Arc<RepositorySnapshot>) -> Self {
        Self {
            contacts: app.executor.reachability.of(snapshot.id()),
            snapshot,
        }
    }

    pub fn view(&self) -> View<'_> {
        View::new(&self.snapshot.catalog, &self.contacts)
    }
}

impl FromRequestParts<App> for Plant {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        Ok(Self::new(
            app,
            Selected::from_request_parts(parts, app).await?.0,
        ))
    }
}

/// Path segments, each percent-decoded exactly once.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        let path = axum::extract::Path::from_request_parts(parts, app).await;
        path.map(|path| Self(path.0))
            .map_err(|error| Code::InvalidRequest.because(error.body_text()))
    }
}

pub fn parameters(uri: &Uri) -> url::form_urlencoded::Parse<'_> {
    url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
}

pub struct Query<T>(pub T);

impl<T: DeserializeOwned> Query<T> {
    pub fn of(uri: &Uri) -> Result<T, Problem> {
        let query = axum::extract::Query::try_from_uri(uri);
        query
            .map(|query| query.0)
            .map_err(|error| Code::InvalidRequest.because(error.body_text()))
    }
}

impl<T: DeserializeOwned> FromRequestParts<App> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Problem> {
        Self::of(&parts.uri).map(Self)
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct BaseOption {
    /// The IRI that relative IRIs resolve against, unless the document declares its own.
    base: Option<String>,
}

impl FromRequest<App> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let base = Query::<BaseOption>::of(request.uri())?.base;
        let content_type = request
            .headers()
            .get(CONTENT_TYPE)
            .and_then(|value| value.to_str().ok());
        let content_type = content_type.map(str::to_owned);
        let bytes = body::read(request, app.client_timeout).await?;
        let label = content_type.as_deref().unwrap_or_default();
        if label.starts_with("multipart/") && bytes.starts_with(b"--") {
            return Err(Code::InvalidRequest.because(
                "the body is a multipart form; send the file itself, as curl --data-binary does",
            ));
        }
        Ok(Self {
            bytes,
            content_type,
            base,
        })
    }
}

/// The body as text, whatever it is labelled as and however it was saved.
pub struct Text(pub String);

impl FromRequest<App> for Text {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let body = Body::from_request(request, app).await?;
        let decode = || {
            Ok(Self(
                rdf::decode(&body.bytes, body.content_type.as_deref())?
                    .text
                    .into_owned(),
            ))
        };
        body::sparing(body.bytes.len(), decode)
    }
}

pub struct Json<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let Text(text) = Text::from_request(request, app).await?;
        json(&text).map(Self)
    }
}

/// A form as browsers send it.
pub struct Form<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Form<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let bytes = body::read(request, app.client_timeout).await?;
        let form = body::sparing(bytes.len(), || serde_urlencoded::from_bytes(&bytes));
        form.map(Self).map_err(|error| {
            Code::InvalidRequest.because(format!("the form cannot be read: {error}"))
        })
    }
}

/// An empty body is the default.
pub struct OptionalJson<T>(pub T);

impl<T: DeserializeOwned + Default> FromRequest<App> for OptionalJson<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let Text(text) = Text::from_request(request, app).await?;
        Ok(Self(if text.trim().is_empty() {
            T::default()
        } else {
            json(&text)?
        }))
    }
}

pub fn json<T: DeserializeOwned>(text: &str) -> Result<T, Problem> {
    let most = limits::get().max_json_mib;
    if text.len() > limits::mib(most) {
        return Err(Code::BodyTooLarge.because(format!(
            "the JSON is larger than {most} MiB; see --max-json-mib"
        )));
    }
    json_of_any_size(text)
}

pub fn json_of_any_size<T: DeserializeOwned>(text: &str) -> Result<T, Problem> {
    let invalid = |error: &dyn std::fmt::Display| {
        Code::InvalidJson.because(format!(
            "the body is not the JSON that this route takes: {error}"
        ))
    };
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = body::sparing(text.len(), || serde_path_to_error::deserialize(&mut reader));
    let value = value.map_err(|error| invalid(&error))?;
    reader.end().map_err(|error| invalid(&error))?;
    Ok(value)
}
