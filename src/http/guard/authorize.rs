//! Checks a request's credentials, and the right that its route needs.

use std::sync::Arc;

use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{ACCEPT, AUTHORIZATION, COOKIE, HOST, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::{RequestContext, needed_for, require};
use crate::auth::Credentials;
use crate::http::compat::skillup;
use crate::http::problem::{Code, Problem};
use crate::http::{App, body, extract};

pub async fn admit(
    State(app): State<App>,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Response {
    let right = needed_for(
        request.method(),
        route
            .as_str()
            .strip_prefix(skillup::BASE_PATH)
            .unwrap_or(route.as_str()),
    );
    let (nothing, headers) = (HeaderMap::new(), request.headers());
    let identified = identify(
        &app,
        route.as_str(),
        if right.is_some() { headers } else { &nothing },
    )
    .await;
    let admitted = identified.and_then(|_| right.map_or(Ok(()), require));
    let Err(problem) = admitted.and_then(|()| check_dry_run(&request, route.as_str())) else {
        return next.run(request).await;
    };
    let mut response = problem.into_response();
    // A browser would answer the challenge for Basic with a dialog of its own.
    let is_script = headers.contains_key("x-requested-with")
        || headers
            .get(ACCEPT)
            .is_some_and(|kind| kind == "text/event-stream");
    if is_script && response.headers().contains_key(WWW_AUTHENTICATE) {
        response
            .headers_mut()
            .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    body::discard(request).await;
    response
}

/// A route that ignored it would do the very thing that its caller only meant to try.
fn check_dry_run(request: &Request, route: &str) -> Result<(), Problem> {
    let is_upload = route.starts_with("/api/documents") && request.method() != Method::DELETE;
    let is_asked = extract::parameters(request.uri()).any(|(name, value)| {
        name.replace(['-', '_'], "").eq_ignore_ascii_case("dryRun") && value != "false"
    });
    match is_asked && !is_upload && !request.method().is_safe() {
        true => Err(Code::InvalidRequest
            .because("only an upload to /api/documents has a dryRun; nothing has been done")),
        false => Ok(()),
    }
}

/// Browsers keep cookies by host alone, and one host may have several registries.
pub fn cookie_name(headers: &HeaderMap) -> String {
    let host = headers
        .get(HOST)
        .and_then(|host| host.to_str().ok()?.parse::<Authority>().ok());
    format!(
        "skillgraph{}",
        host.and_then(|host| host.port_u16()).unwrap_or_default()
    )
}

fn session(headers: &HeaderMap) -> Option<Credentials> {
    let cookies = headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|value| value.to_str().ok());
    let mut pairs = cookies
        .flat_map(|line| line.split(';'))
        .filter_map(|pair| pair.trim().split_once('='));
    pairs
        .find(|(name, _)| *name == cookie_name(headers))
        .map(|(_, token)| Credentials::Token(token.to_owned()))
}

/// Notes the route, and checks the credentials if there are any.
pub async fn identify(
    app: &App,
    route: &str,
    headers: &HeaderMap,
) -> Result<Arc<RequestContext>, Problem> {
    let (visit, header) = (RequestContext::current()?, headers.get(AUTHORIZATION));
    visit.facts.lock().route = Some(route.to_owned());
    // Clients that were set up for GraphDB send its login, whether or not we have users.
    if let Some(header) = header.filter(|_| app.access.has_users()) {
        let credentials = credentials(header).ok_or_else(|| {
            Code::Unauthorized.because("the Authorization is no Basic, Bearer or Token login")
        })?;
        let login = app.access.log_in(visit.peer.address, credentials).await?;
        visit.facts.lock().login = Some(login);
    } else if let Some(session) = session(headers) {
        // One that has ended counts as none, so that its browser can log in again.
        let login = app.access.log_in(visit.peer.address, session).await;
        visit.facts.lock().login = login.ok();
    }
    Ok(visit)
}

fn credentials(header: &HeaderValue) -> Option<Credentials> {
    let (scheme, value) = header.to_str().ok()?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" | "token" => Some(Credentials::Token(value.trim().to_owned())),
        "basic" => {
            let bytes = BASE64.decode(value.trim()).ok()?;
            // Python's and Java's clients send Latin-1.
            let text = String::from_utf8(bytes)
                .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect());
            let (name, password) = text.split_once(':')?;
            Some(Credentials::Password {
                name: name.to_owned(),
                password: password.to_owned(),
            })
        }
        _ => None,
    }
}
