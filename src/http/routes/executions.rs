//! `/api/skill-executions`, a skill's parameters, and `/api/service-executions`

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::catalog::Action;
use crate::execution::{Argument, Outcome, ServiceCall, ServiceParameter};
use crate::http::extract::{Json, Path, Selected};
use crate::http::problem::Code;
use crate::http::reply::Reply;
use crate::http::wire::Variable;
use crate::http::{App, guard};
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;
use crate::vocabulary::Command;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SkillExecution {
    #[schema(value_type = String)]
    skill_iri: Iri,
    /// A command class such as ISA-TR88#StartCommand, or cask#GetOutputs; or just `Start`.
    command_type_iri: String,
    // Read only once the command is known, since nothing here may hold back a Stop.
    #[serde(default)]
    #[schema(value_type = Option<Vec<ParameterValue>>)]
    parameters: Value,
}

/// Further fields are ignored, so a listed parameter can be sent back with its value filled in.
#[derive(Deserialize, ToSchema)]
pub struct ParameterValue {
    name: Option<String>,
    /// Stands in for a missing name.
    iri: Option<String>,
    #[serde(default)]
    value: Value,
}

/// The device has taken the request; its state tells when it has finished.
#[derive(Serialize, ToSchema)]
struct Accepted {
    msg: String,
    endpoint: String,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum ExecutionReply<'a> {
    Accepted(Accepted),
    /// The answer to GetOutputs.
    Outputs(Vec<Variable<'a>>),
}

/// Send one command to a skill, or read its outputs
#[utoipa::path(post, path = "/api/skill-executions", tag = "executions",
    request_body = SkillExecution, responses((status = CREATED, body = ExecutionReply)))]
pub async fn execute_skill(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Json(execution): Json<SkillExecution>,
) -> Reply {
    let name = execution.command_type_iri;
    let action = Action::from_iri(&name).or_else(|| Action::from_name(&name)).ok_or_else(|| {
        Code::InvalidRequest.because(format!(
            "{name:?} is no command; use a class such as \
             http://www.hsu-ifa.de/ontologies/ISA-TR88#StartCommand, or one of {:?}, SetParameters and GetOutputs",
            Command::ALL
        ))
    })?;
    let parameters = match serde_json::from_value::<Option<_>>(execution.parameters) {
        Ok(parameters) => parameters.unwrap_or_default(),
        Err(_) if action.is_halt() => Vec::new(),
        Err(error) => {
            let detail = format!("parameters must be an array of {{\"name\", \"value\"}}: {error}");
            return Err(Code::InvalidJson.because(detail));
        }
    };
    let reply = execute(&app, &snapshot, &execution.skill_iri, action, parameters).await?;
    Ok((StatusCode::CREATED, reply).into_response())
}

/// Set parameters ahead of a Start
#[utoipa::path(put, path = "/api/skills/{skill}/parameters", tag = "executions",
    params(("skill" = String, Path)), request_body = Vec<ParameterValue>,
    responses((status = OK, body = Accepted)))]
pub async fn set_parameters(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Path(iri): Path<Iri>,
    Json(parameters): Json<Vec<ParameterValue>>,
) -> Reply {
    execute(&app, &snapshot, &iri, Action::SetParameters, parameters).await
}

async fn execute(
    app: &App,
    snapshot: &RepositorySnapshot,
    iri: &Iri,
    action: Action,
    parameters: Vec<ParameterValue>,
) -> Reply {
    guard::note(format!("{action} {iri}"));
    let skill = snapshot.skill(iri)?;
    let arguments = parameters
        .into_iter()
        .map(|ParameterValue { name, iri, value }| Argument {
            name: name.or(iri).unwrap_or_default(),
            value,
        });
    let outcome = app.executor.execute(
        snapshot.id(),
        Arc::clone(skill),
        action,
        arguments.collect(),
    );
    let outcome = outcome.await;
    app.metrics
        .count_command(&action.to_string(), outcome.is_ok());
    let outcome = outcome?;
    let reply = match &outcome {
        Outcome::Outputs { values, .. } => {
            ExecutionReply::Outputs(Variable::outputs(skill, values))
        }
        Outcome::Accepted {
            endpoint,
            overtaken,
            ..
        } => {
            let mut msg = format!("The device accepted {action}");
            if let Some(overtaken) = overtaken {
                msg += &format!(
                    ". {overtaken} was still under way and may arrive later, so {action} is sent \
                     again when that has been answered"
                );
            }
            ExecutionReply::Accepted(Accepted {
                msg,
                endpoint: endpoint.clone(),
            })
        }
        Outcome::Reply(_) => return Err(Code::Internal.because("the driver has mistaken the call")),
    };
    Ok(axum::Json(reply).into_response())
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ServiceExecution {
    /// Under a registered base URL or an allowed target. `http://` may be left out.
    full_path: String,
    method_type: String,
    parameters: Option<Vec<ServiceExecutionParameter>>,
}

#[derive(Deserialize, ToSchema)]
struct ServiceExecutionParameter {
    name: String,
    /// QueryParameter, HeaderParameter or TemplateParameter.
    r#type: Option<String>,
    /// Parameters with `body` here form one JSON object.
    location: Option<String>,
    #[serde(default)]
    value: Value,
}

#[derive(Serialize, ToSchema)]
struct ServiceExecuted {
    msg: &'static str,
    res: ServiceReply,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ServiceReply {
    status_code: u16,
    headers: BTreeMap<String, String>,
    /// JSON if it reads as JSON, else a string.
    body: Value,
}

/// Call a service as a filled-in WADL description says
#[utoipa::path(post, path = "/api/service-executions", tag = "executions",
    request_body = ServiceExecution, responses((status = OK, body = ServiceExecuted)))]
pub async fn execute_service(
    State(app): State<App>,
    Selected(snapshot): Selected,
    Json(execution): Json<ServiceExecution>,
) -> Reply {
    let parameters = execution
        .parameters
        .into_iter()
        .flatten()
        .map(|parameter| ServiceParameter {
            name: parameter.name,
            class: parameter.r#type,
            location: parameter.location,
            value: parameter.value,
        });
    let call = ServiceCall {
        full_path: execution.full_path,
        method: execution.method_type,
        parameters: parameters.collect(),
    };
    guard::note(crate::outbound::without_secrets(&format!(
        "{} {}",
        call.method, call.full_path
    )));
    let reply = app.executor.call_service(snapshot, call).await?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let res = ServiceReply {
        status_code: reply.status.as_u16(),
        headers: reply
            .headers
            .iter()
            .map(|(name, v)| (name.to_string(), text(v.as_bytes())))
            .collect(),
        body: serde_json::from_slice(&reply.body).unwrap_or_else(|_| text(&reply.body).into()),
    };
    Ok(axum::Json(ServiceExecuted {
        msg: "Service successfully executed",
        res,
    })
    .into_response())
}
