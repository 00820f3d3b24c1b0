//! Keeps web pages of other origins from using the rights of whoever is looking at them.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::header::{ETAG, HOST, LINK, LOCATION, ORIGIN, RETRY_AFTER};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tower_http::cors::{AllowHeaders, AllowMethods, CorsLayer};
use url::Url;

use crate::http::problem::Code;
use crate::http::{App, body};

pub struct AllowedSites {
    /// The origins whose pages may call us.
    pub origins: Vec<HeaderValue>,
    /// Our own names, apart from IP addresses and `localhost`.
    pub hosts: Vec<String>,
}

pub fn parse_origin(text: &str) -> Result<HeaderValue, String> {
    let origin = Url::parse(text)
        .ok()
        .map(|url| url.origin())
        .filter(url::Origin::is_tuple);
    let origin = origin.filter(|_| !text.contains('*'));
    origin
        .and_then(|origin| origin.ascii_serialization().try_into().ok())
        .ok_or_else(|| {
            "name each origin, like http://localhost:4200; its pages can move machines".to_owned()
        })
}

impl AllowedSites {
    pub(super) fn cors(&self) -> Option<CorsLayer> {
        let own = ["x-total-count", "x-request-id", "x-cause"].map(HeaderName::from_static);
        let cors = CorsLayer::new()
            .allow_origin(self.origins.clone())
            .allow_credentials(true)
            .allow_private_network(true)
            .allow_methods(AllowMethods::mirror_request())
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers([&own[..], &[ETAG, LINK, LOCATION, RETRY_AFTER]].concat());
        (!self.origins.is_empty()).then_some(cors)
    }

    /// A page whose own name is made to lead here has our origin, as far as its browser knows.
    pub(super) fn strange_host(&self, headers: &HeaderMap) -> Option<String> {
        let given = String::from_utf8_lossy(headers.get(HOST)?.as_bytes());
        let host = given
            .parse()
            .map_or(given.to_string(), |all: Authority| all.host().to_owned());
        let name = host
            .trim_matches(['[', ']'])
            .trim_end_matches('.')
            .to_ascii_lowercase();
        let is_ours = name.parse::<IpAddr>().is_ok()
            || name == "localhost"
            || self.hosts.iter().any(|own| own.eq_ignore_ascii_case(&name));
        (!is_ours).then_some(name)
    }

    /// The origin of the page that has made the request, unless that is allowed.
    fn stranger(&self, request: &Request) -> Option<String> {
        let text = |name| {
            Some(String::from_utf8_lossy(
                request.headers().get(name)?.as_bytes(),
            ))
        };
        let site = text("sec-fetch-site");
        let is_foreign = site
            .as_ref()
            .is_some_and(|site| !["same-origin", "none"].contains(&&**site));
        let Some(origin) = text(ORIGIN.as_str()) else {
            let is_link = request.method().is_safe()
                && text("sec-fetch-dest").is_some_and(|kind| kind == "document");
            return (is_foreign && !is_link).then(|| "another site".to_owned());
        };
        // Java's WebSocket clients give the server itself as their origin, some without a scheme.
        let authority = origin.split_once("://").map_or(&*origin, |(_, rest)| rest);
        let is_own = text(HOST.as_str()).is_some_and(|host| host.eq_ignore_ascii_case(authority));
        let is_listed = self.origins.iter().any(|listed| *listed == *origin);
        (!is_listed && (is_foreign || !is_own)).then(|| origin.into_owned())
    }
}

pub async fn refuse_other_origins(
    State(app): State<App>,
    request: Request,
    next: Next,
) -> Response {
    let Some(origin) = app.sites.stranger(&request) else {
        return next.run(request).await;
    };
    body::discard(request).await;
    let detail = format!("pages of {origin} may not call the registry; see --cors-origin");
    Code::OriginNotAllowed.because(detail).into_response()
}
