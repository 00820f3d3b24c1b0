//! Logging in and out, and the check before each page. A login is a session token in a cookie.

use askama::Template;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::page::{ErrorPage, NO_SECTION, Page, Viewer};
use super::parts::url_encode;
use crate::auth::Right;
use crate::http::App;
use crate::http::extract::{Form, Query};
use crate::http::guard::{self, RequestContext};
use crate::http::problem::{Code, Problem};

/// Middleware that lets in only those who may read. Others go to the login page, if that can help.
pub async fn require_reader(
    State(app): State<App>,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Response {
    let identified = guard::identify(&app, route.as_str(), request.headers()).await;
    let Err(problem) = identified.and_then(|_| guard::require(Right::Read)) else {
        return next.run(request).await;
    };

    let lacks_login = matches!(problem.code(), Code::Unauthorized | Code::HostNotAllowed);
    if lacks_login && app.access.has_users() {
        let wanted_page = url_encode(&request.uri().to_string());
        return Redirect::to(&format!("/console/login?next={wanted_page}")).into_response();
    }
    ErrorPage::from(problem).into_response()
}

/// The login form: both what the page shows, and what the browser sends back.
#[derive(Default, Deserialize, Template)]
#[serde(default)]
#[template(path = "login.html")]
pub struct LoginForm {
    name: String,
    password: String,
    /// The page to go to after the login.
    next: String,
    /// Why the last attempt has failed.
    #[serde(skip)]
    refusal: String,
}

pub async fn show(viewer: Viewer, Query(form): Query<LoginForm>) -> Page {
    viewer.page(NO_SECTION, "Log in", form)
}

pub async fn log_in(
    State(app): State<App>,
    viewer: Viewer,
    headers: HeaderMap,
    Form(mut form): Form<LoginForm>,
) -> Page {
    let peer = &RequestContext::current()?.peer;
    let session = app
        .access
        .open_session(peer.address, form.name.clone(), form.password.clone())
        .await;
    let token = match session {
        Ok(token) => token,
        Err(error) => {
            form.refusal = Problem::from(error).detail().to_owned();
            let page = viewer.page(NO_SECTION, "Log in", form)?;
            return Ok((StatusCode::FORBIDDEN, page).into_response());
        }
    };

    let mut cookie = session_cookie(&headers, &token);
    if peer.is_tls {
        cookie.push_str("; Secure");
    }
    let redirect = Redirect::to(safe_redirect_target(&form.next));
    Ok(([(SET_COOKIE, cookie)], redirect).into_response())
}

pub async fn log_out(headers: HeaderMap) -> impl IntoResponse {
    let expired_cookie = session_cookie(&headers, "") + "; Max-Age=0";
    ([(SET_COOKIE, expired_cookie)], Redirect::to("/"))
}

/// Only a page of the console is accepted, because anything else could lead to another site.
fn safe_redirect_target(next: &str) -> &str {
    let is_console_page =
        next.starts_with("/console/") && next.bytes().all(|byte| byte.is_ascii_graphic());
    if is_console_page { next } else { "/" }
}

fn session_cookie(headers: &HeaderMap, token: &str) -> String {
    let name = guard::cookie_name(headers);
    format!("{name}={token}; Path=/; HttpOnly; SameSite=Strict")
}
