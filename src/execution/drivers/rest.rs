//! Calls a skill as its WADL description says, and as SkillUp needs.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::future::BoxFuture;
use http::{HeaderName, HeaderValue, Method, StatusCode};
use parking_lot::Mutex;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value as Json, json};
use url::Url;

use super::interface::{Device, Gate};
use crate::catalog::{
    Action, Placement, RestInterface, RestMethod, Skill, Value, ValueType, Variable,
};
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::{Binding, Origin, bind, given_values, values};
use crate::execution::machine::{Call, Outcome, Payload, Reading, StateAnswer};
use crate::outbound::{self, CallError, Client, Delivery, Reply, Request, is_under};
use crate::rdf::Iri;
use crate::vocabulary::{Command, State};

const QUESTION_TIMEOUT: Duration = Duration::from_secs(3);
/// Those of a skill's other interfaces, and those that it no longer declares.
const MAX_OTHER_BASES: usize = 32;

pub struct Driver {
    client: Client,
    /// For each skill with several bases, the order to try them in.
    base_orders: Mutex<HashMap<Iri, Vec<Url>>>,
}

/// One request for each base, all saying the same.
type Alternatives = Vec<(Url, Request)>;

impl Device for Driver {
    fn check(&self, call: &Call) -> Result<(), ExecutionError> {
        self.prepare(call).map(drop)
    }

    fn send<'a>(
        &'a self,
        call: &'a Call,
        gate: Gate,
    ) -> BoxFuture<'a, Result<Outcome, ExecutionError>> {
        match &call.payload {
            Payload::Request { request, .. } => Box::pin(self.forward(call, request, gate)),
            Payload::Arguments(_) | Payload::Withdrawal => Box::pin(self.command(call, gate)),
        }
    }

    /// The question for the state must not be something that the description calls a command.
    fn can_ask(&self, skill: &Skill) -> bool {
        skill.has_rest_endpoint() && !skill.rest.iter().any(RestInterface::acts_on_base)
    }

    fn read_state<'a>(&'a self, skill: &'a Skill, _: bool) -> BoxFuture<'a, Reading> {
        Box::pin(async move { Reading::of(self.ask(skill).await) })
    }
}

impl Driver {
    pub fn new(client: Client) -> Self {
        Self {
            client,
            base_orders: Mutex::default(),
        }
    }

    pub fn forget(&self, skill: &Iri) {
        self.base_orders.lock().remove(skill);
    }

    async fn command(&self, call: &Call, gate: Gate) -> Result<Outcome, ExecutionError> {
        let skill = &call.target.skill;
        let is_reading = call.action == Action::GetOutputs;
        if is_reading && skill.outputs.is_empty() && !skill.can(call.action) {
            return Ok(Outcome::Outputs {
                values: Vec::new(),
                changed_at: None,
            });
        }
        let (bindings, alternatives) = self.prepare(call)?;
        let (base, connected) = self.connect(skill, &self.client, alternatives).await?;
        gate.pass(values(&bindings)).await?;
        let reply = connected.send().await?;
        if reply.status == StatusCode::NOT_FOUND {
            // Some other server has that address. The next command tries the other bases first.
            if let Some(order) = self.base_orders.lock().get_mut(&skill.iri) {
                order.sort_by_key(|known| *known == base);
            }
        }
        let reply = reply.into_success()?;
        if is_reading {
            return Ok(Outcome::Outputs {
                values: read_outputs(&reply)?,
                changed_at: None,
            });
        }
        Ok(Outcome::Accepted {
            outputs: read_outputs(&reply).unwrap_or_default(),
            is_deferred: reply.status == StatusCode::ACCEPTED,
            endpoint: reply.endpoint.into(),
            overtaken: None,
        })
    }

    /// Sends a request that the caller has spelled out.
    async fn forward(
        &self,
        call: &Call,
        request: &Request,
        gate: Gate,
    ) -> Result<Outcome, ExecutionError> {
        let connected = self.client.connect(vec![request.clone()]).await?;
        gate.pass(given_values(&call.target.skill, call.payload.arguments()))
            .await?;
        let reply = connected.send().await?.into_success()?;
        Ok(Outcome::Reply(Box::new(reply)))
    }

    async fn ask(&self, skill: &Skill) -> StateAnswer {
        let Some(interface) = skill.rest_for(Action::Command(Command::Start)) else {
            return StateAnswer::NotOffered;
        };
        let bases = self.bases(skill, interface).into_iter();
        let requests = bases
            .map(|base| (base.clone(), Request::new(Method::GET, base)))
            .collect();
        let client = self.client.no_slower_than(QUESTION_TIMEOUT);
        let asking = async { self.connect(skill, &client, requests).await?.1.send().await };
        match asking.await {
            Ok(reply) => read_state(skill, &reply),
            Err(failure) if failure.is_timeout || failure.delivery == Delivery::NotSent => {
                StateAnswer::Unusable(failure)
            }
            Err(failure) => StateAnswer::HungUp(failure),
        }
    }

