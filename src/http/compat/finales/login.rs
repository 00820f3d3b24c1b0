//! Logins by password, and the check of each other request.

use axum::extract::{MatchedPath, Request, State};
use axum::http::header::AUTHORIZATION;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::input::Fields;
use super::{Answer, Refusal};
use crate::auth::Right;
use crate::http::guard::{self, RequestContext};
use crate::http::problem::Code;
use crate::http::{App, body};

/// The user's name. Reservations need one even where there are no users.
#[derive(Clone)]
pub struct Caller(pub String);

pub async fn authenticate(State(app): State<App>, request: Request) -> Answer<Value> {
    let form = read_form(&app, request).await?;
    if form
        .optional("grant_type")
        .is_some_and(|kind| !["", "password"].contains(&&*kind))
    {
        return Err(Refusal::mistyped(
            "body",
            "grant_type",
            "string_pattern_mismatch",
            "'password'",
        ));
    }
    let (name, password) = (form.required("username")?, form.required("password")?);
    let token = app
        .access
        .open_session(RequestContext::current()?.peer.address, name, password)
        .await?;
    Ok(Json(
        json!({ "access_token": token, "token_type": "bearer" }),
    ))
}

async fn read_form(app: &App, request: Request) -> Result<Fields, Refusal> {
    if !body::is_form(&request) {
        return Ok(Fields::parse(
            "body",
            &body::read(request, app.client_timeout).await?,
        ));
    }
    let (mut form, mut fields) = (
        body::form(request, app.client_timeout).await?,
        Fields::parse("body", b""),
    );
    while let Some(field) = form.next_field().await? {
        fields.values.insert(
            field.name().unwrap_or_default().to_owned(),
            field.text().await?,
        );
    }
    Ok(fields)
}

pub async fn admit(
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
    let (headers, header) = (request.headers(), request.headers().get(AUTHORIZATION));
    let caller = async {
        let visit = guard::identify(&app, route.as_str(), headers).await?;
        let guest = || {
            app.access
                .guest(header?.to_str().ok()?.split_once(' ')?.1.trim())
        };
        let name = visit.login().map(|login| login.user).or_else(guest);
        let name = name.ok_or_else(|| {
            Code::Unauthorized.because("Not authenticated; log in at /user_management/authenticate")
        })?;
        guard::require(right).map(|()| Caller(name))
    };
    match caller.await {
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

pub async fn describe_caller(Extension(Caller(name)): Extension<Caller>) -> Answer<Value> {
    // Users have no id of their own, so the name gives one that stays the same.
    let id = uuid::Uuid::from_slice(&Sha256::digest(&name)[..16]).unwrap_or_default();
    Ok(Json(
        json!({ "username": name, "uuid": id, "usergroups": RequestContext::current()?.roles() }),
    ))
}
