//! The HTTP side of the simulated devices.
//!
//! A device answers the methods that its description declares, and the few that every device built
//! with the SkillUp framework has.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use bytes::Bytes;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::{Value as JsonValue, json};
use tokio::net::TcpListener;

use super::device::{Device, GivenValues};
use super::options::Fault;
use crate::catalog::{Action, Value, Variable};
use crate::vocabulary::Command;

/// How long a device with [`Fault::Slow`] holds back its reply.
const SLOW_REPLY_DELAY: Duration = Duration::from_secs(2);

/// What the handler knows of the listener that it serves.
#[derive(Clone)]
struct Listening {
    devices: Arc<[Arc<Device>]>,
    port: u16,
}

/// A device whose base URL a request may be meant for.
struct Candidate<'a> {
    device: &'a Arc<Device>,
    /// The rest of the request's path after the base URL.
    path: &'a str,
    /// Whether the base URL has another host than the request.
    is_other_host: bool,
}

/// A declared method that fits a request.
struct MatchedAction {
    action: Action,
    /// The values of the `{template}` segments in the method's path.
    path_values: GivenValues,
}

pub async fn serve(listener: TcpListener, devices: Arc<[Arc<Device>]>) {
    let port = listener.local_addr().map_or(0, |address| address.port());
    let router = Router::new()
        .fallback(handle_request)
        .with_state(Listening { devices, port });
    if let Err(error) = axum::serve(listener, router).await {
        tracing::error!("the simulator stopped listening: {error}");
    }
}

async fn handle_request(
    State(listening): State<Listening>,
    verb: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    // Base URLs end in a slash, so the path must too, or it would not match its own base.
    let full_path = format!("{}/", uri.path().trim_end_matches('/'));
    let host = headers
        .get("host")
        .and_then(|host| host.to_str().ok())
        .unwrap_or_default();

    for Candidate { device, path, .. } in candidates(&listening, host, &full_path) {
        if let Some(matched) = find_action(device, &verb, path) {
            let mut values = matched.path_values;
            add_query_and_header_values(&mut values, device, &uri, &headers);
            let reply = perform(device, matched.action, values, &body);
            if device.has(Fault::Slow) {
                tokio::time::sleep(SLOW_REPLY_DELAY).await;
            }
            return reply;
        }
        if verb == Method::GET
            && let Some(reply) = built_in_reply(device, path)
        {
            return reply;
        }
    }
    (StatusCode::NOT_FOUND, "no such method").into_response()
}

/// The devices on this port whose base path starts the request's path, the best match first.
fn candidates<'a>(listening: &'a Listening, host: &str, full_path: &'a str) -> Vec<Candidate<'a>> {
    let mut candidates = Vec::new();
    for device in listening.devices.iter() {
        for base in device.skill.rest_bases() {
            if base.port() == Some(listening.port)
                && let Some(path) = full_path.strip_prefix(base.path())
            {
                candidates.push(Candidate {
                    device,
                    path: path.trim_end_matches('/'),
                    is_other_host: base.authority() != host,
                });
            }
        }
    }
    // Devices on several loopback addresses may share a port and a path, so the host decides first.
    // Then the longest base path wins.
    candidates.sort_by_key(|candidate| (candidate.is_other_host, candidate.path.len()));
    candidates
}

fn find_action(device: &Device, verb: &Method, path: &str) -> Option<MatchedAction> {
    for interface in device.skill.rest.iter() {
        for action in interface.actions() {
            if let Ok(method) = interface.method(action)
                && method.verb == verb
                && let Some(path_values) = match_template(&method.path, path)
            {
                return Some(MatchedAction {
                    action,
                    path_values,
                });
            }
        }
    }
    None
}

