//! Results, and changes of their status.

use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::{Value, json};
use uuid::Uuid;

use super::input::{self, Body, Fields, ResultBody};
use super::login::Caller;
use super::requests::changed_to;
use super::{Answer, Refusal};
use crate::execution::pull::{NewResult, PostedResult, ResultStatus};
use crate::http::{App, guard, reply};

/// With the text of `request_uuid`.
fn decode(mut body: Body) -> Result<(NewResult, String), Refusal> {
    let (data, quantity, methods) = (
        body.object("data")?.into(),
        body.text("quantity")?,
        body.texts("method")?,
    );
    let (mut all, tenant, request) = (
        body.parameters()?,
        body.text("tenant_uuid")?,
        body.text("request_uuid")?,
    );
    let keys = Vec::from_iter(all.keys().cloned());
    let only = methods
        .first()
        .filter(|_| methods.len() == 1 && keys == methods);
    let Some((method, parameters)) = only.and_then(|method| all.remove_entry(method)) else {
        return Err(Refusal::rule(format!(
            "a result has one method, which is the one key of its parameters; method is {methods:?}, and the keys are {keys:?}"
        )));
    };
    guard::note(format!("{quantity} by {method} for {request}"));
    Ok((
        NewResult {
            quantity,
            method,
            parameters,
            data,
            tenant: input::uuid("tenant_uuid", &tenant)?,
        },
        request,
    ))
}

fn encode(
    PostedResult {
        id,
        run,
        created,
        status,
        fault,
        content,
        ..
    }: PostedResult,
) -> Value {
    let NewResult {
        quantity,
        method,
        parameters,
        data,
        tenant,
    } = content;
    let result = json!({
        "data": data, "quantity": quantity, "method": [&method], "parameters": { &method: parameters },
        "tenant_uuid": tenant, "request_uuid": run,
    });
    let ctime = format!("{created:.0}").replace('Z', "");
    let mut info = json!({ "uuid": id, "ctime": ctime, "status": status, "result": result });
    if let Some(fault) = fault {
        info["notice"] = fault.into();
    }
    info
}

pub async fn post_result(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    body: Result<ResultBody, Refusal>,
) -> Answer<Uuid> {
    let decoded = body
        .and_then(|ResultBody(body)| decode(body))
        .and_then(|(result, request)| Ok((result, input::request_id("request_uuid", &request)?)));
    let broker = &app.runs.broker;
    let (result, id) = decoded.inspect_err(|_| broker.note_refused_result(&user, None))?;
    let resolved = broker.resolve(id, result, user.clone()).await;
    let resolved = resolved.inspect_err(|_| broker.note_refused_result(&user, Some(id)));
    resolved.map(Json).map_err(Refusal::of_run)
}

pub async fn post_unsolicited(
    State(app): State<App>,
    Extension(Caller(user)): Extension<Caller>,
    ResultBody(body): ResultBody,
) -> Answer<Uuid> {
    let ((result, _), snapshot) = (decode(body)?, app.registry.selected()?);
    app.runs
        .broker
        .volunteer(&snapshot, result, user)
        .await
        .map(Json)
        .map_err(Refusal::of_run)
}

pub async fn find_result(State(app): State<App>, Path(id): Path<String>) -> Answer<Option<Value>> {
    Ok(Json(
        app.executor
            .journal
            .result(input::uuid("the id", &id)?)
            .await?
            .map(encode),
    ))
}

pub async fn find_result_of_request(
    State(app): State<App>,
    Path(id): Path<String>,
) -> Answer<Option<Value>> {
    Ok(Json(
        app.runs
            .broker
            .result_of(input::request_id("the id", &id)?)
            .await?
            .map(encode),
    ))
}

pub async fn list_results(State(app): State<App>, query: Fields) -> Result<Response, Refusal> {
    let results = app
        .executor
        .journal
        .results(query.optional("quantity"), query.optional("method"))
        .await?;
    Ok(reply::sparing(results.len(), || {
        Json(Vec::from_iter(results.into_iter().map(encode))).into_response()
    }))
}

pub async fn update_status(State(app): State<App>, query: Fields) -> Answer<String> {
    let (id, word) = (query.required("result_id")?, query.required("new_status")?);
    let status = match word.as_str() {
        "amended" => ResultStatus::Amended,
        "deleted" => ResultStatus::Deleted,
        "original" => return Err(Refusal::rule("a result cannot become original again")),
        _ => {
            return Err(Refusal::mistyped(
                "query",
                "new_status",
                "enum",
                "'amended' or 'deleted'",
            ));
        }
    };
    guard::note(format!("{id} {word}"));
    let (id, message) = (
        input::uuid("result_id", &id)?,
        query.optional("status_change_message"),
    );
    match app
        .executor
        .journal
        .label_result(id, status, message)
        .await?
    {
        true => Ok(changed_to(&word)),
        false => Err(Refusal::rule(format!("there is no result {id}"))),
    }
}
