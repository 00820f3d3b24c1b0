//! Checks a request's credentials, and the right that its route needs.

use std::sync::Arc;

use axum::extract::{MatchedPath, Request, State};
use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderValue, Method};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::{Visit, needed_for, require};
use crate::auth::Credentials;
use crate::http::compat::skillup;
use crate::http::problem::{Code, Problem};
use crate::http::{App, body};

pub async fn admit(
    State(app): State<App>,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Response {
    let header = request.headers().get(AUTHORIZATION);
    match check(&app, request.method(), route.as_str(), header).await {
        Ok(()) => next.run(request).await,
        Err(problem) => {
            body::discard(request).await;
            problem.into_response()
        }
    }
}

async fn check(
    app: &App,
    method: &Method,
    route: &str,
    header: Option<&HeaderValue>,
) -> Result<(), Problem> {
    let unprefixed = route.strip_prefix(skillup::BASE_PATH).unwrap_or(route);
    let right = needed_for(method, unprefixed);
    identify(app, route, header.filter(|_| right.is_some())).await?;
    right.map_or(Ok(()), require)
}

/// Notes the route, and checks the credentials if there are any.
pub async fn identify(
    app: &App,
    route: &str,
    header: Option<&HeaderValue>,
) -> Result<Arc<Visit>, Problem> {
    let visit = Visit::current()?;
    visit.facts.lock().route = Some(route.to_owned());
    // Clients that were set up for GraphDB send its login, whether or not we have users.
    if let Some(header) = header.filter(|_| app.access.has_users()) {
        let credentials = credentials(header).ok_or_else(|| {
            Code::Unauthorized.because("the Authorization is no Basic, Bearer or Token login")
        })?;
        let login = app.access.log_in(visit.peer.address, credentials).await?;
        visit.facts.lock().login = Some(login);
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
            Some(Credentials::Password { name: name.to_owned(), password: password.to_owned() })
        }
        _ => None,
    }
}
