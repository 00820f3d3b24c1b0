//! Calls a skill as its WADL description says, and as SkillUp needs.

use std::time::Duration;

use http::{HeaderName, HeaderValue, Method, StatusCode};
use parking_lot::Mutex;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value as Json, json};
use url::Url;

use crate::catalog::{
    Action, Placement, RestInterface, RestMethod, Skill, Value, ValueType, Variable,
};
use crate::execution::ExecutionError;
use crate::execution::invocation::{Answer, Clearance, Invocation, Outcome};
use crate::execution::memory::Memory;
use crate::execution::parameters::{Binding, Origin, bind, values};
use crate::outbound::{Call, CallError, Client, Delivery, Reply, Request, is_under};
use crate::vocabulary::State;

/// Reports wait while the device is being asked.
const QUESTION_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Driver<'a> {
    client: &'a Client,
    skill: &'a Skill,
    interface: &'a RestInterface,
    memory: &'a Mutex<Memory>,
}

/// One request for each base, all saying the same.
type Alternatives = Vec<(Url, Request)>;

impl<'a> Driver<'a> {
    /// `None` if the skill has no REST interface.
    pub fn new(
        skill: &'a Skill,
        action: Action,
        client: &'a Client,
        memory: &'a Mutex<Memory>,
    ) -> Option<Self> {
        Some(Self { client, skill, interface: skill.rest_for(action)?, memory })
    }

    pub fn check(&self, invocation: Invocation<'_>) -> Result<(), ExecutionError> {
        self.prepare(invocation).map(drop)
    }

    pub async fn execute(
        &self,
        invocation: Invocation<'_>,
        clearance: &Clearance<'_>,
    ) -> Result<Outcome, ExecutionError> {
        let action = invocation.action;
        let is_reading = action == Action::GetOutputs;
        if is_reading && self.skill.outputs.is_empty() && !self.skill.can(action) {
            return Ok(Outcome::Outputs(Vec::new()));
        }
        let (bindings, alternatives) = self.prepare(invocation)?;
        let (base, call) = self.connect(self.client, alternatives).await?;
        clearance.obtain(values(&bindings))?;
        if !is_reading {
            self.memory.lock().note_sent(action, &bindings);
        }
        let reply = call.send().await?;
        if reply.status == StatusCode::NOT_FOUND {
            // Some other server has that address. The next command tries the other bases first.
            self.memory.lock().avoid(&base);
        }
        let reply = reply.into_success()?;
        match action {
            Action::GetOutputs => return Ok(Outcome::Outputs(read_outputs(&reply)?)),
            Action::SetParameters => self.memory.lock().note_prepared(&bindings),
            Action::Command(_) => {}
        }
        Ok(Outcome::Accepted {
            outputs: read_outputs(&reply).unwrap_or_default(),
            endpoint: reply.endpoint.into(),
        })
    }

    /// The question for the state must not be something that the description calls a command.
    pub fn can_ask(&self) -> bool {
        !self.interface.bases.is_empty() && !self.skill.rest.iter().any(RestInterface::acts_on_base)
    }

    /// SkillUp answers `GET <base>` with `{"<skill IRI>": {"state": "IdleState"}}`.
    pub async fn ask_state(&self) -> Answer {
        let requests =
            self.bases().into_iter().map(|base| (base.clone(), Request::new(Method::GET, base)));
        let client = self.client.no_slower_than(QUESTION_TIMEOUT);
        let asking = async { self.connect(&client, requests.collect()).await?.1.send().await };
        match asking.await {
            // These say "not now", where the others say "not here".
            Ok(reply) if [429, 502, 503, 504].contains(&reply.status.as_u16()) => {
                Answer::Silence(reply.unusable("gives no state"))
            }
            Ok(reply) if !reply.status.is_success() => Answer::CannotTell,
            Ok(reply) => self.read_state(&reply).map_or(Answer::CannotTell, Answer::State),
            Err(failure) if failure.is_timeout || failure.delivery == Delivery::NotSent => {
                Answer::Silence(failure)
            }
            Err(_) => Answer::CannotTell,
        }
    }

    fn read_state(&self, reply: &Reply) -> Option<State> {
        let json: Json = serde_json::from_slice(&reply.body).ok()?;
        let name = json.get(self.skill.iri.as_str()).unwrap_or(&json).get("state")?.as_str()?;
        State::from_iri(name).or_else(|| State::from_name(name.trim_end_matches("State")))
    }

    fn prepare<'b>(
        &self,
        invocation: Invocation<'b>,
    ) -> Result<(Vec<Binding<'b>>, Alternatives), ExecutionError> {
        let action = invocation.action;
        let refuse = |reason: String| ExecutionError::not_executable(self.skill, reason);
        let method = self.interface.method(action).map_err(refuse)?;
        let objection = |variable: &Variable, value: &Value| objection(method, variable, value);
        let bindings = bind(invocation, &self.memory.lock(), &objection)?;
        let request = |base: Url| {
            self.request(&base, method, action, &bindings).map(|request| (base, request))
        };
        let alternatives = self.bases().into_iter().map(request).collect::<Result<Vec<_>, _>>()?;
        if alternatives.is_empty() {
            return Err(refuse("it has no usable base URL".to_owned()));
        }
        Ok((bindings, alternatives))
    }

    async fn connect(
        &self,
        client: &Client,
        alternatives: Alternatives,
    ) -> Result<(Url, Call), CallError> {
        let (mut bases, requests): (Vec<_>, _) = alternatives.into_iter().unzip();
        let call = client.connect(requests).await?;
        let base = bases.remove(call.choice);
        self.memory.lock().prefer(&base, &bases);
        Ok((base, call))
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
