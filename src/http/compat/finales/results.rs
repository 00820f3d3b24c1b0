//! Posts and lists the results of FINALES, and changes their status.

use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::{Value, json};
use uuid::Uuid;

use super::input::{Fields, JsonObject, ResultBody, parse_request_id, parse_uuid};
use super::login::Caller;
use super::refusal::{Answer, Refusal};
use super::requests::status_changed_reply;
use crate::execution::pull::{NewResult, PostedResult, ResultStatus};
use crate::http::app::App;
use crate::http::{guard, paging};

/// A result as a tenant has posted it.
struct Submission {
    result: NewResult,
    /// Not parsed yet, since an unsolicited result may have any text here.
    request_uuid: String,
}

fn decode(mut body: JsonObject) -> Result<Submission, Refusal> {
    let data = body.take_object("data")?;
    let quantity = body.take_string("quantity")?;
    let methods = body.take_strings("method")?;
    let parameters_by_method = body.take_parameters()?;
    let tenant_uuid = body.take_string("tenant_uuid")?;
    let request_uuid = body.take_string("request_uuid")?;

    let keys: Vec<_> = parameters_by_method.keys().cloned().collect();
    let (method, parameters) = match parameters_by_method.into_iter().next() {
        Some(entry) if methods.len() == 1 && keys == methods => entry,
        _ => {
            return Err(Refusal::bad_request(format!(
                "a result has one method, which is the one key of its parameters; method is \
                 {methods:?}, and the keys are {keys:?}"
            )));
        }
    };
    guard::note_subject(format!("{quantity} by {method} for {request_uuid}"));

    let result = NewResult {
        quantity,
        method,
        parameters,
        data: Value::Object(data),
        tenant: parse_uuid("tenant_uuid", &tenant_uuid)?,
    };
    Ok(Submission {
        result,
        request_uuid,
    })
}

fn encode(posted: PostedResult) -> Value {
    let content = posted.content;
    let result = json!({
        "data": content.data,
        "quantity": content.quantity,
        "method": [&content.method],
        "parameters": { &content.method: content.parameters },
        "tenant_uuid": content.tenant,
        "request_uuid": posted.run,
    });

    let mut info = json!({
        "uuid": posted.id,
        "ctime": format!("{:.0}", posted.created).replace('Z', ""),
        "status": posted.status,
        "result": result,
    });
    if let Some(fault) = posted.fault {
        info["notice"] = fault.into();
    }
    info
}

/// Resolves a request. The broker is told of each result that is refused, even an unreadable one.
pub async fn post_result(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    body: Result<ResultBody, Refusal>,
) -> Answer<Uuid> {
    let broker = &app.runs.broker;
    let note_unreadable = |_: &Refusal| broker.note_refused_result(&user, None);

    let ResultBody(body) = body.inspect_err(note_unreadable)?;
    let Submission {
        result,
        request_uuid,
    } = decode(body).inspect_err(note_unreadable)?;
    let request_id =
        parse_request_id("request_uuid", &request_uuid).inspect_err(note_unreadable)?;

    match broker.post_result(request_id, result, user.clone()).await {
        Ok(result_id) => Ok(Json(result_id)),
        Err(error) => {
            broker.note_refused_result(&user, Some(request_id));
            Err(Refusal::from_run_error(error))
        }
    }
}

/// Takes a result that nobody has requested.
pub async fn post_unsolicited(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    ResultBody(body): ResultBody,
) -> Answer<Uuid> {
    let result = decode(body)?.result;
    let snapshot = app.registry.selected()?;
    let stored = app
        .runs
        .broker
        .post_unsolicited_result(&snapshot, result, user)
        .await;
    stored.map(Json).map_err(Refusal::from_run_error)
}

/// An unknown id is answered with `null`.
pub async fn find_result(State(app): State<App>, Path(id): Path<String>) -> Answer<Option<Value>> {
    let id = parse_uuid("the id", &id)?;
    let result = app.executor.journal.result(id).await?;
    Ok(Json(result.map(encode)))
}

/// The route that a requester polls. It is answered with `null` until there is a result.
pub async fn find_result_of_request(
    State(app): State<App>,
    Path(id): Path<String>,
) -> Answer<Option<Value>> {
    let id = parse_request_id("the id", &id)?;
    let result = app.runs.broker.result_of(id).await?;
    Ok(Json(result.map(encode)))
}

pub async fn list_results(State(app): State<App>, query: Fields) -> Result<Response, Refusal> {
    let quantity = query.optional("quantity");
    let method = query.optional("method");
    let results = app.executor.journal.results(quantity, method).await?;

    Ok(paging::block_if_long(results.len(), || {
        let encoded: Vec<_> = results.into_iter().map(encode).collect();
        Json(encoded).into_response()
    }))
}

/// The id in the query string counts, and the one in the path is ignored.
pub async fn update_status(State(app): State<App>, query: Fields) -> Answer<String> {
    let id = query.required("result_id")?;
    let status_name = query.required("new_status")?;
    let status = parse_new_status(&status_name)?;
    guard::note_subject(format!("{id} {status_name}"));

    let id = parse_uuid("result_id", &id)?;
    let message = query.optional("status_change_message");
    let exists = app
        .executor
        .journal
        .label_result(id, status, message)
        .await?;
    if !exists {
        return Err(Refusal::bad_request(format!("there is no result {id}")));
    }
    Ok(status_changed_reply(&status_name))
}

fn parse_new_status(name: &str) -> Result<ResultStatus, Refusal> {
    match name {
        "amended" => Ok(ResultStatus::Amended),
        "deleted" => Ok(ResultStatus::Deleted),
        "original" => Err(Refusal::bad_request(
            "a result cannot become original again",
        )),
        _ => {
            let expected = "'amended' or 'deleted'";
            Err(Refusal::mistyped("query", "new_status", "enum", expected))
        }
    }
}
