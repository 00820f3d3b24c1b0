//! Finds out who is calling, from the `Authorization` header or the console's session cookie.

use std::sync::Arc;

use axum::http::header::{AUTHORIZATION, COOKIE, HOST};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::request_context::RequestContext;
use crate::auth::Credentials;
use crate::http::app::App;
use crate::http::problem::{Code, Problem};

/// Checks the credentials if there are any. Records the route and the login in the context.
pub async fn identify(
    app: &App,
    route: &str,
    headers: &HeaderMap,
) -> Result<Arc<RequestContext>, Problem> {
    let context = RequestContext::current()?;
    let address = context.peer.address;
    context.set_route(route);

    // Clients that were set up for GraphDB send its login even if the registry has no users.
    if let Some(header) = headers.get(AUTHORIZATION)
        && app.access.has_users()
    {
        let credentials = parse_authorization(header).ok_or_else(|| {
            Code::Unauthorized.because("the Authorization is no Basic, Bearer or Token login")
        })?;
        let login = app.access.log_in(address, credentials).await?;
        context.set_login(Some(login));
    } else if let Some(session) = session_credentials(headers) {
        // A session that has ended counts as none, so that its browser can log in again.
        let login = app.access.log_in(address, session).await;
        context.set_login(login.ok());
    }
    Ok(context)
}

/// The name of the session cookie, which ends with the port.
///
/// Browsers keep cookies by host alone, and one host may have several registries.
pub fn cookie_name(headers: &HeaderMap) -> String {
    let port = host_port(headers).unwrap_or_default();
    format!("skillgraph{port}")
}

fn host_port(headers: &HeaderMap) -> Option<u16> {
    let host = headers.get(HOST)?.to_str().ok()?;
    host.parse::<Authority>().ok()?.port_u16()
}

fn session_credentials(headers: &HeaderMap) -> Option<Credentials> {
    let (_, token) = headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|line| line.split(';'))
        .filter_map(|cookie| cookie.trim().split_once('='))
        .find(|(name, _)| *name == cookie_name(headers))?;
    Some(Credentials::Token(token.to_owned()))
}

fn parse_authorization(header: &HeaderValue) -> Option<Credentials> {
    let (scheme, value) = header.to_str().ok()?.split_once(' ')?;
    let value = value.trim();
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" | "token" => Some(Credentials::Token(value.to_owned())),
        "basic" => parse_basic(value),
        _ => None,
    }
}

fn parse_basic(encoded: &str) -> Option<Credentials> {
    let bytes = BASE64.decode(encoded).ok()?;
    let text = match String::from_utf8(bytes) {
        Ok(text) => text,
        // Python's and Java's clients send Latin-1.
        Err(error) => error.as_bytes().iter().copied().map(char::from).collect(),
    };

    let (name, password) = text.split_once(':')?;
    Some(Credentials::Password {
        name: name.to_owned(),
        password: password.to_owned(),
    })
}
