//! `/api/runs`

use axum::extract::State;
use axum::http::header::{LOCATION, VARY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::history::{self, History, StatusFilter};
use crate::execution::pull::{Author, Change};
use crate::execution::runs::{self, Origin, RunError, RunId, RunRequest, Status, Subject};
use crate::http::extract::{Json, Path, Query, Selected};
use crate::http::guard::RequestContext;
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Page, Paging, Reply};
use crate::http::wire::run::Run;
use crate::http::{App, guard, negotiate};
use crate::rdf::{self, Iri, Syntax};
use crate::repository::record::Values;
use crate::vocabulary::namespace;

const MAX_KEY_LENGTH: usize = 255;

/// Unknown fields are refused: a misspelt `startAt` would otherwise start a machine now.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewRun {
    /// Either this or `capabilityIri`.
    #[schema(value_type = Option<String>)]
    skill_iri: Option<Iri>,
    /// An idle and reachable skill that realises it is chosen.
    #[schema(value_type = Option<String>)]
    capability_iri: Option<Iri>,
    /// Values by name.
    #[schema(value_type = Option<Object>)]
    parameters: Option<Values>,
    /// RFC 3339, with an offset. A time in the past means now.
    start_at: Option<String>,
    /// Counts from when the run gets its skill. When it is over, Stop is sent.
    timeout_seconds: Option<f64>,
}

impl NewRun {
    fn decode(self) -> Result<RunRequest, Problem> {
        let subject = match (self.skill_iri, self.capability_iri) {
            (Some(skill), None) => Subject::Skill(skill),
            (None, Some(capability)) => Subject::Capability(capability),
            _ => return Err(Code::InvalidRequest.because("give either skillIri or capabilityIri")),
        };
        let (Subject::Skill(iri) | Subject::Capability(iri)) = &subject;
        guard::note(iri);
        if self.timeout_seconds.is_some_and(|seconds| seconds <= 0.0) {
            return Err(Code::InvalidRequest.because("timeoutSeconds must be above 0"));
        }
        Ok(RunRequest {
            subject,
            parameters: self.parameters.unwrap_or_default(),
            start_at: history::time("startAt", self.start_at)?,
            timeout_seconds: self.timeout_seconds,
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RunOptions {
    /// Answer only when it has ended.
    pub(super) wait: Option<bool>,
}

/// Run a skill: reset it if it is complete, start it, wait, read its outputs, and reset it
#[utoipa::path(post, path = "/api/runs", tag = "runs", request_body = NewRun,
    params(RunOptions, ("Idempotency-Key" = Option<String>, Header, description = "A retry with this key returns the same run")),
    responses((status = ACCEPTED, body = Run), (status = OK, description = "It has ended, well or not", body = Run)))]
pub async fn create_run(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Query(options): Query<RunOptions>,
    headers: HeaderMap,
    Json(new): Json<NewRun>,
) -> Reply {
    let repository = snapshot.id().clone();
    // A long wait must not keep an old snapshot in memory.
    drop(snapshot);
    let origin = Origin {
        user: RequestContext::current_user(),
        order: None,
    };
    let mut run = runs::Run::new(repository, new.decode()?, origin);
    run.idempotency_key = idempotency_key(&headers)?;
    let mut run = app.runs.submit(run).await?;
    let mut status = StatusCode::ACCEPTED;
    if options.wait == Some(true) {
        run = app.runs.wait(run.id).await?;
        status = run.finished.map_or(status, |_| StatusCode::OK);
    }
    Ok((
        status,
        [(LOCATION, format!("/api/runs/{}", run.id))],
        axum::Json(Run::new(run)),
    )
        .into_response())
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, Problem> {
    let key = headers.get("idempotency-key").map(|value| {
        let key = value.to_str().ok().map(|key| key.trim_matches('"'));
        key.filter(|key| (1..=MAX_KEY_LENGTH).contains(&key.len()))
            .map(str::to_owned)
            .ok_or_else(|| {
                Code::InvalidRequest.because(format!(
                    "an Idempotency-Key has 1 to {MAX_KEY_LENGTH} ASCII characters"
                ))
            })
    });
    key.transpose()
}

/// List the runs of all repositories, newest first
#[utoipa::path(get, path = "/api/runs", tag = "runs", params(History, StatusFilter, Paging),
    responses((status = OK, body = Vec<Run>)))]
pub async fn list_runs(
    State(app): State<App>,
    Query(statuses): Query<StatusFilter>,
    page: Page,
) -> Reply {
    let statuses = statuses.decode(&Status::ALL, Status::name)?;
    let (page, filter) = page.filters::<History>(&["status"])?.decode(page)?;
    let found = app.executor.journal.runs(&statuses, filter).await?;
    page.reply_with(found.items, found.total, |run| {
        Run::new(app.runs.broker.explain(run))
    })
}

/// Fetch a run: as JSON, or as PROV-O in an RDF syntax by `Accept`
#[utoipa::path(get, path = "/api/runs/{id}", tag = "runs", params(("id" = String, Path)),
    responses((status = OK, content((Run = "application/json"), (String = "text/turtle")))))]
