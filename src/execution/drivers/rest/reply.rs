//! Reads a state, or the outputs, from the HTTP reply of a device.

use http::StatusCode;
use serde_json::Value as Json;

use crate::catalog::Skill;
use crate::execution::machine::StateAnswer;
use crate::outbound::{CallError, Reply};
use crate::vocabulary::State;

/// An output's name and value.
type Output = (String, Json);

/// SkillUp answers `GET <base>` with `{"<skill IRI>": {"state": "IdleState"}}`.
pub fn read_state(skill: &Skill, reply: &Reply) -> StateAnswer {
    if is_temporary_failure(reply.status) {
        return StateAnswer::Unusable(reply.unusable("gives no state"));
    }
    let json: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
    let about_skill = json.get(skill.iri.as_str()).unwrap_or(&json);
    let state = about_skill.get("state").unwrap_or(&Json::Null);
    if !reply.status.is_success() || state.is_null() {
        return StateAnswer::NotOffered;
    }
    match parse_state(state.as_str().unwrap_or_default()) {
        Some(state) => StateAnswer::Known(state),
        None => StateAnswer::Unusable(reply.unusable("names no PackML state")),
    }
}

/// These statuses say "not now", where the other failures say "not here".
fn is_temporary_failure(status: StatusCode) -> bool {
    status == StatusCode::TOO_MANY_REQUESTS
        || (status.is_server_error() && status != StatusCode::NOT_IMPLEMENTED)
}

/// Takes the IRI of a state, or its name in any case, with or without `State` at the end.
fn parse_state(text: &str) -> Option<State> {
    if let Some(state) = State::from_iri(text) {
        return Some(state);
    }
    let name = text.strip_suffix("State").unwrap_or(text);
    State::ALL
        .iter()
        .find(|state| state.name().eq_ignore_ascii_case(name))
        .copied()
}

pub fn read_outputs(reply: &Reply) -> Result<Vec<Output>, CallError> {
    parse_outputs(&reply.body).ok_or_else(|| reply.unusable("is no JSON list of outputs"))
}

/// Takes SkillUp's array of `{"name", "value"}`, or an object from names to values.
fn parse_outputs(body: &[u8]) -> Option<Vec<Output>> {
    match serde_json::from_slice(body) {
        Ok(Json::Array(entries)) => entries.into_iter().map(parse_entry).collect(),
        Ok(Json::Object(values)) => Some(values.into_iter().collect()),
        Ok(Json::Null) => Some(Vec::new()),
        _ if body.trim_ascii().is_empty() => Some(Vec::new()),
        _ => None,
    }
}

fn parse_entry(mut entry: Json) -> Option<Output> {
    let name = entry.get("name")?.as_str()?.to_owned();
    let value = entry.get_mut("value").map(Json::take).unwrap_or_default();
    Some((name, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_is_named_in_any_case_with_or_without_a_suffix() {
        for text in ["Idle", "IDLE", "IdleState"] {
            assert_eq!(parse_state(text), Some(State::Idle), "{text}");
        }
        assert_eq!(parse_state("Sleeping"), None);
    }

    #[test]
    fn outputs_are_a_list_an_object_or_nothing() {
        let sum = vec![("sum".to_owned(), Json::from(3))];
        for (body, expected) in [
            (r#"[{"name": "sum", "value": 3}]"#, Some(sum.clone())),
            (r#"{"sum": 3}"#, Some(sum)),
            ("null", Some(Vec::new())),
            (" ", Some(Vec::new())),
            (r#"[{"value": 3}]"#, None),
            ("OK", None),
        ] {
            assert_eq!(parse_outputs(body.as_bytes()), expected, "{body}");
        }
    }
}
