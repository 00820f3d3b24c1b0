//! Gives each request an id and a context, and reports its end to the metrics, the log and the
//! audit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::header::{LOCATION, X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS};
use axum::http::{HeaderMap, HeaderValue, Method, Uri};
use axum::middleware::Next;
use axum::response::Response;
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use tracing::Instrument;

use super::request_context::{Facts, REQUEST_CONTEXT, RequestContext};
use crate::audit::AuditEntry;
use crate::auth::{Right, Role};
use crate::http::app::App;
use crate::http::listener::Peer;

const REQUEST_ID: &str = "x-request-id";
const MAX_REQUEST_ID_LENGTH: usize = 64;
const MAX_PATH_CHARS: usize = 2_000;

/// The query parameters that the log and the audit show. Others may hold SPARQL, and so a password.
const LOGGED_PARAMETERS: [&str; 8] = [
    "graph",
    "default",
    "context",
    "subj",
    "pred",
    "type",
    "dryRun",
    "repository",
];

/// The outermost middleware of each listener.
pub async fn observe(
    State(app): State<App>,
    Extension(peer): Extension<Arc<Peer>>,
    request: Request,
    next: Next,
) -> Response {
    let id = request_id(request.headers());
    let span = tracing::error_span!("request", request_id = id);
    // With TLS, the certificate already shows that the name is the registry's.
    let unknown_host = if peer.is_tls {
        None
    } else {
        app.sites.unknown_host(request.headers())
    };
    let context = Arc::new(RequestContext {
        id,
        peer,
        access: Arc::clone(&app.access),
        unknown_host,
        facts: Default::default(),
    });
    let mut report = RequestReport {
        app,
        context: Arc::clone(&context),
        span: span.clone(),
        received_at: Timestamp::now(),
        started: Instant::now(),
        method: request.method().clone(),
        uri: request.uri().clone(),
        status: None,
        location: None,
    };

    let mut response = REQUEST_CONTEXT
        .scope(context, next.run(request))
        .instrument(span)
        .await;

    report.record_response(&response);
    add_standard_headers(response.headers_mut(), &report.context.id);
    response
}

/// The id that the client has given, if it is safe to log, or else a new one.
fn request_id(headers: &HeaderMap) -> String {
    match headers.get(REQUEST_ID).map(HeaderValue::to_str) {
        Some(Ok(id)) if is_valid_request_id(id) => id.to_owned(),
        _ => uuid::Uuid::now_v7().to_string(),
    }
}

fn is_valid_request_id(id: &str) -> bool {
    (1..=MAX_REQUEST_ID_LENGTH).contains(&id.len())
        && id
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

fn add_standard_headers(headers: &mut HeaderMap, request_id: &str) {
    if let Ok(id) = request_id.parse() {
        headers.insert(REQUEST_ID, id);
    }
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
}

/// What is reported about one request.
///
/// Dropping the report writes it. That way it is also written for a caller that leaves while its
/// command goes on.
struct RequestReport {
    app: App,
    context: Arc<RequestContext>,
    span: tracing::Span,
    received_at: Timestamp,
    started: Instant,
    method: Method,
    uri: Uri,
    /// `None` until there is a response.
    status: Option<u16>,
    location: Option<String>,
}

impl Drop for RequestReport {
    fn drop(&mut self) {
        let facts = self.context.facts.lock();
        let duration = self.started.elapsed();
        let route = facts.route.as_deref();
        self.app
            .metrics
            .count_request(&self.method, route, self.status, duration);

        self.log(&facts, duration);
        if self.is_audited(&facts) {
            let location = self.location.take();
            self.audit(&facts, location);
        }
    }
}

impl RequestReport {
    fn record_response(&mut self, response: &Response) {
        self.status = Some(response.status().as_u16());
        self.location = response
            .headers()
            .get(LOCATION)
            .and_then(|url| url.to_str().ok())
            .map(str::to_owned);
    }

    /// Changes are audited. Refused calls and state reports are audited only if a person makes
    /// them: neither unknown callers nor devices may fill the disk.
    fn is_audited(&self, facts: &Facts) -> bool {
        let needs_more_than_read = facts.right.is_some_and(|right| right != Right::Read);
        if self.method.is_safe() || !needs_more_than_read {
            return false;
        }

        let is_state_report = facts.right == Some(Right::Register) && self.method == Method::PATCH;
        if is_state_report || facts.is_refused {
            let login = facts.login.as_ref();
            return login.is_some_and(|login| login.role != Role::Device);
        }
        true
    }

    fn log(&self, facts: &Facts, duration: Duration) {
        let status = self.status;
        let user = facts.login.as_ref().map(|login| &login.user);
        let address = self.context.peer.address;

        // `tracing` needs the level at compile time.
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    parent: &self.span,
                    method = %self.method,
                    path = loggable_path(&self.uri),
                    status,
                    user,
                    %address,
                    ms = duration.as_millis() as u64,
                    "request"
                )
            };
        }
        let has_succeeded = status.is_some_and(|status| status < 400);
        if has_succeeded && !self.is_audited(facts) {
            log!(debug)
        } else {
            log!(info)
        }
    }

    fn audit(&self, facts: &Facts, location: Option<String>) {
        let repository = match &facts.repository {
            Some(id) => id.clone(),
            None => self.app.registry.snapshot().selected.to_string(),
        };
        self.app.executor.journal.audit(AuditEntry {
            time: self.received_at,
            request_id: self.context.id.clone(),
            user: facts.login.as_ref().map(|login| login.user.clone()),
            address: self.context.peer.address,
            repository,
            method: self.method.to_string(),
            path: loggable_path(&self.uri),
            subject: facts.subject.clone(),
            location,
            status: self.status,
        });
    }
}

/// The decoded path, with only the [`LOGGED_PARAMETERS`] of the query string.
fn loggable_path(uri: &Uri) -> String {
    let mut logged_pairs = Vec::new();
    for pair in uri.query().unwrap_or_default().split('&') {
        let name = pair.split('=').next().unwrap_or_default();
        if LOGGED_PARAMETERS.contains(&name) {
            logged_pairs.push(pair);
        }
    }

    let encoded = format!("{}?{}", uri.path(), logged_pairs.join("&"));
    let decoded = percent_decode_str(encoded.trim_end_matches('?')).decode_utf8_lossy();
    decoded.chars().take(MAX_PATH_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logged_path_is_decoded_and_has_no_parameter_that_may_hold_a_secret() {
        let cases = [
            ("/api/skills/urn%3Ax", "/api/skills/urn:x"),
            ("/sparql?query=secret", "/sparql"),
            ("/store?obj=secret&graph=urn%3Ag", "/store?graph=urn:g"),
        ];
        for (uri, expected) in cases {
            assert_eq!(loggable_path(&Uri::from_static(uri)), expected);
        }
    }
}
