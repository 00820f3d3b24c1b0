//! Builds the HTTP request for a command: each parameter goes where the description puts it.

use http::{HeaderName, HeaderValue, Method};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value as Json, json};
use url::Url;

use crate::catalog::{Action, Placement, RestMethod, Skill, Value, ValueType, Variable};
use crate::execution::error::ExecutionError;
use crate::execution::machine::Call;
use crate::execution::machine::parameters::{Binding, Origin};
use crate::outbound::{Request, is_under};

pub fn build_request(
    call: &Call,
    base: &Url,
    method: &RestMethod,
    bindings: &[Binding<'_>],
) -> Result<Request, ExecutionError> {
    let skill = &call.target.skill;
    let has_body = method.verb != Method::GET;
    let mut path = method.path.clone();
    let mut query = Vec::new();
    let mut headers = Vec::new();
    let mut body = Vec::new();
    for binding in bindings {
        let Binding { name, value, .. } = binding;
        match method.placements.get(&binding.variable.iri) {
            None if has_body => {
                body.push(json!({ "name": name, "value": body_value(skill, binding) }));
            }
            None if call.action == Action::GetOutputs => {}
            // In a URL, a stand-in could address another axis or another job.
            _ if binding.origin == Origin::Filler => {}
            None | Some(Placement::Query) => query.push((*name, value.to_string())),
            Some(Placement::Path) => {
                let segment = utf8_percent_encode(&value.to_string(), NON_ALPHANUMERIC).to_string();
                path = path.replace(&format!("{{{name}}}"), &segment);
            }
            Some(Placement::Header) => headers.extend(header(name, value)),
        }
    }

    let mut url = url_under_base(skill, base, &path)?;
    if !query.is_empty() {
        url.query_pairs_mut().extend_pairs(query);
    }
    let mut request = Request::new(method.verb.clone(), url);
    request.headers.extend(headers);
    if has_body {
        request = request.with_json(&body.into());
    }
    Ok(request)
}

/// Fails if the path still has a `{name}` in it, or leads out of the base.
fn url_under_base(skill: &Skill, base: &Url, path: &str) -> Result<Url, ExecutionError> {
    if let Some((_, after_brace)) = path.split_once('{')
        && let Some((name, _)) = after_brace.split_once('}')
    {
        let problem = "is part of the URL's path, but missing";
        return Err(ExecutionError::parameter(name, problem));
    }
    match Url::parse(&format!("{base}{path}")) {
        Ok(url) if is_under(&url, base) => Ok(url),
        _ => {
            let reason = format!("the path {path:?} does not lie under the base {base}");
            Err(ExecutionError::not_executable(skill, reason))
        }
    }
}

/// SkillUp assigns a JSON number to a `double` field only, and silently skips it for any other
/// field. It parses a string into every type, so other numbers are sent as strings.
fn body_value(skill: &Skill, binding: &Binding<'_>) -> Json {
    let json = binding.value.to_json();
    let is_other_number = json.is_number() && binding.variable.value_type != ValueType::Double;
    if skill.is_java && is_other_number {
        binding.value.to_string().into()
    } else {
        json
    }
}

/// Why the value cannot go where the method puts its variable. `None` if it can.
pub fn placement_problem(
    method: &RestMethod,
    variable: &Variable,
    value: &Value,
) -> Option<&'static str> {
    match method.placements.get(&variable.iri)? {
        Placement::Path if value.to_string().chars().all(|c| c == '.') => {
            Some("would change the URL's path")
        }
        Placement::Header if header(variable.name.as_ref()?, value).is_none() => {
            Some("cannot be sent as a header")
        }
        _ => None,
    }
}

/// `None` if HTTP does not allow the name or the value in a header.
fn header(name: &str, value: &Value) -> Option<(HeaderName, HeaderValue)> {
    let name = HeaderName::try_from(name).ok()?;
    let value = HeaderValue::try_from(value.to_string()).ok()?;
    Some((name, value))
}