/// Matches a path against a template like `drill/{depth}`, and returns the values of its variables.
/// A query in the template is ignored.
fn match_template(template: &str, path: &str) -> Option<GivenValues> {
    let template_path = template.split('?').next()?.trim_end_matches('/');
    let mut segments = path.split('/');
    let mut values = GivenValues::new();
    for expected in template_path.split('/') {
        let found = percent_decode_str(segments.next()?).decode_utf8_lossy();
        let variable = expected
            .strip_prefix('{')
            .and_then(|rest| rest.strip_suffix('}'));
        if let Some(name) = variable {
            values.insert(name.to_owned(), found.into());
        } else if percent_decode_str(expected).decode_utf8_lossy() != found {
            return None;
        }
    }
    if segments.next().is_some() {
        return None;
    }
    Some(values)
}

/// Adds the values in the query, and then those in headers that are named like a parameter.
fn add_query_and_header_values(
    values: &mut GivenValues,
    device: &Device,
    uri: &Uri,
    headers: &HeaderMap,
) {
    let query = uri.query().unwrap_or_default();
    for (name, value) in url::form_urlencoded::parse(query.as_bytes()) {
        values.insert(name.into_owned(), value.into());
    }
    for parameter in &device.skill.parameters {
        if let Some(name) = &parameter.name
            && let Some(header) = headers.get(name)
            && let Ok(value) = header.to_str()
        {
            values.insert(name.clone(), value.into());
        }
    }
}

/// Answers the GET requests that a device knows whether they are described or not.
fn built_in_reply(device: &Device, path: &str) -> Option<Response> {
    match path {
        "" if !device.has(Fault::Unaskable) => {
            let state = format!("{}State", device.state());
            let body = json!({ device.skill.iri.as_str(): { "state": state } });
            Some(Json(body).into_response())
        }
        "receivedCommands" => Some(Json(device.command_counts()).into_response()),
        "skillParameters" => Some(value_list(&device.skill.parameters, device.parameters())),
        _ => None,
    }
}

/// Carries out a declared method. Values in the body outrank those from elsewhere in the request.
fn perform(device: &Arc<Device>, action: Action, mut values: GivenValues, body: &[u8]) -> Response {
    #[derive(Deserialize)]
    struct Parameter {
        name: String,
        value: JsonValue,
    }

    let command = match action {
        Action::GetOutputs => return value_list(&device.skill.outputs, device.outputs()),
        Action::SetParameters => None,
        Action::Command(command) => Some(command),
    };
    if !body.is_empty() {
        let parameters: Vec<Parameter> = match serde_json::from_slice(body) {
            Ok(parameters) => parameters,
            Err(error) => return (StatusCode::BAD_REQUEST, error.to_string()).into_response(),
        };
        for Parameter { name, value } in parameters {
            values.insert(name, value);
        }
    }

    match device.receive(command, &values) {
        Ok(()) if command == Some(Command::Start) && device.has(Fault::Drop) => cut_connection(),
        Ok(()) => StatusCode::OK.into_response(),
        Err(reason) => (StatusCode::CONFLICT, reason).into_response(),
    }
}

/// A reply whose body fails, which makes the server cut the connection.
fn cut_connection() -> Response {
    let failure = std::future::ready(Err::<Bytes, _>(std::io::Error::other("dropped")));
    Body::from_stream(futures_util::stream::once(failure)).into_response()
}

/// Replies with the name and the value of each parameter or output.
fn value_list(variables: &[Variable], values: Vec<Option<Value>>) -> Response {
    let mut entries = Vec::new();
    for (variable, value) in variables.iter().zip(values) {
        let value = value.as_ref().map(Value::to_json);
        entries.push(json!({ "name": variable.name, "value": value }));
    }
    Json(entries).into_response()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_matches_a_template_segment_by_segment() {
        let cases = [
            ("start/?mode=1", "start", json!({})),
            ("drill/{depth}", "drill/1%202", json!({ "depth": "1 2" })),
            ("drill/{depth}", "drill", json!(null)),
            ("drill", "drill/12", json!(null)),
            ("start", "stop", json!(null)),
        ];
        for (template, path, expected) in cases {
            assert_eq!(json!(match_template(template, path)), expected, "{path}");
        }
    }
}
