//! One simulated skill: its PackML state machine, its parameters and its outputs.

use std::collections::BTreeMap;
use std::sync::Arc;

use oxrdf::Literal;
use parking_lot::Mutex;
use serde_json::Value as Json;
use tokio::sync::mpsc::UnboundedSender;
use tokio_util::sync::CancellationToken;

use super::options::{Behaviour, Fault};
use crate::catalog::{Skill, Value, ValueType, Variable};
use crate::execution::state_machine::{after_command, after_completion};
use crate::sparql::Expression;
use crate::vocabulary::{Command, State};

/// The values that a request carries, by the name of their parameter.
pub type GivenValues = BTreeMap<String, Json>;

/// A simulated skill. Commands change its state, and a timer ends each acting state.
pub struct Device {
    pub skill: Arc<Skill>,
    /// One entry for each of the skill's outputs.
    formulas: Vec<Option<Expression>>,
    behaviour: Behaviour,
    /// Takes each state that the device enters to the task that reports it.
    state_sender: UnboundedSender<State>,
    /// Cancelling this closes the simulator's listeners.
    vanished: CancellationToken,
    status: Mutex<Status>,
}

/// The part of a device that changes.
struct Status {
    state: State,
    /// Counts the changes of state, so that a timer knows when its state has been left.
    state_changes: u64,
    /// How often the device has reached Completing.
    executions: u32,
    /// How often each command has arrived, obeyed or not.
    command_counts: BTreeMap<&'static str, u64>,
    /// In the order of the skill's parameters.
    parameters: Vec<Value>,
    /// In the order of the skill's outputs. `None` where no value could be computed.
    outputs: Vec<Option<Value>>,
}

impl Device {
    pub fn new(
        skill: Arc<Skill>,
        formulas: Vec<Option<Expression>>,
        behaviour: Behaviour,
        state_sender: UnboundedSender<State>,
        vanished: CancellationToken,
    ) -> Arc<Self> {
        let status = Mutex::new(Status {
            state: State::Idle,
            state_changes: 0,
            executions: 0,
            command_counts: BTreeMap::new(),
            parameters: skill.parameters.iter().map(initial_value).collect(),
            outputs: skill.outputs.iter().map(initial_value).map(Some).collect(),
        });
        Arc::new(Self {
            skill,
            formulas,
            behaviour,
            state_sender,
            vanished,
            status,
        })
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.behaviour.has(fault)
    }

    pub fn command_counts(&self) -> BTreeMap<&'static str, u64> {
        self.status.lock().command_counts.clone()
    }

    pub fn state(&self) -> State {
        self.status.lock().state
    }

    pub fn parameters(&self) -> Vec<Option<Value>> {
        let status = self.status.lock();
        status.parameters.iter().cloned().map(Some).collect()
    }

    pub fn outputs(&self) -> Vec<Option<Value>> {
        self.status.lock().outputs.clone()
    }

    /// Assigns the values, then obeys the command if there is one. After an error, the state and
    /// the parameters are as before.
    pub fn receive(
        self: &Arc<Self>,
        command: Option<Command>,
        values: &GivenValues,
    ) -> Result<(), String> {
        let mut status = self.status.lock();
        if let Some(command) = command {
            *status.command_counts.entry(command.name()).or_default() += 1;
        }
        let parameters = self.assign(status.parameters.clone(), values)?;
        let next = match command {
            Some(command) => next_state(status.state, command)?,
            None => None,
        };

        status.parameters = parameters;
        if let Some(next) = next {
            self.enter(&mut status, next);
        }
        Ok(())
    }

    /// Returns the parameters with the given values in place. Values with unknown names are
    /// ignored.
    fn assign(
        &self,
        mut parameters: Vec<Value>,
        values: &GivenValues,
    ) -> Result<Vec<Value>, String> {
        for (declared, parameter) in self.skill.parameters.iter().zip(&mut parameters) {
            if let Some(name) = &declared.name
                && let Some(json) = values.get(name)
            {
                let value_type = declared.value_type;
                *parameter = value_type
                    .read_json(json)
                    .ok_or_else(|| format!("{name} must be {value_type}, not {json}"))?;
            }
        }
        Ok(parameters)
    }

    fn enter(self: &Arc<Self>, status: &mut Status, state: State) {
        status.state = state;
        status.state_changes += 1;
        if state == State::Completing {
            status.executions += 1;
            status.outputs = self.compute_outputs(status);
        }
        // Nobody listens once the simulator is ending.
        let _ = self.state_sender.send(state);

        if let Some(next) = after_completion(state) {
            self.start_timer(status, next);
        }
    }

    /// Ends the current acting state after its duration, unless a command ends it earlier.
    fn start_timer(self: &Arc<Self>, status: &Status, next: State) {
        let duration = if status.state == State::Execute {
            self.behaviour.execute_duration
        } else {
            self.behaviour.step_duration
        };
        let changes_at_start = status.state_changes;
        let device = Arc::clone(self);
        tokio::spawn(async move {
            tokio::time::sleep(duration).await;
            let mut status = device.status.lock();
            if status.state_changes == changes_at_start {
                device.complete_state(&mut status, next);
            }
        });
    }

    /// Goes on to `next`, unless a fault strikes at the end of Execute.
    fn complete_state(self: &Arc<Self>, status: &mut Status, next: State) {
        match status.state {
            State::Execute if self.has(Fault::Vanish) => self.vanished.cancel(),
            State::Execute if self.has(Fault::Abort) => self.enter(status, State::Aborting),
            _ => self.enter(status, next),
        }
    }

    /// An output without a formula counts the executions, or turns true if it is a Boolean.
    fn compute_outputs(&self, status: &Status) -> Vec<Option<Value>> {
        let mut bindings = Vec::new();
        for (declared, value) in self.skill.parameters.iter().zip(&status.parameters) {
            if let Some(name) = declared.name.as_deref() {
                bindings.push((name, to_literal(value)));
            }
        }
        bindings.push(("executions", status.executions.into()));

        let mut outputs = Vec::new();
        for (output, formula) in self.skill.outputs.iter().zip(&self.formulas) {
            let value_type = output.value_type;
            outputs.push(match formula {
                Some(formula) => formula
                    .evaluate(&bindings)
                    .and_then(|result| value_type.read_text(result.value())),
                None if value_type == ValueType::Boolean => Some(Value::Boolean(true)),
                None => value_type.read_text(&status.executions.to_string()),
            });
        }
        outputs
    }
}

/// The state that a command leads to, or an error if it is not allowed. A Stop or an Abort to a
/// machine that is halted already is accepted, and leads to no new state.
fn next_state(state: State, command: Command) -> Result<Option<State>, String> {
    let next = after_command(state, command);
    if next.is_none() && !matches!(command, Command::Stop | Command::Abort) {
        return Err(format!("{command} is not allowed in {state}"));
    }
    Ok(next)
}

fn initial_value(variable: &Variable) -> Value {
    variable
        .default_value()
        .unwrap_or_else(|| variable.value_type.zero())
}

fn to_literal(value: &Value) -> Literal {
    match value {
        Value::Boolean(value) => (*value).into(),
        Value::Integer(value) => (*value).into(),
        Value::Real(value) => (*value).into(),
        Value::Json(json) if json.is_number() => json.as_f64().unwrap_or_default().into(),
        Value::Text(_) | Value::Json(_) => value.to_string().into(),
    }
}
