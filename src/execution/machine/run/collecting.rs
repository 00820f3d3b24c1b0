//! Takes the result of work that is done: reads the outputs, makes sure that they are still those
//! of the work, stores them, and resets the skill.

use std::sync::Arc;

use crate::catalog::Action;
use crate::execution::machine::commands::Sender;
use crate::execution::machine::control::{Control, Heard, Notice, RunCycle};
use crate::execution::machine::device::{Description, Outcome, Payload, Reading, Stamp};
use crate::execution::machine::events::{CommandId, RunChange};
use crate::execution::machine::timing::{SETTLE_TIME, Time};
use crate::execution::machine::work::{Ending, Work};
use crate::execution::run_id::RunId;
use crate::execution::state_machine::is_halted;
use crate::repository::record::Values;
use crate::vocabulary::{Command, State};

/// How the work was seen to complete.
pub struct Completion {
    pub target: Arc<Description>,
    pub cycle: RunCycle,
    pub can_be_asked: bool,
    /// The device's time of Complete.
    pub stamp: Option<Stamp>,
    /// Set for a device that tells no state: what came with its answer to Start.
    pub answered_outputs: Option<Values>,
    pub has_been_halted: bool,
    pub has_been_reset: bool,
}

pub struct Collecting {
    run: RunId,
    pub target: Arc<Description>,
    pub cycle: RunCycle,
    can_be_asked: bool,
    has_states: bool,
    completed_at: Option<Stamp>,
    /// A Stop or Abort has left since Start, and a Reset would undo it.
    has_been_halted: bool,
    /// For a device that only reports: it has reported a state that follows Complete.
    has_left_complete: bool,
    stage: Stage,
}

enum Stage {
    Reading(CommandId),
    Confirming {
        outputs: Values,
        changed_at: Option<Stamp>,
        since: Time,
    },
    Storing,
    /// Finds out whether the skill is still Complete, and so needs a Reset.
    Looking,
    Resetting(CommandId),
    AwaitingIdle {
        since: Time,
    },
    Finished(Ending),
}

impl Collecting {
    pub fn new(run: RunId, completion: Completion, control: &mut Control) -> Self {
        let Completion {
            target,
            cycle,
            can_be_asked,
            stamp,
            answered_outputs,
            has_been_halted,
            has_been_reset,
        } = completion;
        if can_be_asked {
            control.report_order.note_completion();
        }
        let mut collecting = Self {
            run,
            target,
            cycle,
            can_be_asked,
            has_states: answered_outputs.is_none(),
            completed_at: stamp,
            has_been_halted,
            has_left_complete: has_been_reset
                || control
                    .known_state
                    .reported_state()
                    .is_some_and(follows_complete),
            stage: Stage::Storing,
        };
        if collecting.target.skill.can(Action::GetOutputs) {
            collecting.stage = Stage::Reading(collecting.send(Action::GetOutputs, control));
        } else {
            collecting.store(answered_outputs.unwrap_or_default(), control);
        }
        collecting
    }

    pub fn hear(&mut self, heard: Heard, control: &mut Control) {
        self.has_left_complete |= follows_complete(heard.state);
        if heard.state == State::Idle && matches!(self.stage, Stage::AwaitingIdle { .. }) {
            control.questions.outdate();
        }
    }

    pub fn take_notice(&mut self, notice: Notice, control: &mut Control) {
        let (command, result) = match notice {
            Notice::Answered { command, result } => (command, result),
            Notice::Left {
                action: Action::Command(command),
                ..
            } => {
                self.has_been_halted |= Action::Command(command).is_halt();
                // The report of somebody's Reset may come later than the wiped outputs.
                self.has_left_complete |= command == Command::Reset;
                return;
            }
            _ => return,
        };
        let now = control.now();
        self.stage = match (&self.stage, result) {
            (Stage::Reading(own), Ok(outcome)) if *own == command => {
                control.questions.outdate();
                let (values, changed_at) = match outcome {
                    Outcome::Outputs { values, changed_at } => (values, changed_at),
                    Outcome::Accepted { outputs, .. } => (outputs, None),
                    Outcome::Reply(_) => (Vec::new(), None),
                };
                Stage::Confirming {
                    outputs: values.into_iter().collect(),
                    changed_at,
                    since: now,
                }
            }
            (Stage::Reading(own), Err(error)) if *own == command => without_result(&format!(
                "its outputs could not be read, so the skill was not reset: {}",
                error.cause()
            )),
            (Stage::Resetting(own), Ok(_)) if *own == command => Stage::AwaitingIdle { since: now },
            // The record shows that Reset failed, and the next run tries again.
            (Stage::Resetting(own), Err(_)) if *own == command => {
                Stage::Finished(Ending::success())
            }
            _ => return,
        };
    }

