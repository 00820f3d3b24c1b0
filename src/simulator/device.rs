//! One simulated skill: its state machine, its parameters and its outputs.

use std::collections::BTreeMap;
use std::sync::Arc;

use oxrdf::Literal;
use parking_lot::Mutex;
use serde_json::Value as Json;
use tokio::sync::mpsc::UnboundedSender;
use tokio_util::sync::CancellationToken;

use super::{Behaviour, Fault};
use crate::catalog::{Skill, Value, ValueType, Variable};
use crate::execution::state_machine::{after_command, after_completion};
use crate::sparql::Expression;
use crate::vocabulary::{Command, State};

pub struct Device {
    pub skill: Arc<Skill>,
    formulas: Vec<Option<Expression>>,
    behaviour: Behaviour,
    reporter: UnboundedSender<State>,
    vanished: CancellationToken,
    status: Mutex<Status>,
}

struct Status {
    state: State,
    /// Counts changes of state, so that a timer knows when its state has been left.
    changes: u64,
    executions: u32,
    /// How often each command has arrived, obeyed or not.
    received: BTreeMap<&'static str, u64>,
    parameters: Vec<Value>,
    outputs: Vec<Option<Value>>,
}

impl Device {
    pub fn new(
        skill: Arc<Skill>,
        formulas: Vec<Option<Expression>>,
        behaviour: Behaviour,
        reporter: UnboundedSender<State>,
        vanished: CancellationToken,
    ) -> Arc<Self> {
        let initial = |v: &Variable| v.default_value().unwrap_or_else(|| v.value_type.zero());
        let status = Mutex::new(Status {
            state: State::Idle,
            changes: 0,
            executions: 0,
            received: BTreeMap::new(),
            parameters: skill.parameters.iter().map(initial).collect(),
            outputs: skill
                .outputs
                .iter()
                .map(|output| Some(initial(output)))
                .collect(),
        });
        Arc::new(Self {
            skill,
            formulas,
            behaviour,
            reporter,
            vanished,
            status,
        })
    }

    pub fn has(&self, fault: Fault) -> bool {
        self.behaviour.faults.contains(&fault)
    }

    pub fn received(&self) -> BTreeMap<&'static str, u64> {
        self.status.lock().received.clone()
    }

    pub fn state(&self) -> State {
        self.status.lock().state
    }

    pub fn parameters(&self) -> Vec<Option<Value>> {
        self.status
            .lock()
            .parameters
            .iter()
            .cloned()
            .map(Some)
            .collect()
    }

    pub fn outputs(&self) -> Vec<Option<Value>> {
        self.status.lock().outputs.clone()
    }

    /// Assigns the values, then obeys the command if there is one. An error changes nothing.
    pub fn receive(
        self: &Arc<Self>,
        command: Option<Command>,
        values: &BTreeMap<String, Json>,
    ) -> Result<(), String> {
        let mut status = self.status.lock();
        if let Some(command) = command {
            *status.received.entry(command.name()).or_default() += 1;
        }
        let mut parameters = status.parameters.clone();
        for (variable, slot) in self.skill.parameters.iter().zip(&mut parameters) {
            let Some((name, json)) = variable.name.as_ref().and_then(|n| values.get_key_value(n))
            else {
                continue;
            };
            let unfit = || format!("{name} must be {}, not {json}", variable.value_type);
            *slot = variable.value_type.read_json(json).ok_or_else(unfit)?;
        }
        let next = command.and_then(|command| after_command(status.state, command));
        match command {
            // A machine that is halted already has nothing to complain of.
            Some(Command::Stop | Command::Abort) | None => {}
            Some(_) if next.is_some() => {}
            Some(command) => return Err(format!("{command} is not allowed in {}", status.state)),
        }
        status.parameters = parameters;
        if let Some(next) = next {
            self.enter(&mut status, next);
        }
        Ok(())
    }

    fn enter(self: &Arc<Self>, status: &mut Status, state: State) {
        status.state = state;
        status.changes += 1;
        if state == State::Completing {
            status.executions += 1;
            status.outputs = self.compute_outputs(status);
        }
        // Nobody listens once the simulator is ending.
        let _ = self.reporter.send(state);
        let Some(next) = after_completion(state) else {
            return;
        };
        let duration = if state == State::Execute {
            self.behaviour.execute
        } else {
            self.behaviour.step
        };
        let (device, changes) = (Arc::clone(self), status.changes);
        tokio::spawn(async move {
            tokio::time::sleep(duration).await;
            let mut status = device.status.lock();
            match state {
                _ if status.changes != changes => {}
                State::Execute if device.has(Fault::Vanish) => device.vanished.cancel(),
                State::Execute if device.has(Fault::Abort) => {
                    device.enter(&mut status, State::Aborting)
                }
                _ => device.enter(&mut status, next),
            }
        });
    }

    /// An output without a formula counts the executions, or turns true.
    fn compute_outputs(&self, status: &Status) -> Vec<Option<Value>> {
        let parameters = self.skill.parameters.iter().zip(&status.parameters);
        let parameters =
            parameters.filter_map(|(v, value)| Some((v.name.as_deref()?, literal(value))));
        let mut bindings: Vec<_> = parameters.collect();
        bindings.push(("executions", status.executions.into()));
        let outputs = self.skill.outputs.iter().zip(&self.formulas);
        let outputs = outputs.map(|(output, formula)| match (formula, output.value_type) {
            (Some(formula), kind) => kind.read_text(formula.evaluate(&bindings)?.value()),
            (None, ValueType::Boolean) => Some(Value::Boolean(true)),
            (None, kind) => kind.read_text(&status.executions.to_string()),
        });
        outputs.collect()
    }
}

fn literal(value: &Value) -> Literal {
    match value {
        Value::Boolean(value) => (*value).into(),
        Value::Integer(value) => (*value).into(),
        Value::Real(value) => (*value).into(),
        Value::Json(json) if json.is_number() => json.as_f64().unwrap_or_default().into(),
        Value::Text(_) | Value::Json(_) => value.to_string().into(),
    }
}
