//! Takes the result of work that is done: reads the outputs, makes sure that they are still those
//! of the work, stores them, and resets the skill.

use std::sync::Arc;

use crate::catalog::Action;
use crate::execution::machine::commands::{CommandSpec, Sender};
use crate::execution::machine::device::{Description, DeviceTime, Outcome, Reading};
use crate::execution::machine::dispatcher::{
    ClassifiedReport, CommandUpdate, Dispatcher, RunCycle,
};
use crate::execution::machine::events::{CommandId, RunChange};
use crate::execution::machine::timing::{SETTLE_TIME, Time};
use crate::execution::machine::work::{Ending, Work};
use crate::execution::run_id::RunId;
use crate::execution::state_machine::is_halted;
use crate::values::Values;
use crate::vocabulary::{Command, State};

/// How the work was seen to complete.
pub struct Completion {
    pub target: Arc<Description>,
    pub cycle: RunCycle,
    pub can_be_polled: bool,
    /// The device's time of Complete.
    pub device_time: Option<DeviceTime>,
    /// For a device without states: the outputs that came with its answer to Start.
    pub answered_outputs: Option<Values>,
    pub has_been_halted: bool,
    pub has_been_reset: bool,
}

/// The phase of a run between the completion of its work and its end.
pub struct Collecting {
    run: RunId,
    pub target: Arc<Description>,
    pub cycle: RunCycle,
    can_be_polled: bool,
    has_states: bool,
    completed_at: Option<DeviceTime>,
    /// A Stop or Abort has been sent since Start, and a Reset would undo it.
    has_been_halted: bool,
    /// The skill has reported a state that follows Complete, or somebody has sent Reset. This
    /// decides for a device that cannot be polled.
    has_left_complete: bool,
    stage: Stage,
}

/// The steps of collecting, in order.
enum Stage {
    /// GetOutputs is open.
    Reading(CommandId),
    /// The outputs are read, and may yet turn out to have been wiped.
    Confirming {
        outputs: Values,
        changed_at: Option<DeviceTime>,
        since: Time,
    },
    /// The outputs are on their way to the disk.
    Storing,
    /// A poll is to show whether the skill is still Complete, and so needs a Reset.
    CheckingState,
    Resetting(CommandId),
    AwaitingIdle {
        since: Time,
    },
    Finished(Ending),
}

impl Collecting {
    /// Begins by reading the outputs, if the description has a way to.
    pub fn new(run: RunId, completion: Completion, dispatcher: &mut Dispatcher) -> Self {
        let Completion {
            target,
            cycle,
            can_be_polled,
            device_time,
            answered_outputs,
            has_been_halted,
            has_been_reset,
        } = completion;
        if can_be_polled {
            dispatcher.report_sequence.note_completion();
        }

        let reported_state = dispatcher.known_state.reported_state();
        let mut collecting = Self {
            run,
            target,
            cycle,
            can_be_polled,
            has_states: answered_outputs.is_none(),
            completed_at: device_time,
            has_been_halted,
            has_left_complete: has_been_reset || reported_state.is_some_and(follows_complete),
            stage: Stage::Storing,
        };
        if collecting.target.skill.can(Action::GetOutputs) {
            collecting.stage = Stage::Reading(collecting.send(Action::GetOutputs, dispatcher));
        } else {
            collecting.store(answered_outputs.unwrap_or_default(), dispatcher);
        }
        collecting
    }

    pub fn handle_report(&mut self, report: ClassifiedReport, dispatcher: &mut Dispatcher) {
        self.has_left_complete |= follows_complete(report.state);
        if report.state == State::Idle && matches!(self.stage, Stage::AwaitingIdle { .. }) {
            dispatcher.poller.invalidate();
        }
    }

