//! Extractors for a request's body: as bytes, as text, as JSON or as a form.

use std::fmt::Display;

use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::uri::Query;
use crate::http::app::App;
use crate::http::body;
use crate::http::problem::{Code, Problem};
use crate::registry::Body;
use crate::{limits, rdf};

/// The query parameter that goes with a body of RDF.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct BaseOption {
    /// The IRI that relative IRIs resolve against, unless the document declares its own.
    base: Option<String>,
}

impl FromRequest<App> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let BaseOption { base } = Query::<BaseOption>::parse(request.uri())?;
        let content_type = request
            .headers()
            .get(CONTENT_TYPE)
            .and_then(|value| value.to_str().ok())
            .map(str::to_owned);
        let bytes = body::read(request, app.client_timeout).await?;

        let media_type = content_type.as_deref().unwrap_or_default();
        if media_type.starts_with("multipart/") && bytes.starts_with(b"--") {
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

/// The body as text, whatever its media type and its encoding are.
pub struct Text(pub String);

impl FromRequest<App> for Text {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let body = Body::from_request(request, app).await?;
        body::block_if_large(body.bytes.len(), || {
            let decoded = rdf::decode(&body.bytes, body.content_type.as_deref())?;
            Ok(Self(decoded.text.into_owned()))
        })
    }
}

/// The body as JSON, whatever its media type is.
pub struct Json<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let Text(text) = Text::from_request(request, app).await?;
        parse_json(&text).map(Self)
    }
}

/// Like [`Json`], but an empty body gives `T::default()`.
pub struct OptionalJson<T>(pub T);

impl<T: DeserializeOwned + Default> FromRequest<App> for OptionalJson<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let Text(text) = Text::from_request(request, app).await?;
        if text.trim().is_empty() {
            return Ok(Self(T::default()));
        }
        parse_json(&text).map(Self)
    }
}

/// A URL-encoded form, as browsers send it.
pub struct Form<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Form<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let bytes = body::read(request, app.client_timeout).await?;
        let form = body::block_if_large(bytes.len(), || serde_urlencoded::from_bytes(&bytes));
        form.map(Self).map_err(body::unreadable_form)
    }
}

/// Parses JSON that is within `--max-json-mib`.
pub fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T, Problem> {
    let max_mib = limits::get().max_json_mib;
    if text.len() > limits::mib(max_mib) {
        return Err(Code::BodyTooLarge.because(format!(
            "the JSON is larger than {max_mib} MiB; see --max-json-mib"
        )));
    }
    parse_json_of_any_size(text)
}

/// Parses JSON. An error names the path of the field that is wrong.
pub fn parse_json_of_any_size<T: DeserializeOwned>(text: &str) -> Result<T, Problem> {
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = body::block_if_large(text.len(), || serde_path_to_error::deserialize(&mut reader))
        .map_err(invalid_json)?;
    reader.end().map_err(invalid_json)?;
    Ok(value)
}

fn invalid_json(error: impl Display) -> Problem {
    Code::InvalidJson.because(format!(
        "the body is not the JSON that this route takes: {error}"
    ))
}
