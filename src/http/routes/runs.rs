//! `/api/runs`: a run takes a skill through one whole piece of work, and keeps a record of it.

use axum::extract::State;
use axum::http::header::{LOCATION, VARY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::filters::{HistoryFilter, StatusFilter, parse_time};
use crate::execution::pull::{Author, Change};
use crate::execution::runs::{self, Origin, RunError, RunId, RunRequest, Status, Subject};
use crate::http::app::App;
use crate::http::extract::{Json, Path, Query, SelectedRepository};
use crate::http::guard::RequestContext;
use crate::http::paging::{Page, Paging};
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Conditional, Reply};
use crate::http::wire::run::Run;
use crate::http::{guard, negotiate};
use crate::rdf::{self, Iri, Syntax};
use crate::values::Values;
use crate::vocabulary::namespace;

const MAX_IDEMPOTENCY_KEY_LENGTH: usize = 255;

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
        guard::note_subject(iri);

        if self.timeout_seconds.is_some_and(|seconds| seconds <= 0.0) {
            return Err(Code::InvalidRequest.because("timeoutSeconds must be above 0"));
        }
        Ok(RunRequest {
            subject,
            parameters: self.parameters.unwrap_or_default(),
            start_at: parse_time("startAt", self.start_at)?,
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
#[utoipa::path(
    post,
    path = "/api/runs",
    tag = "runs",
    request_body = NewRun,
    params(
        RunOptions,
        (
            "Idempotency-Key" = Option<String>,
            Header,
            description = "A retry with this key returns the same run"
        )
    ),
    responses(
        (status = ACCEPTED, body = Run),
        (status = OK, description = "It has ended, well or not", body = Run)
    )
)]
pub async fn create_run(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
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
        if run.finished.is_some() {
            status = StatusCode::OK;
        }
    }
    let location = [(LOCATION, format!("/api/runs/{}", run.id))];
    Ok((status, location, axum::Json(Run::new(run))).into_response())
}

/// The header `Idempotency-Key`, without the quotes that it may have.
fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, Problem> {
    let Some(header) = headers.get("idempotency-key") else {
        return Ok(None);
    };
    // A key that is not ASCII is refused like an empty one.
    let key = header.to_str().unwrap_or_default().trim_matches('"');
    if !(1..=MAX_IDEMPOTENCY_KEY_LENGTH).contains(&key.len()) {
        return Err(Code::InvalidRequest.because(format!(
            "an Idempotency-Key has 1 to {MAX_IDEMPOTENCY_KEY_LENGTH} ASCII characters"
        )));
    }
    Ok(Some(key.to_owned()))
}

/// List the runs of all repositories, newest first
#[utoipa::path(
    get,
    path = "/api/runs",
    tag = "runs",
    params(HistoryFilter, StatusFilter, Paging),
    responses((status = OK, body = Vec<Run>))
)]
pub async fn list_runs(
    State(app): State<App>,
    Query(statuses): Query<StatusFilter>,
    mut page: Page,
) -> Reply {
    let statuses = statuses.decode(&Status::ALL, Status::name)?;
    let query: HistoryFilter = page.filters(&["status"])?;
    let filter = query.for_page(&mut page)?;

    let found = app.executor.journal.runs(&statuses, filter).await?;
    page.reply_with(found.items, found.total, |run| {
        Run::new(app.runs.broker.explain(run))
    })
}

/// Fetch a run: as JSON, or as PROV-O in an RDF syntax by `Accept`
#[utoipa::path(
    get,
    path = "/api/runs/{id}",
    tag = "runs",
    params(("id" = String, Path)),
    responses((status = OK, content((Run = "application/json"), (String = "text/turtle"))))
)]
pub async fn find_run(
    State(app): State<App>,
    Path(id): Path<String>,
    conditional: Conditional,
    headers: HeaderMap,
) -> Reply {
    let run = app.runs.find(parse_run_id(id)?).await?;
    let response = match RunFormat::negotiate(&headers) {
        RunFormat::Json => conditional.json(&Run::new(run))?,
        RunFormat::Provenance(syntax) => {
            let text = rdf::serialize(&run.provenance(), syntax, namespace::PREFIXES)
                .map_err(|error| Code::NotAcceptable.because(error))?;
            conditional.rdf(syntax, text.into())
        }
    };
    Ok(([(VARY, "Accept")], response).into_response())
}

/// The formats in which a run can be fetched.
#[derive(Clone, Copy)]
enum RunFormat {
    Json,
    Provenance(Syntax),
}

impl RunFormat {
    /// JSON, unless `Accept` prefers an RDF syntax.
    fn negotiate(headers: &HeaderMap) -> Self {
        let mut offers = vec![Self::Json];
        offers.extend(Syntax::ALL.map(Self::Provenance));
        negotiate::choose(headers, &offers, Self::media_type).unwrap_or(Self::Json)
    }

    fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Provenance(syntax) => syntax.media_type(),
        }
    }
}

/// Cancel a run; if it has started its skill, Stop is sent. Answers when the run has ended
#[utoipa::path(
    post,
    path = "/api/runs/{id}/cancel",
    tag = "runs",
    params(("id" = String, Path)),
    responses((status = OK, body = Run))
)]
pub async fn cancel_run(State(app): State<App>, Path(id): Path<String>) -> Reply {
    let run = app.runs.cancel(parse_run_id(id)?).await?;
    Ok(axum::Json(Run::new(run)).into_response())
}

/// Make a request to tenants pending again, if it is reserved or parked. Its holder is not told
#[utoipa::path(
    post,
    path = "/api/runs/{id}/release",
    tag = "runs",
    params(("id" = String, Path)),
    responses((status = OK, body = Run))
)]
pub async fn release_run(State(app): State<App>, Path(id): Path<String>) -> Reply {
    let author = Author {
        user: RequestContext::current_user(),
        message: None,
    };
    let id = parse_run_id(id)?;
    let run = app.runs.broker.change(id, Change::Release, author).await?;
    Ok(axum::Json(Run::new(run)).into_response())
}

/// Cancel every running order, and every run that has not ended, in all repositories
#[utoipa::path(
    post,
    path = "/api/runs/cancel-all",
    tag = "runs",
    responses((status = OK, body = Vec<Run>))
)]
pub async fn cancel_all_runs(State(app): State<App>) -> axum::Json<Vec<Run>> {
    app.orders.cancel_all();
    let ended: Vec<runs::Run> = app.runs.cancel_all().await;
    axum::Json(ended.into_iter().map(Run::new).collect())
}

/// A text that is no id names no run, so it gives 404 too.
fn parse_run_id(text: String) -> Result<RunId, RunError> {
    RunId::parse(&text).ok_or(RunError::NotFound(text))
}
