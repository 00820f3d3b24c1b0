//! The HTTP side of the simulated devices: the described methods, and SkillUp's replies.

use std::collections::BTreeMap;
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

use super::Fault;
use super::device::Device;
use crate::catalog::{Action, Value, Variable};
use crate::vocabulary::Command;

type Devices = Arc<[Arc<Device>]>;
type Values = BTreeMap<String, JsonValue>;

pub async fn serve(listener: TcpListener, devices: Devices) {
    let port = listener.local_addr().map_or(0, |address| address.port());
    let router = Router::new().fallback(answer).with_state((devices, port));
    if let Err(error) = axum::serve(listener, router).await {
        tracing::error!("the simulator stopped listening: {error}");
    }
}

async fn answer(
    State((devices, port)): State<(Devices, u16)>,
    verb: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let path = format!("{}/", uri.path().trim_end_matches('/'));
    let host = headers
        .get("host")
        .and_then(|host| host.to_str().ok())
        .unwrap_or_default();
    let mut candidates = Vec::new();
    for device in devices.iter() {
        for base in device
            .skill
            .rest_bases()
            .filter(|base| base.port() == Some(port))
        {
            let rest = path
                .strip_prefix(base.path())
                .map(|rest| rest.trim_end_matches('/'));
            candidates.extend(rest.map(|rest| (base.authority() != host, device, rest)));
        }
    }
    // Devices on several loopback addresses may share a port and a path.
    candidates.sort_by_key(|(is_other_host, _, rest)| (*is_other_host, rest.len()));
    let mut replies = candidates.into_iter().filter_map(|(_, device, path)| {
        let Some((action, mut values)) = find_action(device, &verb, path) else {
            return show(device, path)
                .filter(|_| verb == Method::GET)
                .map(|reply| (reply, false));
        };
        let query = url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        values.extend(query.map(|(name, value)| (name.into_owned(), value.into())));
        for name in device
            .skill
            .parameters
            .iter()
            .filter_map(|parameter| parameter.name.as_ref())
        {
            let header = headers.get(name).and_then(|value| value.to_str().ok());
            values.extend(header.map(|value| (name.clone(), value.into())));
        }
        Some((
            perform(device, action, values, &body),
            device.has(Fault::Slow),
        ))
    });
    let Some((reply, is_slow)) = replies.next() else {
        return (StatusCode::NOT_FOUND, "no such method").into_response();
    };
    if is_slow {
        tokio::time::sleep(Duration::from_secs(2)).await;
    }
    reply
}

/// Also returns the values of the path's `{template}` segments.
fn find_action(device: &Device, verb: &Method, path: &str) -> Option<(Action, Values)> {
    let interfaces = device.skill.rest.iter();
    let mut actions = interfaces.flat_map(|rest| rest.actions().map(move |action| (rest, action)));
    actions.find_map(|(rest, action)| {
        let method = rest
            .method(action)
            .ok()
            .filter(|method| method.verb == verb)?;
        let pattern = method
            .path
            .split('?')
            .next()?
            .trim_end_matches('/')
            .split('/');
        let mut values = Values::new();
        let mut segments = path
            .split('/')
            .map(|text| percent_decode_str(text).decode_utf8_lossy());
        for expected in pattern {
            let found = segments.next()?;
            match expected
                .strip_prefix('{')
                .and_then(|name| name.strip_suffix('}'))
            {
                Some(name) => drop(values.insert(name.to_owned(), found.into())),
                None if percent_decode_str(expected).decode_utf8_lossy() == found => {}
                None => return None,
            }
        }
        segments.next().is_none().then_some((action, values))
    })
}

/// What every SkillUp device shows, described or not.
fn show(device: &Device, path: &str) -> Option<Response> {
    let state =
        json!({ device.skill.iri.as_str(): { "state": format!("{}State", device.state()) } });
    match path {
        "" if !device.has(Fault::Unaskable) => Some(Json(state).into_response()),
        "receivedCommands" => Some(Json(device.received()).into_response()),
        "skillParameters" => Some(list(&device.skill.parameters, device.parameters())),
        _ => None,
    }
}

fn perform(device: &Arc<Device>, action: Action, mut values: Values, body: &[u8]) -> Response {
    #[derive(Deserialize)]
    struct Parameter {
        name: String,
        value: JsonValue,
    }

    let command = match action {
        Action::GetOutputs => return list(&device.skill.outputs, device.outputs()),
        Action::SetParameters => None,
        Action::Command(command) => Some(command),
    };
    match serde_json::from_slice::<Vec<Parameter>>(body) {
        Ok(given) => values.extend(given.into_iter().map(|given| (given.name, given.value))),
        Err(_) if body.is_empty() => {}
        Err(error) => return (StatusCode::BAD_REQUEST, error.to_string()).into_response(),
    }
    match device.receive(command, &values) {
        Ok(()) if command == Some(Command::Start) && device.has(Fault::Drop) => {
            // A body that fails makes the server cut the connection.
            let failure = std::future::ready(Err::<Bytes, _>(std::io::Error::other("dropped")));
            Body::from_stream(futures_util::stream::once(failure)).into_response()
        }
        Ok(()) => StatusCode::OK.into_response(),
        Err(reason) => (StatusCode::CONFLICT, reason).into_response(),
    }
}

fn list(variables: &[Variable], values: Vec<Option<Value>>) -> Response {
    let entries = variables.iter().zip(values).map(|(variable, value)| {
        json!({ "name": variable.name, "value": value.as_ref().map(Value::to_json) })
    });
    Json(entries.collect::<Vec<_>>()).into_response()
}
