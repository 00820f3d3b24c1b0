//! Builds the registry's own URLs, with the name by which the client has called it.

use axum::http::HeaderMap;
use axum::http::uri::Authority;

use crate::http::guard::RequestContext;
use crate::repository::remote::ListedRepository;

/// The URL that an external store gave for the repository, or else the registry's own.
pub fn repository_url(listed: &ListedRepository, headers: &HeaderMap) -> String {
    if listed.uri.is_empty() {
        format!("{}/repositories/{}", origin(headers), listed.id)
    } else {
        listed.uri.clone()
    }
}

/// The scheme, the host and the port of the current request.
pub fn origin(headers: &HeaderMap) -> String {
    let is_tls = RequestContext::current().is_ok_and(|context| context.peer.is_tls);
    let scheme = if is_tls { "https" } else { "http" };
    let host = headers
        .get("host")
        .and_then(|host| host.to_str().ok())
        .filter(|host| host.parse::<Authority>().is_ok())
        .unwrap_or("localhost");
    format!("{scheme}://{host}")
}
