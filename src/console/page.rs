//! Turns a template into a reply: the frame around every page, its headers, and errors as pages.

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};

use crate::auth::Right;
use crate::http::App;
use crate::http::guard::RequestContext;
use crate::http::problem::{Code, Problem};

/// The Content Security Policy. No inline script runs, and nothing comes from another site.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// The name and the route of each entry in the navigation bar.
const SECTIONS: [(&str, &str); 6] = [
    ("Plant", "/"),
    ("Runs", "/console/runs"),
    ("Orders", "/console/orders"),
    ("Documents", "/console/documents"),
    ("Query", "/console/query"),
    ("Settings", "/console/settings"),
];

/// The section of a page that has no entry in the navigation bar.
pub const NO_SECTION: &str = "";

/// What the handler of a page returns.
pub type Page = Result<Response, ErrorPage>;

/// The person who is looking at a page. The rights here only decide what the page offers, because
/// the API checks each action again.
#[derive(Default)]
pub struct Viewer {
    pub user: Option<String>,
    pub may_read: bool,
    pub may_execute: bool,
    pub may_edit: bool,
    pub may_administer: bool,
    /// Whether the registry has users, so that logging in makes sense.
    has_users: bool,
    /// The id of the selected repository.
    repository: String,
}

impl FromRequestParts<App> for Viewer {
    type Rejection = ErrorPage;

    async fn from_request_parts(_: &mut Parts, app: &App) -> Result<Self, ErrorPage> {
        Ok(Self {
            has_users: app.access.has_users(),
            repository: app.registry.snapshot().selected.to_string(),
            ..Self::current()?
        })
    }
}

impl Viewer {
    /// The user and the rights of the current request, without the facts about the registry.
    fn current() -> Result<Self, Problem> {
        let context = RequestContext::current()?;
        Ok(Self {
            may_read: context.may(Right::Read),
            may_execute: context.may(Right::Execute),
            may_edit: context.may(Right::Edit),
            may_administer: context.may(Right::Administer),
            user: context.login().map(|login| login.user),
            ..Self::default()
        })
    }

    /// Replies with `body` inside the frame. `section` names the entry to mark in the navigation.
    pub fn page(&self, section: &str, title: &str, body: impl Template) -> Page {
        html(Frame {
            viewer: self,
            section,
            title,
            body: render(body)?,
        })
    }
}

#[derive(Template)]
#[template(path = "frame.html")]
struct Frame<'a> {
    viewer: &'a Viewer,
    section: &'a str,
    title: &'a str,
    body: String,
}

/// Replies with the template as it is, without the frame.
pub fn html(template: impl Template) -> Page {
    let headers = [
        (CONTENT_SECURITY_POLICY, POLICY),
        (CACHE_CONTROL, "no-store"),
    ];
    let body = Html(render(template)?);
    Ok((headers, body).into_response())
}

fn render(template: impl Template) -> Result<String, Problem> {
    template
        .render()
        .map_err(|error| Code::Internal.because(error))
}

/// An error as a page, with the status that the API would give it.
#[derive(Template)]
#[template(path = "error.html")]
pub struct ErrorPage {
    problem: Problem,
}

impl<E: Into<Problem>> From<E> for ErrorPage {
    fn from(error: E) -> Self {
        Self {
            problem: error.into(),
        }
    }
}

impl IntoResponse for ErrorPage {
    fn into_response(self) -> Response {
        let viewer = Viewer::current().unwrap_or_default();
        match viewer.page(NO_SECTION, "Error", &self) {
            Ok(page) => (self.problem.code().status(), page).into_response(),
            Err(_) => self.problem.into_response(),
        }
    }
}
