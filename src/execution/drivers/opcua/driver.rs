//! Drives a skill over OPC UA: writes its parameters, then calls a method or writes a constant.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use opcua::types::Variant;

use super::failure::Failure;
use super::json::to_json;
use super::link::Link;
use super::operations::Assignment;
use super::parameters::write_parameters;
use super::servers::Servers;
use super::{convert, reading};
use crate::catalog::opcua::{Access, CommandAction, Node, OpcUaInterface};
use crate::catalog::{Action, Skill, Value};
use crate::execution::drivers::interface::{ContactPurpose, Device, Gate};
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::{Binding, NO_DRIVER_CHECK, Origin, bind, values};
use crate::execution::machine::{Call, Outcome, Payload, Reading, StateAnswer};
use crate::outbound::CallError;
use crate::values::Values;

/// The driver for skills with an OPC UA interface.
pub struct Driver {
    servers: Arc<Servers>,
}

/// What a call comes to on the server.
struct Plan<'a> {
    /// The call or the write that gives the command. `None` for a SetParameters without a method.
    trigger: Option<CommandAction>,
    /// The parameters to write before it.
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
        Box::pin(self.send_command(call, gate))
    }

    fn can_ask(&self, skill: &Skill) -> bool {
        access(skill).is_ok()
    }

    fn read_state<'a>(
        &'a self,
        skill: &'a Skill,
        purpose: ContactPurpose,
    ) -> BoxFuture<'a, Reading> {
        Box::pin(async move {
            let Ok(interface) = interface(skill) else {
                return Reading::of(StateAnswer::NotOffered);
            };
            let Some(access) = &interface.access else {
                return Reading::of(StateAnswer::NotOffered);
            };
            match self.servers.link(access, purpose).await {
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

    async fn send_command(&self, call: &Call, gate: Gate) -> Result<Outcome, ExecutionError> {
        let skill = &call.target.skill;
        let plan = plan(call)?;
        let link = self.link(skill, plan.describe(call.action)).await?;

        // The constant is converted first, so that no parameter is written for a command that
        // cannot be sent.
        let mut command_write = None;
        if let Some(CommandAction::Write { variable, value }) = &plan.trigger {
            let value = convert_constant(skill, &link, variable, *value).await?;
            command_write = Some(Assignment {
                node: variable,
                value,
            });
        }

        let mut sent = values(&plan.bindings);
        sent.extend(write_parameters(&link, &plan.bindings).await?);
        gate.pass(sent).await?;

        if let Some(assignment) = command_write {
            link.write(&[assignment])
                .await
                .map_err(|error| error.failure.into_command_error())?;
        } else if let Some(CommandAction::Call { object, method }) = &plan.trigger {
            link.call(object, method)
                .await
                .map_err(Failure::into_command_error)?;
        }
        Ok(Outcome::accepted(link.url.clone()))
    }

    /// Calls the method for GetOutputs if there is one, and otherwise reads the output variables.
    async fn read_outputs(&self, skill: &Skill, gate: Gate) -> Result<Outcome, ExecutionError> {
        let Ok(CommandAction::Call { object, method }) =
            interface(skill)?.command_action(Action::GetOutputs)
        else {
            return self.read_output_variables(skill, gate).await;
        };
        let link = self.link(skill, format!("calling {method}")).await?;
        let names = link
            .output_names(method)
            .await
            .map_err(Failure::into_preparation_error)?;
        gate.pass(Values::new()).await?;

        let found = link
            .call(object, method)
            .await
            .map_err(Failure::into_command_error)?;
        Ok(Outcome::Outputs {
            values: names.into_iter().zip(found.iter().map(to_json)).collect(),
            changed_at: None,
        })
    }

    async fn read_output_variables(
        &self,
        skill: &Skill,
        gate: Gate,
    ) -> Result<Outcome, ExecutionError> {
        let mut names = Vec::new();
        let mut nodes = Vec::new();
        for output in &skill.outputs {
            if let Some(node) = &output.node {
                let name = output.name.clone();
                names.push(name.unwrap_or_else(|| output.iri.to_string()));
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
        gate.pass(Values::new()).await?;

        let samples = link
            .read(&nodes)
            .await
            .map_err(Failure::into_command_error)?;
        let found = samples.iter().map(|sample| to_json(&sample.value));
        // The time of the last change is known only if every sample has a timestamp.
        let stamps: Option<Vec<_>> = samples.iter().map(|sample| sample.device_time).collect();
        Ok(Outcome::Outputs {
            values: names.into_iter().zip(found).collect(),
            changed_at: stamps.into_iter().flatten().max(),
        })
    }

    /// The link to the skill's server. `purpose` starts the message if there is none.
    async fn link(&self, skill: &Skill, purpose: String) -> Result<Arc<Link>, ExecutionError> {
        let link = self
            .servers
            .link(access(skill)?, ContactPurpose::ForCommand)
            .await;
        let explained = |failure: CallError| {
            let cause = format!("{purpose}: {}", failure.cause);
            CallError { cause, ..failure }
        };
        Ok(link.map_err(explained)?)
    }
}

impl Plan<'_> {
    /// What the plan does, as the start of a message.
    fn describe(&self, action: Action) -> String {
        if let Some(trigger) = &self.trigger {
            return trigger.to_string();
        }
        if let Some(first) = self.bindings.first()
            && let Some(node) = &first.variable.node
        {
            return format!("writing {node}");
        }
        action.to_string()
    }
}

/// Makes every check that needs no server.
fn plan(call: &Call) -> Result<Plan<'_>, ExecutionError> {
    let skill = &*call.target.skill;
    access(skill)?;
    let interface = interface(skill)?;
    Ok(Plan {
        trigger: find_trigger(call, interface)?,
        bindings: parameters_to_write(call, interface)?,
    })
}

fn find_trigger(
    call: &Call,
    interface: &OpcUaInterface,
) -> Result<Option<CommandAction>, ExecutionError> {
    let reason = match interface.command_action(call.action) {
        Ok(trigger) => return Ok(Some(trigger.clone())),
        Err(reason) => reason,
    };
    if matches!(call.payload, Payload::Withdrawal)
        && let Some(neutral) = interface.neutral_write()
    {
        return Ok(Some(neutral));
    }
    if call.action == Action::SetParameters {
        return Ok(None);
    }
    Err(ExecutionError::not_executable(&call.target.skill, reason))
}

/// Only new work gets values that were not given with it, because a server keeps what was written.
/// Nothing is written ahead of a Stop or Abort.
fn parameters_to_write<'a>(
    call: &'a Call,
    interface: &OpcUaInterface,
) -> Result<Vec<Binding<'a>>, ExecutionError> {
    let skill = &*call.target.skill;
    let action = call.action;
    let arguments = call.payload.arguments();
    let mut bindings = bind(skill, action, arguments, &call.remembered, NO_DRIVER_CHECK)?;
    bindings.retain(|binding| match binding.origin {
        Origin::Given => !action.is_halt(),
        Origin::Known => action.sets_up_work(),
        Origin::Filler => binding.variable.node.is_some(),
    });

    // A parameter in the command variable would be a command that no rule has looked at.
    let is_command = |binding: &Binding<'_>| is_command_variable(binding, interface);
    bindings.retain(|binding| binding.origin == Origin::Given || !is_command(binding));
    if let Some(binding) = bindings.iter().find(|binding| is_command(binding)) {
        let problem = "is the skill's command variable, which only a command may write";
        return Err(ExecutionError::parameter(binding.name, problem));
    }

    for binding in &bindings {
        if binding.variable.node.is_none() {
            let problem = "has no OpcUa:nodeId to be written to";
            return Err(ExecutionError::parameter(binding.name, problem));
        }
    }
    Ok(bindings)
}

fn is_command_variable(binding: &Binding<'_>, interface: &OpcUaInterface) -> bool {
    match (&binding.variable.node, interface.command_node()) {
        (Some(node), Some(command)) => node.qualified_id() == command.qualified_id(),
        _ => false,
    }
}

/// The number that stands for a command, in the type of the command variable.
async fn convert_constant(
    skill: &Skill,
    link: &Link,
    variable: &Node,
    value: i64,
) -> Result<Variant, ExecutionError> {
    let kind = link
        .data_type(variable)
        .await
        .map_err(Failure::into_preparation_error)?;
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
        let problems: Vec<_> = interface.problems.iter().map(String::as_str).collect();
        let reason = format!("an OPC UA endpoint {}", problems.join("; one "));
        ExecutionError::not_executable(skill, reason)
    })
}
