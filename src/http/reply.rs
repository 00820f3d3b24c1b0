//! Replies to `GET`: an `ETag` on each, and lists cut into pages.

use std::num::NonZeroUsize;

use axum::extract::FromRequestParts;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH, LINK};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::IntoParams;

use super::App;
use super::extract::{Query, parameters};
use super::listing::Listing;
use super::problem::{Code, Problem};

pub type Reply = Result<Response, Problem>;

const TOTAL_COUNT: &str = "x-total-count";
const SHORT_LIST: usize = 16;

/// Keeps the writing of a long list from holding up other requests.
pub fn sparing<T>(items: usize, write: impl FnOnce() -> T) -> T {
    if items > SHORT_LIST {
        tokio::task::block_in_place(write)
    } else {
        write()
    }
}

/// The entity tags that the client holds already.
pub struct Conditional(Vec<HeaderValue>);

impl FromRequestParts<App> for Conditional {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self, Problem> {
        Ok(Self(
            parts
                .headers
                .get_all(IF_NONE_MATCH)
                .iter()
                .cloned()
                .collect(),
        ))
    }
}

impl Conditional {
    pub fn json(&self, value: &impl Serialize) -> Reply {
        self.json_with(value, "")
    }

    fn json_with(&self, value: &impl Serialize, also_tagged: &str) -> Reply {
        let body = serde_json::to_vec(value).map_err(|error| Code::Internal.because(error))?;
        Ok(self.tagged("application/json", body.into(), also_tagged))
    }

    pub fn bytes(&self, content_type: &str, body: Bytes) -> Response {
        self.tagged(content_type, body, "")
    }

    /// The tag comes from the content, so it holds across restarts and repositories.
    fn tagged(&self, content_type: &str, body: Bytes, also_tagged: &str) -> Response {
        let digest = Sha256::new()
            .chain_update(&body)
            .chain_update(also_tagged)
            .finalize();
        self.with_digest(content_type, body, digest.into())
    }

    fn with_digest(&self, content_type: &str, body: Bytes, digest: [u8; 32]) -> Response {
        let tag = format!("\"{}\"", crate::hex::hex(&digest[..16]));
        let held = self.0.iter().filter_map(|value| value.to_str().ok());
        let mut held = held.flat_map(|value| value.split(',')).map(str::trim);
        let is_held = held.any(|other| other == "*" || other.trim_start_matches("W/") == tag);
        let headers = [(ETAG, tag.as_str()), (CACHE_CONTROL, "no-cache")];
        match is_held {
            true => (StatusCode::NOT_MODIFIED, headers).into_response(),
            false => (headers, [(CONTENT_TYPE, content_type)], body).into_response(),
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// At most this many items. The `Link` header leads to the other pages.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZeroUsize>,
    /// How many items to skip.
    offset: Option<usize>,
}

pub struct Page {
    paging: Paging,
    uri: Uri,
    conditional: Conditional,
}

impl FromRequestParts<App> for Page {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        let conditional = Conditional::from_request_parts(parts, app).await?;
        Ok(Self {
            paging: Query::of(&parts.uri)?,
            uri: parts.uri.clone(),
            conditional,
        })
    }
}

impl Page {
    /// Only the items on the page are encoded.
    pub fn reply<T, W: Serialize>(
        &self,
        items: impl IntoIterator<Item = T>,
        encode: impl Fn(T) -> W,
    ) -> Reply {
        let (offset, limit) = self.window();
        let mut total = 0;
        let mut counted = items.into_iter().inspect(|_| total += 1);
        let page: Vec<_> = counted.by_ref().skip(offset).take(limit).collect();
        counted.for_each(drop);
        self.reply_with(page, total, encode)
    }

    pub(super) fn reply_whole(&self, Listing { json, digest }: Listing, total: usize) -> Response {
        (
            [(TOTAL_COUNT, total)],
            self.conditional
                .with_digest("application/json", json, digest),
        )
            .into_response()
    }

    /// For a type that denies unknown fields: a filter that was ignored would give a wrong list.
    /// `read_elsewhere` is let through, as are paging and the `_` that defeats caches.
    pub fn filters<T: DeserializeOwned>(&self, read_elsewhere: &[&str]) -> Result<T, Problem> {
        let others = [&["limit", "offset", "_"], read_elsewhere].concat();
        let own = parameters(&self.uri).filter(|(name, _)| !others.contains(&name.as_ref()));
        let query = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(own)
            .finish();
        serde_urlencoded::from_str(&query).map_err(|error| {
            Code::InvalidRequest.because(format!("the filters cannot be read: {error}"))
        })
    }

    pub fn at_most(mut self, limit: usize) -> Self {
        self.paging.limit = NonZeroUsize::new(self.window().1.min(limit));
        self
    }

    /// The offset and the limit.
    pub fn window(&self) -> (usize, usize) {
        (
            self.paging.offset.unwrap_or(0),
            self.paging.limit.map_or(usize::MAX, usize::from),
        )
    }

    /// For items that are already cut to the [`Self::window`].
    pub fn reply_with<T, W: Serialize>(
        &self,
        page: Vec<T>,
        total: usize,
        encode: impl Fn(T) -> W,
    ) -> Reply {
        let length = page.len();
        let write = || {
            let encoded: Vec<_> = page.into_iter().map(encode).collect();
            self.conditional.json_with(&encoded, &total.to_string())
        };
        let mut response = sparing(length, write)?;
        response.headers_mut().insert(TOTAL_COUNT, total.into());
        if let Some(links) = self.links(self.window().0, total) {
            response.headers_mut().insert(LINK, links);
        }
        Ok(response)
    }

    fn links(&self, offset: usize, total: usize) -> Option<HeaderValue> {
        let limit = self.paging.limit?.get();
        let is_other =
            |pair: &&str| !["", "offset", "limit"].contains(&pair.split('=').next().unwrap_or(""));
        let pairs = self
            .uri
            .query()
            .unwrap_or_default()
            .split('&')
            .filter(is_other);
        let others: String = pairs.flat_map(|pair| [pair, "&"]).collect();
        let pages = [
            (
                "next",
                offset.checked_add(limit).filter(|next| *next < total),
            ),
            ("prev", (offset > 0).then(|| offset.saturating_sub(limit))),
            ("first", Some(0)),
            ("last", Some(total.saturating_sub(1) / limit * limit)),
        ];
        let links = pages.into_iter().filter_map(|(relation, offset)| {
            Some(format!(
                "<{}?{others}limit={limit}&offset={}>; rel=\"{relation}\"",
                self.uri.path(),
                offset?
            ))
        });
        links.collect::<Vec<_>>().join(", ").try_into().ok()
    }
}
