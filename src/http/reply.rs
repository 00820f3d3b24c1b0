//! What a handler returns, and conditional replies to `GET`.
//!
//! A conditional reply has an `ETag`. A client that sends the tag back gets 304 and no body.

use axum::extract::FromRequestParts;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::app::App;
use super::problem::{Code, Problem};
use crate::hex::hex;
use crate::rdf::Syntax;

/// What most handlers return.
pub type Reply = Result<Response, Problem>;

/// How much of a digest goes into an `ETag`.
const ETAG_BYTES: usize = 16;

/// Makes replies with an `ETag`, given the tags in the request's `If-None-Match`.
///
/// A tag comes from the content, so it holds across restarts and repositories.
pub struct Conditional {
    if_none_match: Vec<HeaderValue>,
}

impl FromRequestParts<App> for Conditional {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Problem> {
        let values = parts.headers.get_all(IF_NONE_MATCH);
        Ok(Self {
            if_none_match: values.iter().cloned().collect(),
        })
    }
}

impl Conditional {
    pub fn json(&self, value: &impl Serialize) -> Reply {
        self.json_with_salt(value, "")
    }

    /// Like [`Self::json`], but the tag also changes when `salt` does.
    pub(super) fn json_with_salt(&self, value: &impl Serialize, salt: &str) -> Reply {
        let body = serde_json::to_vec(value).map_err(|error| Code::Internal.because(error))?;
        let digest = Sha256::new()
            .chain_update(&body)
            .chain_update(salt)
            .finalize();
        Ok(self.with_digest("application/json", body.into(), digest.into()))
    }

    pub fn bytes(&self, content_type: &str, body: Bytes) -> Response {
        let digest = Sha256::digest(&body);
        self.with_digest(content_type, body, digest.into())
    }

    /// For RDF that the registry has written, which is always in UTF-8.
    pub fn rdf(&self, syntax: Syntax, body: Bytes) -> Response {
        let content_type = format!("{}; charset=UTF-8", syntax.media_type());
        self.bytes(&content_type, body)
    }

    /// For a body whose digest is known already.
    pub(super) fn with_digest(
        &self,
        content_type: &str,
        body: Bytes,
        digest: [u8; 32],
    ) -> Response {
        let tag = format!("\"{}\"", hex(&digest[..ETAG_BYTES]));
        let headers = [(ETAG, tag.as_str()), (CACHE_CONTROL, "no-cache")];
        if self.client_has(&tag) {
            (StatusCode::NOT_MODIFIED, headers).into_response()
        } else {
            (headers, [(CONTENT_TYPE, content_type)], body).into_response()
        }
    }

    fn client_has(&self, tag: &str) -> bool {
        self.if_none_match
            .iter()
            .filter_map(|value| value.to_str().ok())
            .flat_map(|value| value.split(','))
            .map(str::trim)
            .any(|given| given == "*" || given.trim_start_matches("W/") == tag)
    }
}