pub async fn find_run(
    State(app): State<App>,
    Path(id): Path<String>,
    conditional: Conditional,
    headers: HeaderMap,
) -> Reply {
    let run = app.runs.find(run_id(id)?).await?;
    let offers: Vec<_> = [None].into_iter().chain(Syntax::ALL.map(Some)).collect();
    let media_type = |syntax: Option<Syntax>| syntax.map_or("application/json", Syntax::media_type);
    let response = match negotiate::choose(&headers, &offers, media_type).flatten() {
        None => conditional.json(&Run::new(run))?,
        Some(syntax) => {
            let text = rdf::serialize(&run.provenance(), syntax, namespace::PREFIXES);
            let text = text.map_err(|error| Code::NotAcceptable.because(error))?;
            conditional.bytes(
                &format!("{}; charset=UTF-8", syntax.media_type()),
                text.into(),
            )
        }
    };
    Ok(([(VARY, "Accept")], response).into_response())
}

/// Cancel a run; if it has started its skill, Stop is sent. Answers when the run has ended
#[utoipa::path(post, path = "/api/runs/{id}/cancel", tag = "runs", params(("id" = String, Path)),
    responses((status = OK, body = Run)))]
pub async fn cancel_run(State(app): State<App>, Path(id): Path<String>) -> Reply {
    Ok(axum::Json(Run::new(app.runs.cancel(run_id(id)?).await?)).into_response())
}

/// Make a request to tenants pending again, if it is reserved or parked. Its holder is not told
#[utoipa::path(post, path = "/api/runs/{id}/release", tag = "runs", params(("id" = String, Path)),
    responses((status = OK, body = Run)))]
pub async fn release_run(State(app): State<App>, Path(id): Path<String>) -> Reply {
    let author = Author {
        user: RequestContext::current_user(),
        message: None,
    };
    Ok(axum::Json(Run::new(
        app.runs
            .broker
            .change(run_id(id)?, Change::Release, author)
            .await?,
    ))
    .into_response())
}

/// Cancel every running order, and every run that has not ended, in all repositories
#[utoipa::path(post, path = "/api/runs/cancel-all", tag = "runs", responses((status = OK, body = Vec<Run>)))]
pub async fn cancel_all_runs(State(app): State<App>) -> axum::Json<Vec<Run>> {
    app.orders.cancel_all();
    let ended: Vec<runs::Run> = app.runs.cancel_all().await;
    axum::Json(ended.into_iter().map(Run::new).collect())
}

fn run_id(text: String) -> Result<RunId, RunError> {
    RunId::parse(&text).ok_or(RunError::NotFound(text))
}
