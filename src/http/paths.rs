//! Paths that several parts of the HTTP layer know, and the rule for a trailing slash.

use axum::extract::Request;
use axum::http::Uri;

/// Where the Swagger UI is served.
pub const DOCS_PATH: &str = "/api/docs";

/// Takes the place of `/api` for SkillUp devices.
pub const SKILLUP_BASE_PATH: &str = "/skillup";

/// SkillMEx takes `/api/modules/` for `/api/modules`, so its clients may write either.
pub async fn drop_trailing_slash(mut request: Request) -> Request {
    if let Some(uri) = without_trailing_slash(request.uri()) {
        *request.uri_mut() = uri;
    }
    request
}

/// `None` if the URI is to stay as it is.
fn without_trailing_slash(uri: &Uri) -> Option<Uri> {
    let path = uri.path().strip_suffix('/')?;
    // In the graph store, the whole URL is the name of a graph.
    let is_graph_name = path.starts_with("/store/") || path.contains("/rdf-graphs/");
    if path.is_empty() || path == DOCS_PATH || is_graph_name {
        return None;
    }

    match uri.query() {
        Some(query) => format!("{path}?{query}").parse().ok(),
        None => path.parse().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trailing_slash_is_dropped_unless_it_has_a_meaning() {
        let cases = [
            ("/api/modules/", Some("/api/modules")),
            ("/api/modules/?limit=1", Some("/api/modules?limit=1")),
            ("/store/", Some("/store")),
            ("/api/modules", None),
            ("/", None),
            ("/api/docs/", None),
            ("/store/graph/", None),
            ("/repositories/a/rdf-graphs/graph/", None),
        ];
        for (uri, expected) in cases {
            let shortened = without_trailing_slash(&Uri::from_static(uri));
            assert_eq!(shortened, expected.map(Uri::from_static), "{uri}");
        }
    }
}