    pub fn handle_command_update(&mut self, update: CommandUpdate, dispatcher: &mut Dispatcher) {
        let (command, result) = match update {
            CommandUpdate::Answered { command, result } => (command, result),
            CommandUpdate::Sent {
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
        let now = dispatcher.now();
        self.stage = match (&self.stage, result) {
            (Stage::Reading(awaited), Ok(outcome)) if *awaited == command => {
                dispatcher.poller.invalidate();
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
            (Stage::Reading(awaited), Err(error)) if *awaited == command => {
                without_result(&format!(
                    "its outputs could not be read, so the skill was not reset: {}",
                    error.cause()
                ))
            }
            (Stage::Resetting(awaited), Ok(_)) if *awaited == command => {
                Stage::AwaitingIdle { since: now }
            }
            // The record shows that Reset failed, and the next run tries again.
            (Stage::Resetting(awaited), Err(_)) if *awaited == command => {
                Stage::Finished(Ending::success())
            }
            _ => return,
        };
    }

    /// Goes on to the Reset once the outputs are on disk.
    pub fn handle_stored(&mut self, result: Result<(), String>, dispatcher: &mut Dispatcher) {
        dispatcher.poller.invalidate();
        self.stage = match result {
            Ok(()) => Stage::CheckingState,
            Err(error) => without_result(&format!(
                "its outputs could not be stored, so the skill was not reset: {error}"
            )),
        };
    }

    /// Does what the stage allows now. Returns the run's ending once there is one.
    pub fn advance(&mut self, dispatcher: &mut Dispatcher) -> Option<Ending> {
        match self.stage {
            Stage::Confirming { .. } => self.confirm(dispatcher),
            Stage::CheckingState => self.reset_if_complete(dispatcher),
            Stage::AwaitingIdle { since } => self.await_idle(since, dispatcher),
            Stage::Reading(_) | Stage::Storing | Stage::Resetting(_) | Stage::Finished(_) => {}
        }

        match &self.stage {
            Stage::Finished(ending) => Some(ending.clone()),
            _ => None,
        }
    }

    /// Stores the outputs if they are still those of the work. A device may wipe its outputs when
    /// it leaves Complete.
    fn confirm(&mut self, dispatcher: &mut Dispatcher) {
        let Stage::Confirming {
            outputs,
            changed_at,
            since,
        } = &self.stage
        else {
            return;
        };
        let are_valid = if outputs.is_empty() || !self.has_states {
            true
        } else if !self.can_be_polled {
            !self.has_left_complete
        } else if let Some(reading) = dispatcher.poller.fresh_reading()
            && reading.known_state().is_some()
        {
            self.confirms_outputs(reading, *changed_at)
        } else if dispatcher
            .clock
            .has_reached(*since + dispatcher.device_timeout)
        {
            self.stage = without_result("the device no longer tells whether its outputs are valid");
            return;
        } else {
            dispatcher.poll_if_due(&self.target);
            return;
        };
        if are_valid {
            self.store(outputs.clone(), dispatcher);
        } else {
            self.stage = without_result(
                "the skill had left Complete when its outputs were read, so they may have been \
                 wiped",
            );
        }
    }

    /// Whether a reading that came after the outputs shows that they had not been wiped.
    fn confirms_outputs(&self, reading: &Reading, changed_at: Option<DeviceTime>) -> bool {
        if reading.known_state() == Some(State::Complete) {
            return true;
        }

        // The device's clock has moved on with its state, and no output has changed since Complete.
        match (changed_at, self.completed_at, reading.device_time) {
            (Some(changed), Some(completed), Some(left)) => {
                changed <= completed && completed < left
            }
            _ => false,
        }
    }

    /// Stores the outputs. Reset may wipe them on the device, so they must be on disk first.
    fn store(&mut self, outputs: Values, dispatcher: &mut Dispatcher) {
        dispatcher.record(self.run, RunChange::Produced(outputs));
        self.stage = Stage::Storing;
    }

    /// Sends Reset, unless that could undo a halt or disturb somebody else's command.
    fn reset_if_complete(&mut self, dispatcher: &mut Dispatcher) {
        let may_reset = self.has_states
            && !self.has_been_halted
            && self.target.can(Command::Reset)
            && !dispatcher.commands.is_changing_the_machine();
        let is_complete = if !may_reset {
            false
        } else if !self.can_be_polled {
            !self.has_left_complete
        } else if let Some(reading) = dispatcher.poller.fresh_reading() {
            reading.known_state() == Some(State::Complete)
                && dispatcher.command_variable.waiting().is_none()
        } else {
            dispatcher.poll_if_due(&self.target);
            return;
        };
        self.stage = if is_complete {
            Stage::Resetting(self.send(Action::Command(Command::Reset), dispatcher))
        } else {
            Stage::Finished(Ending::success())
        };
    }

    /// Gives the Reset time to take effect. The run succeeds either way.
    fn await_idle(&mut self, since: Time, dispatcher: &mut Dispatcher) {
        let state = if self.can_be_polled {
            dispatcher
                .poller
                .fresh_reading()
                .and_then(Reading::known_state)
        } else {
            dispatcher.known_state.state()
        };
        let is_settled = state.is_some_and(|state| state == State::Idle || is_halted(state));
        if is_settled || dispatcher.clock.has_reached(since + SETTLE_TIME) {
            self.stage = Stage::Finished(Ending::success());
        } else if self.can_be_polled {
            dispatcher.poll_if_due(&self.target);
        }
    }

    fn send(&self, action: Action, dispatcher: &mut Dispatcher) -> CommandId {
        let spec = CommandSpec::without_arguments(&self.target, action);
        dispatcher.submit(Sender::Run(self.run), spec)
    }
}

fn follows_complete(state: State) -> bool {
    matches!(state, State::Resetting | State::Idle) || is_halted(state)
}

/// Ends a run whose work is done, but whose outputs are not to be had.
fn without_result(reason: &str) -> Stage {
    let error = format!("the work is done, but {reason}; do not repeat it to get a result");
    Stage::Finished(Ending::failure(Work::Done, error))
}
