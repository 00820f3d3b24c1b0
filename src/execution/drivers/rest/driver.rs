//! Sends commands and state questions over HTTP, to whichever base URL of a skill answers.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::future::BoxFuture;
use http::{Method, StatusCode};
use parking_lot::Mutex;
use url::Url;

use super::reply::{read_outputs, read_state};
use super::request::{build_request, placement_problem};
use crate::catalog::{Action, RestInterface, Skill, Value, Variable};
use crate::execution::drivers::interface::{ContactPurpose, Device, Gate};
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::{Binding, bind, given_values, values};
use crate::execution::machine::{Call, Outcome, Payload, Reading, StateAnswer};
use crate::outbound::{self, CallError, Client, Delivery, Request};
use crate::rdf::Iri;
use crate::vocabulary::Command;

const QUESTION_TIMEOUT: Duration = Duration::from_secs(3);
/// How many further bases are remembered for a skill: those of its other interfaces, and those
/// that it no longer declares.
const MAX_OTHER_BASES: usize = 32;

/// The driver for skills with a REST interface.
pub struct Driver {
    client: Client,
    /// For each skill with several bases, the order to try them in.
    base_orders: Mutex<HashMap<Iri, Vec<Url>>>,
}

/// A command that is ready to be sent.
struct Prepared<'a> {
    bindings: Vec<Binding<'a>>,
    alternatives: Alternatives,
}

/// The same request for each base of a skill, in the order to try them in.
#[derive(Default)]
struct Alternatives {
    bases: Vec<Url>,
    requests: Vec<Request>,
}

impl Alternatives {
    fn push(&mut self, base: Url, request: Request) {
        self.bases.push(base);
        self.requests.push(request);
    }
}

/// A connection on which no byte has been written yet.
struct Connected {
    base: Url,
    call: outbound::Call,
}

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
            Payload::Arguments(_) | Payload::Withdrawal => Box::pin(self.send_command(call, gate)),
        }
    }

    /// The question for the state must not be something that the description calls a command.
    fn can_ask(&self, skill: &Skill) -> bool {
        skill.has_rest_endpoint() && !skill.rest.iter().any(RestInterface::acts_on_base)
    }

    fn read_state<'a>(&'a self, skill: &'a Skill, _: ContactPurpose) -> BoxFuture<'a, Reading> {
        Box::pin(async move { Reading::of(self.ask_for_state(skill).await) })
    }
}

impl Driver {
    pub fn new(client: Client) -> Self {
        Self {
            client,
            base_orders: Mutex::default(),
        }
    }

    /// Forgets the order of the bases of a deleted skill.
    pub fn forget(&self, skill: &Iri) {
        self.base_orders.lock().remove(skill);
    }

    async fn send_command(&self, call: &Call, gate: Gate) -> Result<Outcome, ExecutionError> {
        let skill = &call.target.skill;
        let is_reading = call.action == Action::GetOutputs;
        if is_reading && skill.outputs.is_empty() && !skill.can(call.action) {
            return Ok(Outcome::Outputs {
                values: Vec::new(),
                changed_at: None,
            });
        }

        let Prepared {
            bindings,
            alternatives,
        } = self.prepare(call)?;
        let connected = self.connect(skill, &self.client, alternatives).await?;
        gate.pass(values(&bindings)).await?;
        let reply = connected.call.send().await?;
        if reply.status == StatusCode::NOT_FOUND {
            // Some other server has that address.
            self.try_base_last(skill, &connected.base);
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

    async fn ask_for_state(&self, skill: &Skill) -> StateAnswer {
        let Some(interface) = skill.rest_interface_for(Action::Command(Command::Start)) else {
            return StateAnswer::NotOffered;
        };
        let mut alternatives = Alternatives::default();
        for base in self.ordered_bases(skill, interface) {
            alternatives.push(base.clone(), Request::new(Method::GET, base));
        }

        let client = self.client.with_timeout_at_most(QUESTION_TIMEOUT);
        let reply = match self.connect(skill, &client, alternatives).await {
            Ok(connected) => connected.call.send().await,
            Err(failure) => Err(failure),
        };
        match reply {
            Ok(reply) => read_state(skill, &reply),
            Err(failure) if failure.is_timeout || failure.delivery == Delivery::NotSent => {
                StateAnswer::Unusable(failure)
            }
            Err(failure) => StateAnswer::HungUp(failure),
        }
    }

    /// Checks the parameters and builds the requests. It sends nothing.
    fn prepare<'a>(&self, call: &'a Call) -> Result<Prepared<'a>, ExecutionError> {
        let skill = &*call.target.skill;
        let Some(interface) = skill.rest_interface_for(call.action) else {
            let reason = "it has no REST interface";
            return Err(ExecutionError::not_executable(skill, reason));
        };
        let method = interface
            .method(call.action)
            .map_err(|reason| ExecutionError::not_executable(skill, reason))?;

        let objection =
            |variable: &Variable, value: &Value| placement_problem(method, variable, value);
        let arguments = call.payload.arguments();
        let bindings = bind(skill, call.action, arguments, &call.remembered, &objection)?;

        let mut alternatives = Alternatives::default();
        for base in self.ordered_bases(skill, interface) {
            let request = build_request(call, &base, method, &bindings)?;
            alternatives.push(base, request);
        }
        if alternatives.bases.is_empty() {
            let reason = "it has no usable base URL";
            return Err(ExecutionError::not_executable(skill, reason));
        }
        Ok(Prepared {
            bindings,
            alternatives,
        })
    }

    /// Connects to one of the bases, and remembers to try that one first the next time.
    async fn connect(
        &self,
        skill: &Skill,
        client: &Client,
        alternatives: Alternatives,
    ) -> Result<Connected, CallError> {
        let Alternatives {
            mut bases,
            requests,
        } = alternatives;
        let call = client.connect(requests).await?;
        let base = bases.remove(call.request_index);
        if !bases.is_empty() {
            self.try_base_first(skill, &base, bases);
        }
        Ok(Connected { base, call })
    }

    fn try_base_first(&self, skill: &Skill, base: &Url, others: Vec<Url>) {
        let mut orders = self.base_orders.lock();
        let order = orders.entry(skill.iri.clone()).or_default();
        order.retain(|known| known != base && !others.contains(known));
        order.truncate(MAX_OTHER_BASES);
        order.splice(..0, [base.clone()].into_iter().chain(others));
    }

    fn try_base_last(&self, skill: &Skill, base: &Url) {
        if let Some(order) = self.base_orders.lock().get_mut(&skill.iri) {
            order.sort_by_key(|known| known == base);
        }
    }

    /// The declared bases. The one that last answered comes first.
    fn ordered_bases(&self, skill: &Skill, interface: &RestInterface) -> Vec<Url> {
        let mut bases = interface.bases.clone();
        if let Some(order) = self.base_orders.lock().get(&skill.iri) {
            let rank = |base: &Url| order.iter().position(|known| known == base);
            bases.sort_by_key(|base| rank(base).unwrap_or(usize::MAX));
        }
        bases
    }
}
