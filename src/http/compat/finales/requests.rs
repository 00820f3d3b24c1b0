//! Posts and lists the requests of FINALES, and changes their status. Each request is a run.

use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::input::{Fields, JsonObject, parse_request_id, parse_uuid};
use super::login::Caller;
use super::refusal::{Answer, Refusal};
use crate::execution::pull::{self, Author, Change};
use crate::execution::runs::{Run, RunId, Status};
use crate::http::app::App;
use crate::http::{guard, paging};

/// A request with its status, as FINALES sends it.
#[derive(Serialize)]
struct RequestInfo<'a> {
    uuid: RunId,
    /// When the request was created, in UTC but without a zone.
    ctime: String,
    status: &'static str,
    request: Request<'a>,
    /// Why the request is not taken up. FINALES itself has no such field.
    #[serde(skip_serializing_if = "Option::is_none")]
    notice: Option<&'a str>,
}

/// A request as it was posted.
#[derive(Serialize)]
struct Request<'a> {
    quantity: &'a str,
    methods: &'a [String],
    parameters: &'a Map<String, Value>,
    tenant_uuid: Uuid,
}

impl<'a> RequestInfo<'a> {
    /// `None` if the run is no request to tenants, or if its time has not come yet.
    fn new(run: &'a Run) -> Option<Self> {
        if run.status == Status::Scheduled {
            return None;
        }
        let request = run.pull.as_deref()?;
        Some(Self {
            uuid: run.id,
            ctime: format!("{:.6}", run.created).replace('Z', ""),
            status: request.finales_status(run.status),
            request: Request {
                quantity: &request.quantity,
                methods: &request.methods,
                parameters: &request.parameters,
                tenant_uuid: request.requester,
            },
            notice: request.obstacle.as_deref(),
        })
    }
}

pub async fn post_request(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    mut body: JsonObject,
) -> Answer<RunId> {
    let quantity = body.take_string("quantity")?;
    let methods = body.take_strings("methods")?;
    let parameters = body.take_parameters()?;
    let requester = parse_uuid("tenant_uuid", &body.take_string("tenant_uuid")?)?;
    guard::note_subject(format!("{quantity} by {}", methods.join(" or ")));

    let request = pull::Request {
        quantity,
        methods,
        parameters,
        requester,
        ..Default::default()
    };
    let snapshot = app.registry.selected()?;
    let posted = app.runs.broker.post(&snapshot, request, user).await;
    posted.map(Json).map_err(Refusal::from_run_error)
}

/// An unknown id is answered with `null`.
pub async fn find_request(
    State(app): State<App>,
    Path(id): Path<String>,
) -> Result<Response, Refusal> {
    let id = parse_request_id("the id", &id)?;
    let run = app.executor.journal.run(id).await?;
    let run = run.map(|run| app.runs.broker.explain(run));
    let info = run.as_ref().and_then(RequestInfo::new);
    Ok(Json(info).into_response())
}

/// The route that tenants poll for work.
pub async fn list_pending(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    query: Fields,
) -> Response {
    let runs = app.runs.broker.pending(&user, |request| {
        query.matches_filters(&request.quantity, &request.methods)
    });
    list_response(runs.iter().map(AsRef::as_ref).collect())
}

pub async fn list_all(State(app): State<App>) -> Result<Response, Refusal> {
    let runs = app.executor.journal.requests().await?;
    let broker = &app.runs.broker;
    let explained: Vec<_> =
        tokio::task::block_in_place(|| runs.into_iter().map(|run| broker.explain(run)).collect());
    Ok(list_response(explained.iter().collect()))
}

fn list_response(runs: Vec<&Run>) -> Response {
    paging::block_if_long(runs.len(), || {
        let requests: Vec<_> = runs.into_iter().filter_map(RequestInfo::new).collect();
        Json(requests).into_response()
    })
}

/// As in FINALES, the id in the query string counts, and the one in the path is ignored.
pub async fn update_status(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    query: Fields,
) -> Answer<String> {
    let id = query.required("request_id")?;
    let status = query.required("new_status")?;
    let change = parse_change(&status)?;
    guard::note_subject(format!("{id} {status}"));

    let id = parse_request_id("request_id", &id)?;
    let author = Author {
        user: Some(user),
        message: query.optional("status_change_message"),
    };
    let changed = app.runs.broker.change(id, change, author).await;
    changed.map_err(Refusal::from_run_error)?;
    Ok(status_changed_reply(&status))
}

/// The change that gives a request this status.
fn parse_change(status: &str) -> Result<Change, Refusal> {
    match status {
        "reserved" => Ok(Change::Reserve),
        "pending" => Ok(Change::GiveBack),
        "retracted" => Ok(Change::Retract),
        "resolved" | "unsolicited" => {
            let detail = format!("only a result makes a request {status}");
            Err(Refusal::bad_request(detail))
        }
        _ => {
            let expected = "'pending', 'reserved' or 'retracted'";
            Err(Refusal::mistyped("query", "new_status", "enum", expected))
        }
    }
}

pub fn status_changed_reply(status: &str) -> Json<String> {
    Json(format!("Successful change of status to {status}"))
}
