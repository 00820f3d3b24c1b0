//! Drives a skill over OPC UA: writes its parameters, then calls a method or writes a constant.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use opcua::types::Variant;

use super::link::{Failure, Link};
use super::parameters::write_parameters;
use super::servers::Servers;
use super::{convert, reading};
use crate::catalog::opcua::{Access, CommandAction, Node, OpcUaInterface};
use crate::catalog::{Action, Skill, Value};
use crate::execution::drivers::interface::{Device, Gate};
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::{Binding, NO_OBJECTION, Origin, bind, values};
use crate::execution::machine::{Call, Outcome, Payload, Reading, StateAnswer};
use crate::outbound::CallError;

pub struct Driver {
    servers: Arc<Servers>,
}

/// What a call comes to on the server.
struct Plan<'a> {
    /// `None` for a SetParameters that has no method.
    way: Option<CommandAction>,
    bindings: Vec<Binding<'a>>,
}

impl Device for Driver {
    fn check(&self, call: &Call) -> Result<(), ExecutionError> {
        let skill = &call.target.skill;
        if let Some(problem) = interface(skill)?.state_problem {
            return Err(ExecutionError::not_executable(skill, problem));
        }
        plan(call).map(drop)
    }

    fn send<'a>(
        &'a self,
        call: &'a Call,
        gate: Gate,
    ) -> BoxFuture<'a, Result<Outcome, ExecutionError>> {
        if call.action == Action::GetOutputs {
            return Box::pin(self.read_outputs(&call.target.skill, gate));
        }
        Box::pin(self.command(call, gate))
    }

    fn can_ask(&self, skill: &Skill) -> bool {
        access(skill).is_ok()
    }

    fn read_state<'a>(&'a self, skill: &'a Skill, is_for_command: bool) -> BoxFuture<'a, Reading> {
        Box::pin(async move {
            let (Ok(interface), Ok(access)) = (interface(skill), access(skill)) else {
                return Reading::of(StateAnswer::NotOffered);
            };
            match self.servers.link(access, is_for_command).await {
                Ok(link) => reading::read_state(&link, interface).await,
                Err(failure) => reading::unanswered(failure),
            }
        })
    }
}

impl Driver {
    pub fn new(servers: Arc<Servers>) -> Self {
        Self { servers }
    }

    async fn command(&self, call: &Call, gate: Gate) -> Result<Outcome, ExecutionError> {
        let skill = &call.target.skill;
        let Plan { way, bindings } = plan(call)?;
        let first_node = bindings
            .first()
            .and_then(|binding| binding.variable.node.as_ref());
        let purpose = match (&way, first_node) {
            (Some(way), _) => way.to_string(),
            (None, Some(node)) => format!("writing {node}"),
            (None, None) => call.action.to_string(),
        };
        let link = self.link(skill, purpose).await?;
        // The constant is converted first, so that nothing is written for a command that cannot be.
        let constant = match &way {
            Some(CommandAction::Write { variable, value }) => {
                Some(constant(skill, &link, variable, *value).await?)
            }
            _ => None,
        };
        let mut sent = values(&bindings);
        sent.extend(write_parameters(&link, &bindings).await?);
        gate.pass(sent).await?;
        match (&way, constant) {
            (Some(CommandAction::Write { variable, .. }), Some(constant)) => {
                let written = link.write(&[(variable, constant)]).await;
                written.map_err(|error| error.failure.of_command())?;
            }
            (Some(CommandAction::Call { object, method }), _) => {
                link.call(object, method)
                    .await
                    .map_err(Failure::of_command)?;
            }
            _ => {}
        }
        Ok(Outcome::accepted(link.url.clone()))
    }

