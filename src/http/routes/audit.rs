//! `/api/audit`: who has changed or executed what. The guard's telemetry writes the entries.

use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::filters::HistoryFilter;
use crate::http::app::App;
use crate::http::paging::{Page, Paging};
use crate::http::reply::Reply;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct AuditFilter {
    user: Option<String>,
    repository: Option<String>,
    /// At or after this time (RFC 3339).
    since: Option<String>,
    /// Before this time.
    until: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AuditEntry {
    time: String,
    request_id: String,
    /// Null for a caller that was let in by its address.
    user: Option<String>,
    address: String,
    repository: String,
    method: String,
    path: String,
    /// What the body was about, such as the command and its skill.
    subject: Option<String>,
    /// The document or run that it made.
    location: Option<String>,
    /// Null if the caller left before the answer; the request may still have taken effect.
    status: Option<u16>,
}

/// List who has changed or executed what, newest first
#[utoipa::path(
    get,
    path = "/api/audit",
    tag = "users",
    params(AuditFilter, Paging),
    responses((status = OK, body = Vec<AuditEntry>))
)]
pub async fn list_audit(State(app): State<App>, mut page: Page) -> Reply {
    let query: AuditFilter = page.filters(&[])?;
    let history = HistoryFilter {
        skill_iri: None,
        repository: query.repository,
        since: query.since,
        until: query.until,
    };
    let filter = history.for_page(&mut page)?;

    let found = app
        .executor
        .journal
        .audit_entries(query.user, filter)
        .await?;
    page.reply_with(found.items, found.total, |entry| AuditEntry {
        time: entry.time.to_string(),
        request_id: entry.request_id,
        user: entry.user,
        address: entry.address.to_string(),
        repository: entry.repository,
        method: entry.method,
        path: entry.path,
        subject: entry.subject,
        location: entry.location,
        status: entry.status,
    })
}