    fn prepare<'a>(
        &self,
        call: &'a Call,
    ) -> Result<(Vec<Binding<'a>>, Alternatives), ExecutionError> {
        let skill = &*call.target.skill;
        let refuse = |reason: String| ExecutionError::not_executable(skill, reason);
        let interface = skill.rest_for(call.action);
        let interface = interface.ok_or_else(|| refuse("it has no REST interface".to_owned()))?;
        let method = interface.method(call.action).map_err(refuse)?;
        let objection = |variable: &Variable, value: &Value| objection(method, variable, value);
        let arguments = call.payload.arguments();
        let bindings = bind(skill, call.action, arguments, &call.remembered, &objection)?;
        let mut alternatives = Vec::new();
        for base in self.bases(skill, interface) {
            let request = request(call, &base, method, &bindings)?;
            alternatives.push((base, request));
        }
        if alternatives.is_empty() {
            return Err(refuse("it has no usable base URL".to_owned()));
        }
        Ok((bindings, alternatives))
    }

    async fn connect(
        &self,
        skill: &Skill,
        client: &Client,
        alternatives: Alternatives,
    ) -> Result<(Url, outbound::Call), CallError> {
        let (mut others, requests): (Vec<_>, _) = alternatives.into_iter().unzip();
        let connected = client.connect(requests).await?;
        let base = others.remove(connected.choice);
        if !others.is_empty() {
            let mut orders = self.base_orders.lock();
            let order = orders.entry(skill.iri.clone()).or_default();
            order.retain(|known| *known != base && !others.contains(known));
            order.truncate(MAX_OTHER_BASES);
            order.splice(..0, [base.clone()].into_iter().chain(others));
        }
        Ok((base, connected))
    }

    /// The declared bases. The one that last answered comes first.
    fn bases(&self, skill: &Skill, interface: &RestInterface) -> Vec<Url> {
        let mut bases = interface.bases.clone();
        if let Some(order) = self.base_orders.lock().get(&skill.iri) {
            let rank = |base: &Url| order.iter().position(|known| known == base);
            bases.sort_by_key(|base| rank(base).unwrap_or(usize::MAX));
        }
        bases
    }
}

/// SkillUp answers `GET <base>` with `{"<skill IRI>": {"state": "IdleState"}}`.
fn read_state(skill: &Skill, reply: &Reply) -> StateAnswer {
    let status = reply.status;
    // These say "not now", where the other failures say "not here".
    let is_troubled = status == StatusCode::TOO_MANY_REQUESTS
        || (status.is_server_error() && status != StatusCode::NOT_IMPLEMENTED);
    if is_troubled {
        return StateAnswer::Unusable(reply.unusable("gives no state"));
    }
    let json: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
    let told = json.get(skill.iri.as_str()).unwrap_or(&json).get("state");
    let Some(told) = told.filter(|told| status.is_success() && !told.is_null()) else {
        return StateAnswer::NotOffered;
    };
    let name = told.as_str().unwrap_or_default();
    let is_named = |state: &&State| {
        state
            .name()
            .eq_ignore_ascii_case(name.strip_suffix("State").unwrap_or(name))
    };
    match State::from_iri(name).or_else(|| State::ALL.iter().find(is_named).copied()) {
        Some(state) => StateAnswer::Known(state),
        None => StateAnswer::Unusable(reply.unusable("names no PackML state")),
    }
}

fn request(
    call: &Call,
    base: &Url,
    method: &RestMethod,
    bindings: &[Binding<'_>],
) -> Result<Request, ExecutionError> {
    let skill = &call.target.skill;
    let mut path = method.path.clone();
    let (mut query, mut headers, mut body) = (Vec::new(), Vec::new(), Vec::new());
    for binding @ Binding { name, value, .. } in bindings {
        let is_get = method.verb == Method::GET;
        match method.placements.get(&binding.variable.iri) {
            None if !is_get => {
                body.push(json!({ "name": name, "value": body_value(skill, binding) }))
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
    if let Some((name, _)) = path
        .split_once('{')
        .and_then(|(_, rest)| rest.split_once('}'))
    {
        return Err(ExecutionError::parameter(
            name,
            "is part of the URL's path, but missing",
        ));
    }
    let url = Url::parse(&format!("{base}{path}"))
        .ok()
        .filter(|url| is_under(url, base));
    let escapes = || format!("the path {path:?} does not lie under the base {base}");
    let mut url = url.ok_or_else(|| ExecutionError::not_executable(skill, escapes()))?;
    if !query.is_empty() {
        url.query_pairs_mut().extend_pairs(query);
    }
    let mut request = Request::new(method.verb.clone(), url);
    request.headers.extend(headers);
    Ok(if method.verb == Method::GET {
        request
    } else {
        request.with_json(&body.into())
    })
}

/// SkillUp assigns a JSON number to a `double` field only, and skips it for any other field
/// without a word. It parses a string into every type.
fn body_value(
    skill: &Skill,
    Binding {
        variable, value, ..
    }: &Binding<'_>,
) -> Json {
    let json = value.to_json();
    let is_other_number = json.is_number() && variable.value_type != ValueType::Double;
    if skill.is_java && is_other_number {
        value.to_string().into()
    } else {
        json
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
    HeaderName::try_from(name)
        .ok()
        .zip(HeaderValue::try_from(value.to_string()).ok())
}

/// Takes SkillUp's array of `{"name", "value"}`, or an object from names to values.
fn read_outputs(reply: &Reply) -> Result<Vec<(String, Json)>, CallError> {
    let entry = |mut entry: Json| {
        let name = entry.get("name")?.as_str()?.to_owned();
        Some((
            name,
            entry.get_mut("value").map(Json::take).unwrap_or_default(),
        ))
    };
    let outputs = match serde_json::from_slice(&reply.body) {
        Ok(Json::Array(entries)) => entries.into_iter().map(entry).collect(),
        Ok(Json::Object(values)) => Some(values.into_iter().collect()),
        Ok(Json::Null) => Some(Vec::new()),
        _ => reply.body.trim_ascii().is_empty().then(Vec::new),
    };
    outputs.ok_or_else(|| reply.unusable("is no JSON list of outputs"))
}
