//! Hands one action, or the question for the state, to the driver of a skill.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use parking_lot::Mutex;
use serde_json::Value as Json;

use super::drivers::{Driver, opcua, rest};
use super::lanes::Lane;
use super::memory::Memory;
use super::{Argument, ExecutionError, Executor};
use crate::catalog::{Action, Skill};
use crate::outbound::{CallError, Delivery};
use crate::repository::RepositoryId;
use crate::repository::record::Values;
use crate::vocabulary::{Command, State};

#[derive(Clone, Copy)]
pub struct Invocation<'a> {
    pub repository: &'a RepositoryId,
    pub skill: &'a Arc<Skill>,
    pub action: Action,
    pub arguments: &'a [Argument],
    /// Only the Start of a run has one.
    pub gate: Option<&'a Gate>,
}

/// The last check before a command leaves.
pub struct Clearance<'a> {
    lane: Arc<Lane>,
    /// How many Stops and Aborts there had been when the command began. `None` for those two.
    halts: Option<u64>,
    gate: Option<&'a Gate>,
}

impl Clearance<'_> {
    /// A command that was still being prepared when a Stop came must not arrive behind it.
    pub fn obtain(&self, values: Values) -> Result<(), ExecutionError> {
        if self.halts.is_some_and(|halts| halts != self.lane.halts.load(Ordering::SeqCst)) {
            return Err(ExecutionError::Overtaken);
        }
        self.gate.map_or(Ok(()), |gate| gate.pass(values))
    }
}

pub enum Outcome {
    /// The device has taken the request. That is not to say that it has finished, or obeyed.
    /// A device without states may give its outputs in the same answer.
    Accepted { endpoint: String, outputs: Vec<(String, Json)> },
    /// Names and values, as the device gave them.
    Outputs(Vec<(String, Json)>),
}

/// What a device says when it is asked for its state.
pub enum Answer {
    State(State),
    /// It answers, but not with a state.
    CannotTell,
    Silence(CallError),
}

/// Decides the race between a Start and a cancellation: the Start leaves before it, or never.
#[derive(Default)]
pub struct Gate(Mutex<GateState>);

#[derive(Default)]
struct GateState {
    is_closed: bool,
    passed: Option<Values>,
}

impl Gate {
    fn pass(&self, values: Values) -> Result<(), ExecutionError> {
        let mut state = self.0.lock();
        if state.is_closed {
            return Err(ExecutionError::Withdrawn);
        }
        state.passed = Some(values);
        Ok(())
    }

    /// Returns the values of the Start, if it has left.
    pub fn close(&self) -> Option<Values> {
        let mut state = self.0.lock();
        state.is_closed = true;
        state.passed.clone()
    }
}

impl Executor {
    pub(super) async fn invoke(
        &self,
        invocation: Invocation<'_>,
    ) -> Result<Outcome, ExecutionError> {
        let Invocation { repository, skill, action, .. } = invocation;
        let memory = self.memories.of(repository, skill);
        let lane = self.lanes.queue_of(skill);
        let halts = lane.halts.fetch_add(action.is_halt().into(), Ordering::SeqCst);
        let halts = Some(halts).filter(|_| !action.is_halt() && action != Action::GetOutputs);
        let clearance = Clearance { lane, halts, gate: invocation.gate };
        let outcome = match self.driver(skill, action, &memory)? {
            Driver::Rest(driver) => driver.execute(invocation, &clearance).await,
            Driver::OpcUa(driver) => driver.execute(invocation, &clearance).await,
        };
        match &outcome {
            Ok(_) => self.reachability.note(repository, &skill.iri, true),
            Err(ExecutionError::Device(failure)) => self.note_failure(repository, skill, failure),
            Err(_) => {}
        }
        outcome
    }

    /// Makes every check that a run's Start with these arguments would, and sends nothing.
    pub(super) fn check_start(
        &self,
        repository: &RepositoryId,
        skill: &Arc<Skill>,
        arguments: &[Argument],
    ) -> Result<(), ExecutionError> {
        let (action, memory) =
            (Action::Command(Command::Start), self.memories.of(repository, skill));
        let invocation =
            Invocation { repository, skill, action, arguments, gate: Some(&Gate::default()) };
        match self.driver(skill, action, &memory)? {
            Driver::Rest(driver) => driver.check(invocation),
            Driver::OpcUa(driver) => driver.check(invocation),
        }
    }

    pub(super) async fn ask_state(&self, repository: &RepositoryId, skill: &Arc<Skill>) -> Answer {
        let memory = self.memories.of(repository, skill);
        let answer = match self.driver(skill, Action::Command(Command::Start), &memory) {
            Ok(Driver::Rest(driver)) if driver.can_ask() => driver.ask_state().await,
            Ok(Driver::OpcUa(driver)) => driver.ask_state().await,
            _ => return Answer::CannotTell,
        };
        match &answer {
            Answer::Silence(failure) => self.note_failure(repository, skill, failure),
            _ => self.reachability.note(repository, &skill.iri, true),
        }
        answer
    }

    fn driver<'a>(
        &'a self,
        skill: &'a Skill,
        action: Action,
        memory: &'a Mutex<Memory>,
    ) -> Result<Driver<'a>, ExecutionError> {
        if skill.limitations.is_some() {
            let reason = "it takes no commands, since a tenant polls for its work; see /api/runs";
            return Err(ExecutionError::not_executable(skill, reason));
        }
        if let Some(interface) = skill.driven_opc_ua() {
            return Ok(Driver::OpcUa(opcua::Driver {
                servers: &self.opc_ua,
                skill,
                interface,
                memory,
            }));
        }
        let rest = rest::Driver::new(skill, action, &self.client, memory).map(Driver::Rest);
        rest.ok_or_else(|| {
            ExecutionError::not_executable(skill, "it has no interface with an endpoint")
        })
    }

    fn note_failure(&self, repository: &RepositoryId, skill: &Skill, failure: &CallError) {
        match failure.delivery {
            Delivery::Unknown if !failure.is_timeout => {}
            delivery => self.reachability.note(
                repository,
                &skill.iri,
                matches!(delivery, Delivery::Refused | Delivery::Arrived),
            ),
        }
    }
}
