//! Requests, and changes of their status.

use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::input::{self, Body, Fields};
use super::login::Caller;
use super::{Answer, Refusal};
use crate::execution::pull::{self, Author, Change};
use crate::execution::runs::{Run, RunId, Status};
use crate::http::{App, guard};

#[derive(Serialize)]
struct RequestInfo<'a> {
    uuid: RunId,
    ctime: String,
    status: &'static str,
    request: Request<'a>,
    /// Ours: why it is not taken up.
    #[serde(skip_serializing_if = "Option::is_none")]
    notice: Option<&'a str>,
}

#[derive(Serialize)]
struct Request<'a> {
    quantity: &'a str,
    methods: &'a [String],
    parameters: &'a Map<String, Value>,
    tenant_uuid: Uuid,
}

impl<'a> RequestInfo<'a> {
    fn new(run: &'a Run) -> Option<Self> {
        let request = run
            .pull
            .as_deref()
            .filter(|_| run.status != Status::Scheduled)?;
        let pull::Request {
            quantity,
            methods,
            parameters,
            requester,
            ..
        } = request;
        Some(Self {
            uuid: run.id,
            ctime: format!("{:.6}", run.created).replace('Z', ""),
            status: request.word(run.status),
            request: Request {
                quantity,
                methods,
                parameters,
                tenant_uuid: *requester,
            },
            notice: request.obstacle.as_deref(),
        })
    }
}

pub async fn post_request(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    mut body: Body,
) -> Answer<RunId> {
    let (quantity, methods, parameters) = (
        body.text("quantity")?,
        body.texts("methods")?,
        body.parameters()?,
    );
    let requester = input::uuid("tenant_uuid", &body.text("tenant_uuid")?)?;
    guard::note(format!("{quantity} by {}", methods.join(" or ")));
    let request = pull::Request {
        quantity,
        methods,
        parameters,
        requester,
        ..Default::default()
    };
    let snapshot = app.registry.selected()?;
    app.runs
        .broker
        .post(&snapshot, request, user)
        .await
        .map(Json)
        .map_err(Refusal::of_run)
}

pub async fn find_request(
    State(app): State<App>,
    Path(id): Path<String>,
) -> Result<Response, Refusal> {
    let run = app
        .executor
        .journal
        .run(input::request_id("the id", &id)?)
        .await?;
    let run = run.map(|run| app.runs.broker.explain(run));
    Ok(Json(run.as_ref().and_then(RequestInfo::new)).into_response())
}

pub async fn list_pending(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    query: Fields,
) -> Response {
    let runs = app.runs.broker.pending(&user, |request| {
        query.admit(&request.quantity, &request.methods)
    });
    reply_with(runs.iter().map(AsRef::as_ref).collect())
}

pub async fn list_all(State(app): State<App>) -> Result<Response, Refusal> {
    let runs = app.executor.journal.requests().await?.into_iter();
    let runs = tokio::task::block_in_place(|| {
        Vec::from_iter(runs.map(|run| app.runs.broker.explain(run)))
    });
    Ok(reply_with(runs.iter().collect()))
}

fn reply_with(runs: Vec<&Run>) -> Response {
    crate::http::reply::sparing(runs.len(), || {
        Json(Vec::from_iter(
            runs.into_iter().filter_map(RequestInfo::new),
        ))
        .into_response()
    })
}

/// As in FINALES, the id in the path does not count.
pub async fn update_status(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    query: Fields,
) -> Answer<String> {
    let (id, status) = (query.required("request_id")?, query.required("new_status")?);
    let change = match status.as_str() {
        "reserved" => Change::Reserve,
        "pending" => Change::GiveBack,
        "retracted" => Change::Retract,
        "resolved" | "unsolicited" => {
            return Err(Refusal::rule(format!(
                "only a result makes a request {status}"
            )));
        }
        _ => {
            return Err(Refusal::mistyped(
                "query",
                "new_status",
                "enum",
                "'pending', 'reserved' or 'retracted'",
            ));
        }
    };
    guard::note(format!("{id} {status}"));
    let author = Author {
        user: Some(user),
        message: query.optional("status_change_message"),
    };
    app.runs
        .broker
        .change(input::request_id("request_id", &id)?, change, author)
        .await
        .map_err(Refusal::of_run)?;
    Ok(changed_to(&status))
}

pub fn changed_to(status: &str) -> Json<String> {
    Json(format!("Successful change of status to {status}"))
}
