//! Keeps web pages of other origins from using the rights of whoever is looking at them.
//!
//! Such a page can try two ways: a cross-origin request, and DNS rebinding.

use std::borrow::Cow;
use std::net::IpAddr;

use axum::http::header::{ETAG, HOST, LINK, LOCATION, ORIGIN, RETRY_AFTER};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method};
use tower_http::cors::{AllowHeaders, AllowMethods, CorsLayer};
use url::Url;

/// The values of `--cors-origin` and `--allow-host`.
pub struct AllowedSites {
    /// The origins whose pages may call the registry.
    pub origins: Vec<HeaderValue>,
    /// The registry's own names, apart from IP addresses and `localhost`.
    pub hosts: Vec<String>,
}

/// Reads a value of `--cors-origin` into the form in which browsers send it. Wildcards are refused.
pub fn parse_origin(text: &str) -> Result<HeaderValue, String> {
    let refusal =
        || "name each origin, like http://localhost:4200; its pages can move machines".to_owned();

    let origin = Url::parse(text).map_err(|_| refusal())?.origin();
    if !origin.is_tuple() || text.contains('*') {
        return Err(refusal());
    }
    HeaderValue::try_from(origin.ascii_serialization()).map_err(|_| refusal())
}

impl AllowedSites {
    /// The layer that answers the allowed origins. `None` if there are none.
    pub(super) fn cors(&self) -> Option<CorsLayer> {
        if self.origins.is_empty() {
            return None;
        }

        let exposed_headers = [
            HeaderName::from_static("x-total-count"),
            HeaderName::from_static("x-request-id"),
            HeaderName::from_static("x-cause"),
            ETAG,
            LINK,
            LOCATION,
            RETRY_AFTER,
        ];
        let cors = CorsLayer::new()
            .allow_origin(self.origins.clone())
            .allow_credentials(true)
            .allow_private_network(true)
            .allow_methods(AllowMethods::mirror_request())
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers(exposed_headers);
        Some(cors)
    }

    /// The name in the `Host` header, unless it is known to be the registry's.
    ///
    /// A page can point its own name at the registry. Its browser then sees only one origin.
    pub(super) fn unknown_host(&self, headers: &HeaderMap) -> Option<String> {
        let header = header_text(headers, HOST.as_str())?;
        let authority = header.parse::<Authority>();
        let host = match &authority {
            Ok(authority) => authority.host(),
            Err(_) => &header,
        };
        let name = host
            .trim_matches(['[', ']'])
            .trim_end_matches('.')
            .to_ascii_lowercase();

        let is_known = name.parse::<IpAddr>().is_ok()
            || name == "localhost"
            || self
                .hosts
                .iter()
                .any(|known| known.eq_ignore_ascii_case(&name));
        if is_known { None } else { Some(name) }
    }

    /// The origin of the page that has made the request, if that page may not call the registry.
    pub(super) fn forbidden_origin(&self, method: &Method, headers: &HeaderMap) -> Option<String> {
        let is_cross_origin = header_text(headers, "sec-fetch-site")
            .is_some_and(|site| site != "same-origin" && site != "none");

        let Some(origin) = header_text(headers, ORIGIN.as_str()) else {
            if is_cross_origin && !is_followed_link(method, headers) {
                return Some("another site".to_owned());
            }
            return None;
        };

        let is_listed = self.origins.iter().any(|listed| *listed == *origin);
        let is_same_origin = !is_cross_origin && matches_host(&origin, headers);
        if is_listed || is_same_origin {
            None
        } else {
            Some(origin.into_owned())
        }
    }
}

fn is_followed_link(method: &Method, headers: &HeaderMap) -> bool {
    let destination = header_text(headers, "sec-fetch-dest");
    method.is_safe() && destination.as_deref() == Some("document")
}

/// Whether the origin names the host that the request was sent to.
fn matches_host(origin: &str, headers: &HeaderMap) -> bool {
    // Java's WebSocket clients give the server itself as their origin, some without a scheme.
    let authority = match origin.split_once("://") {
        Some((_scheme, authority)) => authority,
        None => origin,
    };
    header_text(headers, HOST.as_str()).is_some_and(|host| host.eq_ignore_ascii_case(authority))
}

fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<Cow<'a, str>> {
    let value = headers.get(name)?;
    Some(String::from_utf8_lossy(value.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sites() -> AllowedSites {
        AllowedSites {
            origins: vec![HeaderValue::from_static("http://listed.example")],
            hosts: vec!["registry.example".to_owned()],
        }
    }

    #[test]
    fn only_addresses_localhost_and_listed_names_are_known_hosts() {
        let cases = [
            ("192.0.2.1:9090", None),
            ("[::1]:9090", None),
            ("localhost", None),
            ("Registry.Example.:9090", None),
            ("other.example:9090", Some("other.example")),
        ];
        for (host, expected) in cases {
            let mut headers = HeaderMap::new();
            headers.insert(HOST, HeaderValue::from_static(host));
            assert_eq!(sites().unknown_host(&headers).as_deref(), expected);
        }
    }

    #[test]
    fn only_the_same_origin_and_listed_origins_may_call() {
        // The header `Origin`, the header `Sec-Fetch-Site`, and whether the call is allowed.
        let cases = [
            (None, None, true),
            (None, Some("cross-site"), false),
            (Some("http://registry.example"), Some("same-origin"), true),
            (Some("registry.example"), None, true),
            (Some("https://registry.example"), Some("cross-site"), false),
            (Some("http://listed.example"), Some("cross-site"), true),
            (Some("http://other.example"), None, false),
        ];
        for (origin, site, is_allowed) in cases {
            let mut headers = HeaderMap::new();
            headers.insert(HOST, HeaderValue::from_static("registry.example"));
            if let Some(origin) = origin {
                headers.insert(ORIGIN, HeaderValue::from_static(origin));
            }
            if let Some(site) = site {
                headers.insert("sec-fetch-site", HeaderValue::from_static(site));
            }

            let forbidden = sites().forbidden_origin(&Method::POST, &headers);
            assert_eq!(forbidden.is_none(), is_allowed, "{headers:?}");
        }
    }
}
