//! Drives a skill over OPC UA: writes its parameters, then calls a method or writes a constant.

mod connect;
mod convert;
mod json;
mod link;
mod servers;
mod status;
mod structures;
mod subscription;
mod transport;
mod trust;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use opcua::types::{StatusCode, Variant};
use parking_lot::Mutex;
use serde_json::Value as Json;

use crate::catalog::opcua::{Access, Node, OpcUaInterface, Way};
use crate::catalog::{Action, Skill, Value};
use crate::execution::ExecutionError;
use crate::execution::invocation::{Answer, Clearance, Invocation, Outcome};
use crate::execution::memory::Memory;
use crate::execution::parameters::{Binding, Origin, bind, values};
use crate::outbound::{CallError, Delivery};
use link::{Failure, Link, WriteFailure};
pub use servers::Servers;
pub use trust::{Trust, TrustError};
pub use watch::watch_forever;

const QUESTION_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Driver<'a> {
    pub servers: &'a Servers,
    pub skill: &'a Skill,
    pub interface: &'a OpcUaInterface,
    pub memory: &'a Mutex<Memory>,
}

impl Driver<'_> {
    pub fn check(&self, invocation: Invocation<'_>) -> Result<(), ExecutionError> {
        if let Some(problem) = self.interface.state_problem {
            return Err(ExecutionError::not_executable(self.skill, problem));
        }
        self.prepare(invocation).map(drop)
    }

    pub async fn execute(
        &self,
        invocation: Invocation<'_>,
        clearance: &Clearance<'_>,
    ) -> Result<Outcome, ExecutionError> {
        let action = invocation.action;
        if action == Action::GetOutputs {
            return self.read_outputs().await.map(Outcome::Outputs);
        }
        let (way, bindings) = self.prepare(invocation)?;
        let first_node = bindings.first().and_then(|binding| binding.variable.node.as_ref());
        let purpose =
            way.map(ToString::to_string).or_else(|| Some(format!("writing {}", first_node?)));
        let link = self.link(purpose.unwrap_or_else(|| action.to_string())).await?;
        // The constant is converted first, so that nothing is written for a command that cannot be.
        let constant = match way {
            Some(Way::Write { variable, value }) => {
                Some(self.constant(&link, variable, *value).await?)
            }
            _ => None,
        };
        write_parameters(&link, &bindings).await?;
        clearance.obtain(values(&bindings))?;
        if action.sets_up_work() {
            self.memory.lock().note_sent(action, &bindings);
        }
        match (way, constant) {
            (Some(Way::Write { variable, .. }), Some(constant)) => {
                link.write(&[(variable, constant)])
                    .await
                    .map_err(|error| error.failure.of_command())?;
            }
            (Some(Way::Call { object, method }), _) => {
                link.call(object, method).await.map_err(Failure::of_command)?;
            }
            _ => {}
        }
        if action == Action::SetParameters {
            self.memory.lock().note_prepared(&bindings);
        }
        Ok(Outcome::Accepted { endpoint: link.url.clone(), outputs: Vec::new() })
    }

    pub async fn ask_state(&self) -> Answer {
        let Ok(access) = self.access() else { return Answer::CannotTell };
        let link = match self.servers.link(access, false).await {
            Ok(link) => link,
            Err(failure) => return Answer::Silence(failure),
        };
        // A variable that is described but cannot be read is no licence to start blindly.
        let silence = |cause, delivery, is_timeout| {
            Answer::Silence(CallError {
                is_timeout,
                ..CallError::new(link.url.clone(), delivery, cause)
            })
        };
        let variable = match (&self.interface.state, self.interface.state_problem) {
            (Some(variable), _) => variable,
            (None, Some(problem)) => return silence(problem.to_owned(), Delivery::Arrived, false),
            (None, None) => return Answer::CannotTell,
        };
        let at = format!("the state variable {} at {}", variable.node, link.url);
        match tokio::time::timeout(QUESTION_TIMEOUT, link.read(&[&variable.node])).await {
            Ok(Ok(found)) => {
                match found.first().and_then(|sample| convert::state(variable, &sample.value)) {
                    Some(state) => Answer::State(state),
                    None => {
                        let value = found
                            .first()
                            .map(|sample| convert::to_json(&sample.value))
                            .unwrap_or_default();
                        silence(
                            format!("{at} holds {value}, which is no described state"),
                            Delivery::Arrived,
                            false,
                        )
                    }
                }
            }
            Ok(Err(failure)) => {
                silence(failure.cause, failure.delivery, failure.status == StatusCode::BadTimeout)
            }
            Err(_) => {
                silence(format!("{at} could not be read: BadTimeout"), Delivery::Unknown, true)
            }
        }
    }

    /// SetParameters needs no method. Only new work gets values that were not given with it,
    /// because a server keeps what was written; and nothing is written ahead of a Stop or Abort.
    fn prepare<'b>(
        &self,
        invocation: Invocation<'b>,
    ) -> Result<(Option<&Way>, Vec<Binding<'b>>), ExecutionError> {
        let action = invocation.action;
        self.access()?;
        let way = match self.interface.way(action) {
            Err(_) if action == Action::SetParameters => None,
            way => Some(way.map_err(|reason| ExecutionError::not_executable(self.skill, reason))?),
        };
        let mut bindings = bind(invocation, &self.memory.lock(), &|_, _| None)?;
        bindings.retain(|binding| match binding.origin {
            Origin::Given => !action.is_halt(),
            Origin::Known => action.sets_up_work(),
            Origin::Invented => false,
        });
        match bindings.iter().find(|binding| binding.variable.node.is_none()) {
            Some(binding) => {
                Err(ExecutionError::parameter(binding.name, "has no OpcUa:nodeId to be written to"))
            }
            None => Ok((way, bindings)),
        }
    }

    async fn constant(
        &self,
        link: &Link,
        variable: &Node,
        value: i64,
    ) -> Result<Variant, ExecutionError> {
        let kind = link.data_type(variable).await.map_err(Failure::of_preparation)?;
        convert::to_variant(&Value::Integer(value.into()), kind).map_err(|expected| {
            let reason = format!(
                "{variable} at {} takes {expected}, and so not the constant {value}",
                link.url
            );
            ExecutionError::not_executable(self.skill, reason)
        })
    }

    /// By the method, whose output arguments have names; without one, from the variables.
    async fn read_outputs(&self) -> Result<Vec<(String, Json)>, ExecutionError> {
        if let Ok(Way::Call { object, method }) = self.interface.way(Action::GetOutputs) {
            let link = self.link(format!("calling {method}")).await?;
            let names = link.output_names(method).await.map_err(Failure::of_preparation)?;
            let found = link.call(object, method).await.map_err(Failure::of_command)?;
            return Ok(names.into_iter().zip(found.iter().map(convert::to_json)).collect());
        }
        let outputs = self.skill.outputs.iter();
        let outputs = outputs.filter_map(|output| {
            Some((
                output.name.clone().unwrap_or_else(|| output.iri.to_string()),
                output.node.as_ref()?,
            ))
        });
        let (names, nodes): (Vec<_>, Vec<_>) = outputs.unzip();
        let Some(first) = nodes.first() else { return Ok(Vec::new()) };
        let found = self
            .link(format!("reading {first}"))
            .await?
            .read(&nodes)
            .await
            .map_err(Failure::of_command)?;
        Ok(names
            .into_iter()
            .zip(found.iter().map(|sample| convert::to_json(&sample.value)))
            .collect())
    }

    fn access(&self) -> Result<&Access, ExecutionError> {
        self.interface.access.as_ref().ok_or_else(|| {
            let problems = Vec::from_iter(self.interface.problems.iter().map(String::as_str));
            ExecutionError::not_executable(
                self.skill,
                format!("an OPC UA endpoint {}", problems.join("; one ")),
            )
        })
    }

    async fn link(&self, purpose: impl std::fmt::Display) -> Result<Arc<Link>, ExecutionError> {
        let link = self.servers.link(self.access()?, true).await;
        Ok(link.map_err(|failure| CallError {
            cause: format!("{purpose}: {}", failure.cause),
            ..failure
        })?)
    }
}

/// Every value is converted before the first is written.
async fn write_parameters(link: &Link, bindings: &[Binding<'_>]) -> Result<(), ExecutionError> {
    let mut writes = Vec::new();
    for Binding { variable, name, value, .. } in bindings {
        let Some(node) = &variable.node else { continue };
        let kind = link.data_type(node).await.map_err(Failure::of_preparation)?;
        let variant = convert::to_variant(value, kind).map_err(|expected| {
            let (json, url) = (value.to_json(), &link.url);
            ExecutionError::parameter(
                name,
                format!(
                    "must be {expected}, not {json}: {node} at {url} is {kind:?} (BadOutOfRange)"
                ),
            )
        })?;
        writes.push((node, variant));
    }
    if writes.is_empty() {
        return Ok(());
    }
    link.write(&writes).await.map_err(|WriteFailure { index, failure }| {
        match index.and_then(|index| bindings.get(index)) {
            Some(binding) if failure.status == StatusCode::BadOutOfRange => {
                ExecutionError::parameter(
                    binding.name,
                    format!("is out of range: {}", failure.cause),
                )
            }
            _ => failure.of_preparation(),
        }
    })
}
