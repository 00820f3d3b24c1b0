//! Lets a request through to its handler only if the caller has the right that the route needs.

use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{ACCEPT, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, Method, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::authenticate::identify;
use super::request_context::require;
use super::rights::required_right;
use crate::http::app::App;
use crate::http::body;
use crate::http::extract::query_pairs;
use crate::http::paths::SKILLUP_BASE_PATH;
use crate::http::problem::{Code, Problem};

/// The middleware of each route.
pub async fn authorize(
    State(app): State<App>,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Response {
    let route = route.as_str();
    let checked = check_right(&app, request.method(), route, request.headers())
        .await
        .and_then(|()| check_dry_run(request.method(), route, request.uri()));
    let Err(problem) = checked else {
        return next.run(request).await;
    };

    let mut response = problem.into_response();
    // A browser would answer the challenge for Basic with a dialog of its own.
    if is_from_script(request.headers()) && response.headers().contains_key(WWW_AUTHENTICATE) {
        let only_bearer = HeaderValue::from_static("Bearer");
        response.headers_mut().insert(WWW_AUTHENTICATE, only_bearer);
    }
    body::discard(request).await;
    response
}

async fn check_right(
    app: &App,
    method: &Method,
    route: &str,
    headers: &HeaderMap,
) -> Result<(), Problem> {
    let api_route = route.strip_prefix(SKILLUP_BASE_PATH).unwrap_or(route);
    let Some(right) = required_right(method, api_route) else {
        // A public route ignores credentials, even wrong ones.
        identify(app, route, &HeaderMap::new()).await?;
        return Ok(());
    };

    identify(app, route, headers).await?;
    require(right)
}

/// Refuses `dryRun`, however it is written, on a route that has no dry run.
///
/// A route that ignored it would do the very thing that its caller only meant to try.
fn check_dry_run(method: &Method, route: &str, uri: &Uri) -> Result<(), Problem> {
    let is_upload = route.starts_with("/api/documents") && *method != Method::DELETE;
    if is_upload || method.is_safe() {
        return Ok(());
    }

    let asks_for_dry_run = query_pairs(uri).any(|(name, value)| {
        name.replace(['-', '_'], "").eq_ignore_ascii_case("dryRun") && value != "false"
    });
    if asks_for_dry_run {
        return Err(Code::InvalidRequest
            .because("only an upload to /api/documents has a dryRun; nothing has been done"));
    }
    Ok(())
}

fn is_from_script(headers: &HeaderMap) -> bool {
    let is_event_source = headers
        .get(ACCEPT)
        .is_some_and(|accept| accept == "text/event-stream");
    is_event_source || headers.contains_key("x-requested-with")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dry_run_is_refused_where_it_would_be_a_real_change() {
        let cases = [
            (Method::POST, "/api/runs?dryRun=true", false),
            (Method::POST, "/api/runs?dry_run", false),
            (Method::POST, "/api/runs?dryRun=false", true),
            (Method::GET, "/api/runs?dryRun=true", true),
            (Method::POST, "/api/documents?dryRun=true", true),
            (Method::DELETE, "/api/documents/1?dryRun=true", false),
        ];
        for (method, uri, is_allowed) in cases {
            let uri = Uri::from_static(uri);
            let checked = check_dry_run(&method, uri.path(), &uri);
            assert_eq!(checked.is_ok(), is_allowed, "{method} {uri}");
        }
    }
}