    /// By the method, whose output arguments have names; without one, from the variables.
    async fn read_outputs(&self, skill: &Skill, gate: Gate) -> Result<Outcome, ExecutionError> {
        if let Ok(CommandAction::Call { object, method }) =
            interface(skill)?.way(Action::GetOutputs)
        {
            let link = self.link(skill, format!("calling {method}")).await?;
            let names = link
                .output_names(method)
                .await
                .map_err(Failure::of_preparation)?;
            gate.pass(Default::default()).await?;
            let found = link
                .call(object, method)
                .await
                .map_err(Failure::of_command)?;
            let values = names
                .into_iter()
                .zip(found.iter().map(convert::to_json))
                .collect();
            return Ok(Outcome::Outputs {
                values,
                changed_at: None,
            });
        }
        let mut names = Vec::new();
        let mut nodes = Vec::new();
        for output in &skill.outputs {
            if let Some(node) = &output.node {
                names.push(
                    output
                        .name
                        .clone()
                        .unwrap_or_else(|| output.iri.to_string()),
                );
                nodes.push(node);
            }
        }
        let Some(first) = nodes.first() else {
            return Ok(Outcome::Outputs {
                values: Vec::new(),
                changed_at: None,
            });
        };
        let link = self.link(skill, format!("reading {first}")).await?;
        gate.pass(Default::default()).await?;
        let samples = link.read(&nodes).await.map_err(Failure::of_command)?;
        let stamps: Option<Vec<_>> = samples.iter().map(|sample| sample.stamp).collect();
        let found = samples.iter().map(|sample| convert::to_json(&sample.value));
        let values = names.into_iter().zip(found).collect();
        Ok(Outcome::Outputs {
            values,
            changed_at: stamps.into_iter().flatten().max(),
        })
    }

    async fn link(&self, skill: &Skill, purpose: String) -> Result<Arc<Link>, ExecutionError> {
        let link = self.servers.link(access(skill)?, true).await;
        let explained = |failure: CallError| {
            let cause = format!("{purpose}: {}", failure.cause);
            CallError { cause, ..failure }
        };
        Ok(link.map_err(explained)?)
    }
}

/// Only new work gets values that were not given with it, because a server keeps what was written.
/// Nothing is written ahead of a Stop or Abort.
fn plan(call: &Call) -> Result<Plan<'_>, ExecutionError> {
    let skill = &*call.target.skill;
    let action = call.action;
    access(skill)?;
    let interface = interface(skill)?;
    let way = match (
        interface.way(action),
        &call.payload,
        interface.neutral_write(),
    ) {
        (Ok(way), ..) => Some(way.clone()),
        (Err(_), Payload::Withdrawal, Some(neutral)) => Some(neutral),
        (Err(_), ..) if action == Action::SetParameters => None,
        (Err(reason), ..) => return Err(ExecutionError::not_executable(skill, reason)),
    };
    let arguments = call.payload.arguments();
    let mut bindings = bind(skill, action, arguments, &call.remembered, NO_OBJECTION)?;
    bindings.retain(|binding| match binding.origin {
        Origin::Given => !action.is_halt(),
        Origin::Known => action.sets_up_work(),
        Origin::Filler => binding.variable.node.is_some(),
    });
    // A parameter in the command variable would be a command that no rule has looked at.
    let is_command = |binding: &Binding<'_>| {
        let nodes = binding.variable.node.as_ref().zip(interface.command_node());
        nodes.is_some_and(|(own, command)| own.namespace_and_id() == command.namespace_and_id())
    };
    bindings.retain(|binding| binding.origin == Origin::Given || !is_command(binding));
    if let Some(binding) = bindings.iter().find(|binding| is_command(binding)) {
        let problem = "is the skill's command variable, which only a command may write";
        return Err(ExecutionError::parameter(binding.name, problem));
    }
    if let Some(binding) = bindings
        .iter()
        .find(|binding| binding.variable.node.is_none())
    {
        return Err(ExecutionError::parameter(
            binding.name,
            "has no OpcUa:nodeId to be written to",
        ));
    }
    Ok(Plan { way, bindings })
}

async fn constant(
    skill: &Skill,
    link: &Link,
    variable: &Node,
    value: i64,
) -> Result<Variant, ExecutionError> {
    let kind = link
        .data_type(variable)
        .await
        .map_err(Failure::of_preparation)?;
    convert::to_variant(&Value::Integer(value.into()), kind).map_err(|expected| {
        let url = &link.url;
        let reason =
            format!("{variable} at {url} takes {expected}, and so not the constant {value}");
        ExecutionError::not_executable(skill, reason)
    })
}

fn interface(skill: &Skill) -> Result<&OpcUaInterface, ExecutionError> {
    let missing = || ExecutionError::not_executable(skill, "it has no OPC UA interface");
    skill.opc_ua.as_ref().ok_or_else(missing)
}

fn access(skill: &Skill) -> Result<&Access, ExecutionError> {
    let interface = interface(skill)?;
    interface.access.as_ref().ok_or_else(|| {
        let problems = Vec::from_iter(interface.problems.iter().map(String::as_str));
        let reason = format!("an OPC UA endpoint {}", problems.join("; one "));
        ExecutionError::not_executable(skill, reason)
    })
}
