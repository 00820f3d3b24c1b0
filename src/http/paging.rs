//! Cuts lists into pages by `?limit=` and `?offset=`.
//!
//! A page is a plain JSON array. The headers `X-Total-Count` and `Link` tell about the rest.

use std::num::NonZeroUsize;

use axum::extract::FromRequestParts;
use axum::http::header::LINK;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Uri};
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::IntoParams;

use super::app::App;
use super::extract::{Query, query_pairs};
use super::module_listing::Listing;
use super::problem::{Code, Problem};
use super::reply::{Conditional, Reply};

const TOTAL_COUNT: &str = "x-total-count";
const MAX_SHORT_LIST_ITEMS: usize = 16;

/// Encodes a list of `item_count` items, so that a long one does not hold up other requests.
pub fn block_if_long<T>(item_count: usize, encode: impl FnOnce() -> T) -> T {
    if item_count > MAX_SHORT_LIST_ITEMS {
        tokio::task::block_in_place(encode)
    } else {
        encode()
    }
}

/// The query parameters that choose a page.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// At most this many items. The `Link` header leads to the other pages.
    #[param(value_type = Option<usize>, minimum = 1)]
    limit: Option<NonZeroUsize>,
    /// How many items to skip.
    offset: Option<usize>,
}

/// The page that a request asks for. A handler of a list takes it, and makes its reply with it.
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
            paging: Query::parse(&parts.uri)?,
            uri: parts.uri.clone(),
            conditional,
        })
    }
}

impl Page {
    pub fn offset(&self) -> usize {
        self.paging.offset.unwrap_or(0)
    }

    /// `usize::MAX` if there is no limit.
    pub fn limit(&self) -> usize {
        self.paging.limit.map_or(usize::MAX, usize::from)
    }

    pub fn is_whole_list(&self) -> bool {
        self.offset() == 0 && self.limit() == usize::MAX
    }

    /// Lowers the limit to `max`, if it is higher or not given.
    pub fn cap_limit(&mut self, max: usize) {
        self.paging.limit = NonZeroUsize::new(self.limit().min(max));
    }

    /// Reads the rest of the query string into a type that denies unknown fields.
    ///
    /// A filter that was ignored would give a wrong list. The only other parameters allowed are
    /// those of paging, the `_` that defeats caches, and `read_elsewhere`.
    pub fn filters<T: DeserializeOwned>(&self, read_elsewhere: &[&str]) -> Result<T, Problem> {
        let skipped = [&["limit", "offset", "_"], read_elsewhere].concat();
        let filters = query_pairs(&self.uri).filter(|(name, _)| !skipped.contains(&name.as_ref()));
        let query = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(filters)
            .finish();

        serde_urlencoded::from_str(&query).map_err(|error| {
            Code::InvalidRequest.because(format!("the filters cannot be read: {error}"))
        })
    }

    /// Cuts the page out of all `items`. Only the items on the page are encoded.
    pub fn reply<T, W: Serialize>(
        &self,
        items: impl IntoIterator<Item = T>,
        encode: impl Fn(T) -> W,
    ) -> Reply {
        let offset = self.offset();
        let limit = self.limit();

        let mut on_page = Vec::new();
        let mut total = 0;
        for item in items {
            if total >= offset && on_page.len() < limit {
                on_page.push(item);
            }
            total += 1;
        }
        self.reply_with(on_page, total, encode)
    }

    /// For items that are already cut to [`Self::offset`] and [`Self::limit`].
    pub fn reply_with<T, W: Serialize>(
        &self,
        on_page: Vec<T>,
        total: usize,
        encode: impl Fn(T) -> W,
    ) -> Reply {
        let mut response = block_if_long(on_page.len(), || {
            let encoded: Vec<_> = on_page.into_iter().map(encode).collect();
            // The total is part of the reply, so the tag must change with it.
            self.conditional
                .json_with_salt(&encoded, &total.to_string())
        })?;

        response.headers_mut().insert(TOTAL_COUNT, total.into());
        if let Some(limit) = self.paging.limit
            && let Ok(links) = HeaderValue::try_from(links(&self.uri, self.offset(), limit, total))
        {
            response.headers_mut().insert(LINK, links);
        }
        Ok(response)
    }

    /// For a whole list that is already encoded.
    pub fn reply_with_listing(&self, listing: Listing, total: usize) -> Response {
        let Listing { json, digest } = listing;
        let response = self
            .conditional
            .with_digest("application/json", json, digest);
        ([(TOTAL_COUNT, total)], response).into_response()
    }
}

/// The value of the `Link` header. Each link keeps the other parameters as the client wrote them.
fn links(uri: &Uri, offset: usize, limit: NonZeroUsize, total: usize) -> String {
    let limit = limit.get();
    let path = uri.path();
    let mut other_parameters = String::new();
    for pair in uri.query().unwrap_or_default().split('&') {
        let name = pair.split('=').next().unwrap_or_default();
        if !["", "offset", "limit"].contains(&name) {
            other_parameters.push_str(pair);
            other_parameters.push('&');
        }
    }
    let link = |relation: &str, offset: usize| {
        format!("<{path}?{other_parameters}limit={limit}&offset={offset}>; rel=\"{relation}\"")
    };

    let mut links = Vec::new();
    let next_offset = offset.saturating_add(limit);
    if next_offset < total {
        links.push(link("next", next_offset));
    }
    if offset > 0 {
        links.push(link("prev", offset.saturating_sub(limit)));
    }
    links.push(link("first", 0));
    links.push(link("last", total.saturating_sub(1) / limit * limit));
    links.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_lead_only_to_pages_that_exist_and_keep_the_filters() {
        let uri = Uri::from_static("/list?offset=9&q=a%20b&limit=9");
        let limit = NonZeroUsize::new(2).unwrap();
        let total = 6;
        let cases = [
            (0, vec![("next", 2), ("first", 0), ("last", 4)]),
            (1, vec![("next", 3), ("prev", 0), ("first", 0), ("last", 4)]),
            (4, vec![("prev", 2), ("first", 0), ("last", 4)]),
        ];
        for (offset, pages) in cases {
            let expected: Vec<_> = pages
                .iter()
                .map(|(rel, at)| format!("</list?q=a%20b&limit=2&offset={at}>; rel=\"{rel}\""))
                .collect();
            assert_eq!(links(&uri, offset, limit, total), expected.join(", "));
        }
    }
}
