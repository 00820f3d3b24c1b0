//! Calls a skill as its WADL description says, and as SkillUp needs.

use http::{HeaderName, HeaderValue, Method, StatusCode};
use parking_lot::Mutex;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value as Json, json};
use url::Url;

use crate::catalog::{
    Action, Placement, RestInterface, RestMethod, Skill, Value, ValueType, Variable,
};
use crate::execution::memory::Memory;
use crate::execution::outbound::{CallError, Client, Reply, Request, is_under};
use crate::execution::parameters::{Binding, Origin, bind};
use crate::execution::{Argument, ExecutionError, Outcome};

pub struct Driver<'a> {
    pub client: &'a Client,
    pub skill: &'a Skill,
    pub interface: &'a RestInterface,
    pub memory: &'a Mutex<Memory>,
}

impl Driver<'_> {
    pub async fn execute(
        &self,
        action: Action,
        arguments: &[Argument],
    ) -> Result<Outcome, ExecutionError> {
        let is_reading = action == Action::GetOutputs;
        let method = match self.interface.method(action) {
            Ok(method) => method,
            Err(_) if is_reading && self.skill.outputs.is_empty() => {
                return Ok(Outcome::Outputs(Vec::new()));
            }
            Err(reason) => return Err(ExecutionError::not_executable(self.skill, reason)),
        };
        let arguments = if is_reading { &[] } else { arguments };
        let objection = |variable: &Variable, value: &Value| objection(method, variable, value);
        let bindings = bind(self.skill, action, arguments, &self.memory.lock(), &objection)?;

        let mut bases = self.bases();
        let requests = bases.iter().map(|base| self.request(base, method, action, &bindings));
        let requests = requests.collect::<Result<Vec<_>, _>>()?;
        if requests.is_empty() {
            return Err(ExecutionError::not_executable(self.skill, "it has no usable base URL"));
        }
        let call = self.client.connect(requests).await?;
        let base = bases.remove(call.choice);
        {
            let mut memory = self.memory.lock();
            memory.prefer(&base, &bases);
            if !is_reading {
                memory.note_sent(action, &bindings);
            }
        }
        let reply = call.send().await?;
        if reply.status == StatusCode::NOT_FOUND {
            // Some other server has that address. The next command tries the other bases first.
            self.memory.lock().avoid(&base);
        }
        let reply = reply.into_success()?;
        tracing::info!(skill = %self.skill.iri, endpoint = %reply.endpoint, "{action} was accepted");
        match action {
            Action::GetOutputs => return Ok(Outcome::Outputs(read_outputs(&reply)?)),
            Action::SetParameters => self.memory.lock().note_prepared(&bindings),
            Action::Command(_) => {}
        }
        Ok(Outcome::Accepted { endpoint: reply.endpoint })
    }

    /// The declared bases, in the remembered order.
    fn bases(&self) -> Vec<Url> {
        let memory = self.memory.lock();
        let mut bases = self.interface.bases.clone();
        bases.sort_by_key(|base| memory.bases.iter().position(|b| b == base).unwrap_or(usize::MAX));
        bases
    }

    fn request(
        &self,
        base: &Url,
        method: &RestMethod,
        action: Action,
        bindings: &[Binding<'_>],
    ) -> Result<Request, ExecutionError> {
        let mut path = method.path.clone();
        let (mut query, mut headers, mut body) = (Vec::new(), Vec::new(), Vec::new());
        for binding @ Binding { name, value, .. } in bindings {
            let is_get = method.verb == Method::GET;
            match method.placements.get(&binding.variable.iri) {
                None if !is_get => {
                    body.push(json!({ "name": name, "value": self.body_value(binding) }))
                }
                None if action == Action::GetOutputs => {}
                // In a URL, an invented zero could address another axis or another job.
                _ if binding.origin == Origin::Invented => {}
                None | Some(Placement::Query) => query.push((*name, value.to_string())),
                Some(Placement::Path) => {
                    let segment =
                        utf8_percent_encode(&value.to_string(), NON_ALPHANUMERIC).to_string();
                    path = path.replace(&format!("{{{name}}}"), &segment);
                }
                Some(Placement::Header) => headers.extend(header(name, value)),
            }
        }
        if let Some((name, _)) = path.split_once('{').and_then(|(_, rest)| rest.split_once('}')) {
            return Err(ExecutionError::parameter(name, "is part of the URL's path, but missing"));
        }
        let url = Url::parse(&format!("{base}{path}")).ok().filter(|url| is_under(url, base));
        let escapes = || format!("the path {path:?} does not lie under the base {base}");
        let mut url = url.ok_or_else(|| ExecutionError::not_executable(self.skill, escapes()))?;
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        let mut request = Request::new(method.verb.clone(), url);
        request.headers.extend(headers);
        Ok(if method.verb == Method::GET { request } else { request.with_json(&body.into()) })
    }

    /// SkillUp assigns a JSON number to a `double` field only, and skips it for any other field
    /// without a word. It parses a string into every type.
    fn body_value(&self, Binding { variable, value, .. }: &Binding<'_>) -> Json {
        let json = value.to_json();
        let is_other_number = json.is_number() && variable.value_type != ValueType::Double;
        if self.skill.is_java && is_other_number { value.to_string().into() } else { json }
    }
}

fn objection(method: &RestMethod, variable: &Variable, value: &Value) -> Option<&'static str> {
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

fn header(name: &str, value: &Value) -> Option<(HeaderName, HeaderValue)> {
    HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value.to_string()).ok())
}

/// Takes SkillUp's array of `{"name", "value"}`, or an object from names to values.
fn read_outputs(reply: &Reply) -> Result<Vec<(String, Json)>, CallError> {
    let entry = |mut entry: Json| {
        let name = entry.get("name")?.as_str()?.to_owned();
        Some((name, entry.get_mut("value").map(Json::take).unwrap_or_default()))
    };
    let outputs = match serde_json::from_slice(&reply.body) {
        Ok(Json::Array(entries)) => entries.into_iter().map(entry).collect(),
        Ok(Json::Object(values)) => Some(values.into_iter().collect()),
        Ok(Json::Null) => Some(Vec::new()),
        _ => reply.body.trim_ascii().is_empty().then(Vec::new),
    };
    outputs.ok_or_else(|| reply.unusable("is no JSON list of outputs"))
}
