//! Logging in and out, and the check before each page.

use askama::Template;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::page::{ErrorPage, Page, Viewer};
use super::parts::encoded;
use crate::auth::Right;
use crate::http::App;
use crate::http::extract::{Form, Query};
use crate::http::guard::{self, RequestContext};
use crate::http::problem::{Code, Problem};

pub async fn admit(
    State(app): State<App>,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Response {
    let identified = guard::identify(&app, route.as_str(), request.headers()).await;
    match identified.and_then(|_| guard::require(Right::Read)) {
        Ok(()) => next.run(request).await,
        Err(problem)
            if matches!(problem.code(), Code::Unauthorized | Code::HostNotAllowed)
                && app.access.has_users() =>
        {
            Redirect::to(&format!(
                "/console/login?next={}",
                encoded(&request.uri().to_string())
            ))
            .into_response()
        }
        Err(problem) => ErrorPage::from(problem).into_response(),
    }
}

#[derive(Default, Deserialize, Template)]
#[serde(default)]
#[template(path = "login.html")]
pub struct Login {
    name: String,
    password: String,
    next: String,
    #[serde(skip)]
    refusal: String,
}

pub async fn show(viewer: Viewer, Query(login): Query<Login>) -> Page {
    viewer.page("", "Log in", login)
}

pub async fn log_in(
    State(app): State<App>,
    viewer: Viewer,
    headers: HeaderMap,
    Form(login): Form<Login>,
) -> Page {
    let peer = &RequestContext::current()?.peer;
    match app
        .access
        .open_session(peer.address, login.name.clone(), login.password.clone())
        .await
    {
        Ok(token) => {
            // Anything else could lead to another site.
            let is_own = login.next.starts_with("/console/")
                && login.next.bytes().all(|byte| byte.is_ascii_graphic());
            let cookie = cookie(&headers, &token) + if peer.is_tls { "; Secure" } else { "" };
            Ok((
                [(SET_COOKIE, cookie)],
                Redirect::to(if is_own { &login.next } else { "/" }),
            )
                .into_response())
        }
        Err(error) => {
            let refusal = Problem::from(error).detail().to_owned();
            Ok((
                StatusCode::FORBIDDEN,
                viewer.page("", "Log in", Login { refusal, ..login })?,
            )
                .into_response())
        }
    }
}

pub async fn log_out(headers: HeaderMap) -> impl IntoResponse {
    (
        [(SET_COOKIE, cookie(&headers, "") + "; Max-Age=0")],
        Redirect::to("/"),
    )
}

fn cookie(headers: &HeaderMap, token: &str) -> String {
    format!(
        "{}={token}; Path=/; HttpOnly; SameSite=Strict",
        guard::cookie_name(headers)
    )
}
