//! Raw commands: `/api/skill-executions`, a skill's parameters, and `/api/service-executions`.
//!
//! Each request sends one command, and is answered as soon as the device has answered. To start a
//! skill and wait for its work, a client makes a run.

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
use crate::http::app::App;
use crate::http::extract::{Json, Path, SelectedRepository};
use crate::http::guard;
use crate::http::problem::{Code, Problem};
use crate::http::reply::Reply;
use crate::http::wire::Variable;
use crate::outbound::without_secrets;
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

impl ParameterValue {
    fn decode(self) -> Argument {
        Argument {
            name: self.name.or(self.iri).unwrap_or_default(),
            value: self.value,
        }
    }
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
#[utoipa::path(
    post,
    path = "/api/skill-executions",
    tag = "executions",
    request_body = SkillExecution,
    responses((status = CREATED, body = ExecutionReply))
)]
pub async fn execute_skill(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Json(execution): Json<SkillExecution>,
) -> Reply {
    let action = parse_action(&execution.command_type_iri)?;
    let parameters = parse_parameters(execution.parameters, action)?;
    let reply = execute(&app, &snapshot, &execution.skill_iri, action, parameters).await?;
    Ok((StatusCode::CREATED, reply).into_response())
}

/// Reads a command that is given by its IRI or by its name.
fn parse_action(name: &str) -> Result<Action, Problem> {
    let action = Action::from_iri(name).or_else(|| Action::from_name(name));
    action.ok_or_else(|| {
        Code::InvalidRequest.because(format!(
            "{name:?} is no command; use a class such as \
             http://www.hsu-ifa.de/ontologies/ISA-TR88#StartCommand, or one of {:?}, \
             SetParameters and GetOutputs",
            Command::ALL
        ))
    })
}

fn parse_parameters(json: Value, action: Action) -> Result<Vec<ParameterValue>, Problem> {
    match serde_json::from_value::<Option<_>>(json) {
        Ok(parameters) => Ok(parameters.unwrap_or_default()),
        // A fault in the parameters must not hold back a Stop.
        Err(_) if action.is_halt() => Ok(Vec::new()),
        Err(error) => {
            let detail = format!("parameters must be an array of {{\"name\", \"value\"}}: {error}");
            Err(Code::InvalidJson.because(detail))
        }
    }
}

/// Set parameters ahead of a Start
#[utoipa::path(
    put,
    path = "/api/skills/{skill}/parameters",
    tag = "executions",
    params(("skill" = String, Path)),
    request_body = Vec<ParameterValue>,
    responses((status = OK, body = Accepted))
)]
pub async fn set_parameters(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Path(iri): Path<Iri>,
    Json(parameters): Json<Vec<ParameterValue>>,
) -> Reply {
    execute(&app, &snapshot, &iri, Action::SetParameters, parameters).await
}

/// Sends the command to the skill at `iri`, and encodes the device's answer.
async fn execute(
    app: &App,
    snapshot: &RepositorySnapshot,
    iri: &Iri,
    action: Action,
    parameters: Vec<ParameterValue>,
) -> Reply {
    guard::note_subject(format!("{action} {iri}"));
    let skill = snapshot.skill(iri)?;
    let arguments = parameters.into_iter().map(ParameterValue::decode).collect();

    let result = app
        .executor
        .execute(snapshot.id(), Arc::clone(skill), action, arguments)
        .await;
    app.metrics.count_command(&action.to_string(), &result);
    let outcome = result?;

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
#[utoipa::path(
    post,
    path = "/api/service-executions",
    tag = "executions",
    request_body = ServiceExecution,
    responses((status = OK, body = ServiceExecuted))
)]
pub async fn execute_service(
    State(app): State<App>,
    SelectedRepository(snapshot): SelectedRepository,
    Json(execution): Json<ServiceExecution>,
) -> Reply {
    let call = execution.decode();
    let subject = format!("{} {}", call.method, call.full_path);
    guard::note_subject(without_secrets(&subject));

    let reply = app.executor.call_service(snapshot, call).await?;

    let headers = reply
        .headers
        .iter()
        .map(|(name, value)| (name.to_string(), lossy_text(value.as_bytes())))
        .collect();
    let body = serde_json::from_slice(&reply.body)
        .unwrap_or_else(|_| Value::String(lossy_text(&reply.body)));
    let executed = ServiceExecuted {
        msg: "Service successfully executed",
        res: ServiceReply {
            status_code: reply.status.as_u16(),
            headers,
            body,
        },
    };
    Ok(axum::Json(executed).into_response())
}

impl ServiceExecution {
    fn decode(self) -> ServiceCall {
        let given = self.parameters.unwrap_or_default();
        let parameters = given.into_iter().map(|parameter| ServiceParameter {
            name: parameter.name,
            class: parameter.r#type,
            location: parameter.location,
            value: parameter.value,
        });
        ServiceCall {
            full_path: self.full_path,
            method: self.method_type,
            parameters: parameters.collect(),
        }
    }
}

fn lossy_text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
