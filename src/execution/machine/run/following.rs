//! The phase of a run between its Start and the end of its work.
//!
//! This file gathers what happens in that time. `conclusion` decides what follows from it.

use std::sync::Arc;

use super::evidence::Evidence;
use super::stopping::{StopCause, Stopping};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::device::{Description, Outcome, Reading};
use crate::execution::machine::dispatcher::{
    ClassifiedReport, CommandUpdate, Dispatcher, PollResult, RunCycle,
};
use crate::execution::machine::events::{CommandId, PollId, RunChange, RunSpec};
use crate::execution::machine::timing::Time;
use crate::execution::run_id::RunId;
use crate::values::Values;
use crate::vocabulary::Command;

/// What a run knows about work that it has started, or may have.
pub struct Following {
    pub run: RunId,
    /// The description that Start was sent by. A newer one may describe another device.
    pub target: Arc<Description>,
    pub has_time_limit: bool,
    pub start: StartProgress,
    /// The values that Start was sent with, until they are on record.
    unrecorded_values: Option<Values>,
    pub evidence: Evidence,
    /// Anybody's Stop or Abort has been sent since Start.
    pub has_been_halted: bool,
    /// Somebody's Reset has been sent since Start, and may have found the skill Complete.
    pub has_been_reset: bool,
    /// Set once the run wants its work stopped.
    pub stopping: Option<Stopping>,
}

/// What has become of the run's Start.
pub enum StartProgress {
    UnderWay(CommandId),
    Answered {
        time: Time,
        /// Polls with a lower id began before the answer.
        first_poll: PollId,
        answer: StartAnswer,
    },
    /// Start may have been sent before the process ended.
    BeforeRestart,
}

/// What the device has answered to Start.
pub enum StartAnswer {
    /// The values are the outputs that came with the answer.
    Accepted(Values),
    /// The device will act later.
    Deferred,
    /// The device has surely not acted.
    Refused(String),
    /// The request failed, but the device may have acted.
    Unclear(String),
}

impl Following {
    /// Begins to follow work. Call [`Self::note_start`] or [`Self::note_restart`] next.
    pub fn new(spec: &RunSpec, target: Arc<Description>, dispatcher: &mut Dispatcher) -> Self {
        dispatcher.poller.invalidate();
        let evidence = Evidence {
            first_poll: dispatcher.poller.next_id(),
            old_reports_until: dispatcher.known_state.old_reports_until(),
            may_hold_start: target.skill.has_command_variable(),
            last_contact: dispatcher.now(),
            last_answer: dispatcher.now(),
            ..Evidence::default()
        };
        Self {
            run: spec.id,
            target,
            has_time_limit: spec.time_limit.is_some(),
            start: StartProgress::BeforeRestart,
            unrecorded_values: None,
            evidence,
            has_been_halted: false,
            has_been_reset: false,
            stopping: None,
        }
    }

    /// Notes the Start that has just been sent. `reading` has found the machine ready.
    pub fn note_start(&mut self, command: CommandId, values: Values, reading: &Reading) {
        self.start = StartProgress::UnderWay(command);
        self.unrecorded_values = Some(values);
        self.evidence.can_be_polled = reading.known_state().is_some();
        self.evidence.idle_device_time = reading.device_time;
    }

    /// Notes that the process has restarted. Nothing shows how old a report is then, so only
    /// readings count.
    pub fn note_restart(&mut self, dispatcher: &mut Dispatcher) {
        self.evidence.old_reports_until = Time::MAX;
        dispatcher
            .known_state
            .note_sending_start(&self.target.skill);
    }

    pub fn cycle(&self) -> RunCycle {
        RunCycle {
            idle_device_time: self.evidence.idle_device_time,
        }
    }

    pub fn handle_report(&mut self, report: ClassifiedReport, dispatcher: &mut Dispatcher) {
        if self.is_reconciling() {
            return;
        }

        let next_poll = dispatcher.poller.next_id();
        let needs_poll = self
            .evidence
            .handle_report(report, next_poll, dispatcher.now());
        if needs_poll {
            dispatcher.poller.invalidate();
        }
    }

    pub fn handle_poll_result(&mut self, result: &PollResult, dispatcher: &Dispatcher) {
        let is_start_answered = match self.start {
            StartProgress::UnderWay(_) => false,
            StartProgress::Answered { first_poll, .. } => result.poll_id >= first_poll,
            StartProgress::BeforeRestart => true,
        };
        self.evidence
            .handle_poll_result(result, is_start_answered, dispatcher.now());
    }

    /// Begins to stop the work, or adds a further cause if that has begun.
    pub fn stop(&mut self, cause: StopCause, dispatcher: &mut Dispatcher) {
        if matches!(cause, StopCause::Cancelled) {
            dispatcher.record(self.run, RunChange::Cancelling);
        }
        self.record_values(dispatcher);
        match &mut self.stopping {
            Some(stopping) => stopping.add_cause(&cause, dispatcher),
            None => {
                let stopping = Stopping::new(cause, self.is_reconciling(), dispatcher);
                self.stopping = Some(stopping);
            }
        }
    }

    pub fn handle_command_update(&mut self, update: CommandUpdate, dispatcher: &mut Dispatcher) {
        match update {
            CommandUpdate::Sent { action, .. } if action.is_halt() => {
                self.has_been_halted = true;
                self.evidence
                    .note_sending_halt(self.is_reconciling(), dispatcher.now());
            }
            CommandUpdate::Sent {
                action: Action::Command(Command::Reset),
                ..
            } => {
                self.has_been_reset = true;
            }
            CommandUpdate::Answered { command, result } => {
                if matches!(self.start, StartProgress::UnderWay(start) if start == command) {
                    self.handle_answer_to_start(result, dispatcher);
                } else if let Some(stopping) = &mut self.stopping {
                    stopping.note_answer(command, result, dispatcher);
                }
            }
            _ => {}
        }
    }

    fn handle_answer_to_start(
        &mut self,
        result: Result<Outcome, ExecutionError>,
        dispatcher: &mut Dispatcher,
    ) {
        let answer = match result {
            Ok(Outcome::Accepted {
                is_deferred: true, ..
            }) => StartAnswer::Deferred,
            Ok(Outcome::Accepted { outputs, .. }) => {
                StartAnswer::Accepted(outputs.into_iter().collect())
            }
            Ok(_) => StartAnswer::Accepted(Values::new()),
            Err(error) if error.may_have_acted() => StartAnswer::Unclear(error.to_string()),
            Err(error) => StartAnswer::Refused(error.to_string()),
        };
        let time = dispatcher.now();
        self.start = StartProgress::Answered {
            time,
            first_poll: dispatcher.poller.next_id(),
            answer,
        };
        self.evidence.last_contact = time;
        // The device's time to leave Idle counts from its answer.
        if self.evidence.idle_since.is_some() {
            self.evidence.idle_since = Some(time);
        }
        self.record_values(dispatcher);
    }

    /// Records the values that Start was sent with, once.
    fn record_values(&mut self, dispatcher: &mut Dispatcher) {
        if let Some(values) = self.unrecorded_values.take() {
            dispatcher.record(self.run, RunChange::StartSent(values));
        }
    }

    /// Whether the process has restarted, and no poll has returned a state since.
    fn is_reconciling(&self) -> bool {
        matches!(self.start, StartProgress::BeforeRestart) && !self.evidence.can_be_polled
    }
}
