//! The login of FINALES: a password is exchanged for a token, which each other request must carry.

use axum::extract::{MatchedPath, Request, State};
use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::input::Fields;
use super::refusal::{Answer, Refusal};
use crate::auth::Right;
use crate::http::app::App;
use crate::http::body;
use crate::http::guard::{self, RequestContext};
use crate::http::problem::{Code, Problem};

/// The name of the calling user. Reservations need a name even in a registry without users.
#[derive(Clone)]
pub struct Caller(pub String);

/// OAuth 2's password grant.
pub async fn authenticate(State(app): State<App>, request: Request) -> Answer<Value> {
    let form = Fields::read_form(&app, request).await?;
    let grant_type = form.optional("grant_type").unwrap_or_default();
    if !grant_type.is_empty() && grant_type != "password" {
        let kind = "string_pattern_mismatch";
        return Err(Refusal::mistyped("body", "grant_type", kind, "'password'"));
    }

    let name = form.required("username")?;
    let password = form.required("password")?;
    let address = RequestContext::current()?.peer.address;
    let token = app.access.open_session(address, name, password).await?;
    Ok(Json(
        json!({ "access_token": token, "token_type": "bearer" }),
    ))
}

/// The middleware of each route but the login. It gives the handler its [`Caller`].
pub async fn authorize(
    State(app): State<App>,
    route: MatchedPath,
    mut request: Request,
    next: Next,
) -> Response {
    let right = if request.method().is_safe() {
        Right::Read
    } else {
        Right::Execute
    };
    let caller = check_caller(&app, route.as_str(), request.headers(), right).await;
    match caller {
        Ok(caller) => {
            request.extensions_mut().insert(caller);
            next.run(request).await
        }
        Err(problem) => {
            body::discard(request).await;
            Refusal::from(problem).into_response()
        }
    }
}

async fn check_caller(
    app: &App,
    route: &str,
    headers: &HeaderMap,
    right: Right,
) -> Result<Caller, Problem> {
    let context = guard::identify(app, route, headers).await?;
    let name = match context.login() {
        Some(login) => Some(login.user),
        None => guest_name(app, headers),
    };
    let Some(name) = name else {
        let detail = "Not authenticated; log in at /user_management/authenticate";
        return Err(Code::Unauthorized.because(detail));
    };

    guard::require(right)?;
    Ok(Caller(name))
}

/// In a registry without users, the token only holds the name that the caller has chosen.
fn guest_name(app: &App, headers: &HeaderMap) -> Option<String> {
    let header = headers.get(AUTHORIZATION)?.to_str().ok()?;
    let (_scheme, token) = header.split_once(' ')?;
    app.access.guest_name(token.trim())
}

pub async fn describe_caller(Extension(Caller(name)): Extension<Caller>) -> Answer<Value> {
    // Users have no id of their own, so one is derived from the name.
    let digest = Sha256::digest(&name);
    let id = Uuid::from_slice(&digest[..size_of::<Uuid>()]).unwrap_or_default();
    let roles = RequestContext::current()?.roles();
    Ok(Json(
        json!({ "username": name, "uuid": id, "usergroups": roles }),
    ))
}