    pub fn note_stored(&mut self, result: Result<(), String>, control: &mut Control) {
        control.questions.outdate();
        self.stage = match result {
            Ok(()) => Stage::Looking,
            Err(error) => without_result(&format!(
                "its outputs could not be stored, so the skill was not reset: {error}"
            )),
        };
    }

    pub fn advance(&mut self, control: &mut Control) -> Option<Ending> {
        match self.stage {
            Stage::Confirming { .. } => self.confirm(control),
            Stage::Looking => self.reset_if_complete(control),
            Stage::AwaitingIdle { since } => self.await_idle(since, control),
            Stage::Reading(_) | Stage::Storing | Stage::Resetting(_) | Stage::Finished(_) => {}
        }
        match &self.stage {
            Stage::Finished(ending) => Some(ending.clone()),
            _ => None,
        }
    }

    /// A device may wipe its outputs when it leaves Complete, so they count only if it has not.
    fn confirm(&mut self, control: &mut Control) {
        let Stage::Confirming {
            outputs,
            changed_at,
            since,
        } = &self.stage
        else {
            return;
        };
        let are_own = if outputs.is_empty() || !self.has_states {
            true
        } else if !self.can_be_asked {
            !self.has_left_complete
        } else if let Some(reading) = control.questions.fresh_reading()
            && reading.known_state().is_some()
        {
            self.shows_own_outputs(reading, *changed_at)
        } else if control.clock.has_reached(*since + control.device_timeout) {
            self.stage = without_result("the device no longer tells whether its outputs are valid");
            return;
        } else {
            control.watch(&self.target);
            return;
        };
        if are_own {
            self.store(outputs.clone(), control);
        } else {
            self.stage = without_result(
                "the skill had left Complete when its outputs were read, so they may have been wiped",
            );
        }
    }

    fn shows_own_outputs(&self, reading: &Reading, changed_at: Option<Stamp>) -> bool {
        if reading.known_state() == Some(State::Complete) {
            return true;
        }
        // The device's clock has moved on with its state, and no output has changed since Complete.
        match (changed_at, self.completed_at, reading.stamp) {
            (Some(changed), Some(completed), Some(left)) => {
                changed <= completed && completed < left
            }
            _ => false,
        }
    }

    /// Reset may wipe the outputs, so they are on disk first.
    fn store(&mut self, outputs: Values, control: &mut Control) {
        control.record(self.run, RunChange::Produced(outputs));
        self.stage = Stage::Storing;
    }

    fn reset_if_complete(&mut self, control: &mut Control) {
        let may_reset = self.has_states
            && !self.has_been_halted
            && self.target.can(Command::Reset)
            && !control.commands.is_changing_the_machine();
        let is_complete = if !may_reset {
            false
        } else if !self.can_be_asked {
            !self.has_left_complete
        } else if let Some(reading) = control.questions.fresh_reading() {
            reading.known_state() == Some(State::Complete)
                && control.command_variable.waiting().is_none()
        } else {
            control.watch(&self.target);
            return;
        };
        self.stage = if is_complete {
            Stage::Resetting(self.send(Action::Command(Command::Reset), control))
        } else {
            Stage::Finished(Ending::success())
        };
    }

    fn await_idle(&mut self, since: Time, control: &mut Control) {
        let state = if self.can_be_asked {
            control
                .questions
                .fresh_reading()
                .and_then(Reading::known_state)
        } else {
            control.known_state.state()
        };
        let is_settled = state.is_some_and(|state| state == State::Idle || is_halted(state));
        if is_settled || control.clock.has_reached(since + SETTLE_TIME) {
            self.stage = Stage::Finished(Ending::success());
        } else if self.can_be_asked {
            control.watch(&self.target);
        }
    }

    fn send(&self, action: Action, control: &mut Control) -> CommandId {
        control.submit(
            Sender::Run(self.run),
            Arc::clone(&self.target),
            action,
            Payload::default(),
        )
    }
}

fn follows_complete(state: State) -> bool {
    matches!(state, State::Resetting | State::Idle) || is_halted(state)
}

fn without_result(reason: &str) -> Stage {
    let error = format!("the work is done, but {reason}; do not repeat it to get a result");
    Stage::Finished(Ending::failure(Work::Done, error))
}
