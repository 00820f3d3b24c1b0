//! Gives each request an id, and tells the log, the metrics and the audit how it has ended.

use std::sync::Arc;
use std::time::Instant;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::header::{LOCATION, X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS};
use axum::http::{HeaderValue, Method, Uri};
use axum::middleware::Next;
use axum::response::Response;
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use tracing::Instrument;

use super::request_context::{Facts, REQUEST_CONTEXT, RequestContext};
use crate::audit::AuditEntry;
use crate::auth::{Right, Role};
use crate::http::App;
use crate::http::listener::Peer;

const REQUEST_ID: &str = "x-request-id";
const MAX_PATH_CHARS: usize = 2_000;
/// Other parameters may hold SPARQL, and so a password.
const TOLD_PARAMETERS: [&str; 8] = [
    "graph",
    "default",
    "context",
    "subj",
    "pred",
    "type",
    "dryRun",
    "repository",
];

/// Reports when it is dropped, since a caller may leave while its command goes on.
struct Observation {
    app: App,
    visit: Arc<RequestContext>,
    span: tracing::Span,
    begun: (Timestamp, Instant),
    method: Method,
    uri: Uri,
    status: Option<u16>,
    location: Option<String>,
}

pub async fn observe(
    State(app): State<App>,
    Extension(peer): Extension<Arc<Peer>>,
    request: Request,
    next: Next,
) -> Response {
    let is_tame = |id: &&str| {
        (1..=64).contains(&id.len())
            && id
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    };
    let given = request
        .headers()
        .get(REQUEST_ID)
        .and_then(|id| id.to_str().ok())
        .filter(is_tame);
    let id = given.map_or_else(|| uuid::Uuid::now_v7().to_string(), str::to_owned);
    let span = tracing::error_span!("request", request_id = id);
    // A certificate already shows that the name is ours.
    let strange_host = app
        .sites
        .strange_host(request.headers())
        .filter(|_| !peer.is_tls);
    let (access, facts) = (Arc::clone(&app.access), Default::default());
    let visit = Arc::new(RequestContext {
        id,
        peer,
        access,
        strange_host,
        facts,
    });
    let mut observation = Observation {
        app,
        visit: Arc::clone(&visit),
        span: span.clone(),
        begun: (Timestamp::now(), Instant::now()),
        method: request.method().clone(),
        uri: request.uri().clone(),
        status: None,
        location: None,
    };
    let mut response = REQUEST_CONTEXT
        .scope(visit, next.run(request))
        .instrument(span)
        .await;
    observation.status = Some(response.status().as_u16());
    let headers = response.headers_mut();
    observation.location = headers
        .get(LOCATION)
        .and_then(|url| Some(url.to_str().ok()?.to_owned()));
    if let Ok(id) = observation.visit.id.parse() {
        headers.insert(REQUEST_ID, id);
    }
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    response
}

impl Drop for Observation {
    fn drop(&mut self) {
        let facts = self.visit.facts.lock();
        let (status, address, took) =
            (self.status, self.visit.peer.address, self.begun.1.elapsed());
        self.app
            .metrics
            .count_request(&self.method, facts.route.as_deref(), status, took);

        let (user, is_audited) = (
            facts.login.as_ref().map(|login| &login.user),
            self.is_audited(&facts),
        );
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    parent: &self.span,
                    method = %self.method,
                    path = self.path(),
                    status,
                    user,
                    %address,
                    ms = took.as_millis() as u64,
                    "request"
                )
            };
        }
        if is_audited || status.is_none_or(|status| status >= 400) {
            log!(info)
        } else {
            log!(debug)
        }
        if is_audited {
            self.app.executor.journal.audit(AuditEntry {
                time: self.begun.0,
                request_id: self.visit.id.clone(),
                user: user.cloned(),
                address,
                repository: facts
                    .repository
                    .clone()
                    .unwrap_or_else(|| self.app.registry.snapshot().selected.to_string()),
                method: self.method.to_string(),
                path: self.path(),
                subject: facts.subject.clone(),
                location: self.location.take(),
                status,
            });
        }
    }
}

impl Observation {
    /// Neither strangers nor devices that report their states may fill the disk.
    fn is_audited(&self, facts: &Facts) -> bool {
        let is_report = facts.right == Some(Right::Register) && self.method == Method::PATCH;
        let is_person = facts
            .login
            .as_ref()
            .is_some_and(|login| login.role != Role::Device);
        let acts = !self.method.is_safe() && facts.right.is_some_and(|right| right != Right::Read);
        acts && (is_person || !(is_report || facts.is_refused))
    }

    fn path(&self) -> String {
        let pairs = self
            .uri
            .query()
            .into_iter()
            .flat_map(|query| query.split('&'));
        let told =
            pairs.filter(|pair| TOLD_PARAMETERS.contains(&pair.split('=').next().unwrap_or("")));
        let whole = format!("{}?{}", self.uri.path(), Vec::from_iter(told).join("&"));
        let text = percent_decode_str(whole.trim_end_matches('?')).decode_utf8_lossy();
        text.chars().take(MAX_PATH_CHARS).collect()
    }
}
