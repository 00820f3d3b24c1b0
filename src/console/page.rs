//! The frame around every page, and errors as pages.

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};

use crate::auth::Right;
use crate::http::App;
use crate::http::guard::RequestContext;
use crate::http::problem::{Code, Problem};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

const SECTIONS: [(&str, &str); 6] = [
    ("Plant", "/"),
    ("Runs", "/console/runs"),
    ("Orders", "/console/orders"),
    ("Documents", "/console/documents"),
    ("Query", "/console/query"),
    ("Settings", "/console/settings"),
];

pub type Page = Result<Response, ErrorPage>;

/// Who is looking. The API checks each action again; this only decides what is offered.
#[derive(Default)]
pub struct Viewer {
    pub user: Option<String>,
    pub may_read: bool,
    pub may_execute: bool,
    pub may_edit: bool,
    pub may_administer: bool,
    has_users: bool,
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

#[derive(Template)]
#[template(path = "frame.html")]
struct Frame<'a> {
    viewer: &'a Viewer,
    section: &'a str,
    title: &'a str,
    body: String,
}

impl Viewer {
    fn current() -> Result<Self, Problem> {
        let visit = RequestContext::current()?;
        let [may_read, may_execute, may_edit, may_administer] =
            [Right::Read, Right::Execute, Right::Edit, Right::Administer]
                .map(|right| visit.may(right));
        Ok(Self {
            user: visit.login().map(|login| login.user),
            may_read,
            may_execute,
            may_edit,
            may_administer,
            ..Self::default()
        })
    }

    pub fn page(&self, section: &str, title: &str, body: impl Template) -> Page {
        html(Frame {
            viewer: self,
            section,
            title,
            body: render(body)?,
        })
    }
}

pub fn html(template: impl Template) -> Page {
    Ok((
        [
            (CONTENT_SECURITY_POLICY, POLICY),
            (CACHE_CONTROL, "no-store"),
        ],
        Html(render(template)?),
    )
        .into_response())
}

fn render(template: impl Template) -> Result<String, Problem> {
    template
        .render()
        .map_err(|error| Code::Internal.because(error))
}

#[derive(Template)]
#[template(path = "error.html")]
pub struct ErrorPage(Problem);

impl<E: Into<Problem>> From<E> for ErrorPage {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for ErrorPage {
    fn into_response(self) -> Response {
        match Viewer::current()
            .unwrap_or_default()
            .page("", "Error", &self)
        {
            Ok(page) => (self.0.code().status(), page).into_response(),
            Err(_) => self.0.into_response(),
        }
    }
}
