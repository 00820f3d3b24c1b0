//! Gathers what a device says after a run's Start, and what that proves about the work.
//!
//! If a device can be polled, only its readings are believed. A report then counts by itself only
//! if it cannot be of earlier work.

use std::time::Duration;

use super::stopping::FINAL_POLL_TIME;
use crate::execution::machine::device::{CommandVariable, DeviceTime, StateAnswer};
use crate::execution::machine::dispatcher::{ClassifiedReport, PollResult};
use crate::execution::machine::events::PollId;
use crate::execution::machine::timing::Time;
use crate::execution::state_machine::{is_at_work, is_halted};
use crate::outbound::{CallError, Delivery};
use crate::vocabulary::{Command, State};

/// After this long without a reading, work may have completed unseen. It is several times the
/// longest pause between two polls.
const LONGEST_UNSEEN_TIME: Duration = Duration::from_secs(2);

/// What the device has said since a run's Start.
#[derive(Default)]
pub struct Evidence {
    pub can_be_polled: bool,
    /// Polls with a lower id began before Start.
    pub first_poll: PollId,
    /// The device's time when it was found Idle, before Start.
    pub idle_device_time: Option<DeviceTime>,
    /// A report without a time that comes before this may be of earlier work.
    pub old_reports_until: Time,
    /// The Start may still be in a command variable.
    pub may_hold_start: bool,
    /// When the device last gave any sign of life.
    pub last_contact: Time,
    /// When a poll last returned a state.
    pub last_answer: Time,
    pub proof: Option<Proof>,
    /// When the device first said that it is halted.
    pub halted_since: Option<Time>,
    /// The device sends reports, and one of Complete may still be on its way.
    pub may_owe_a_report: bool,
    pub last_state: Option<State>,
    pub has_seen_work: bool,
    /// The work may have completed unseen.
    pub may_have_completed: bool,
    /// Since when the device has been Idle or Resetting.
    pub idle_since: Option<Time>,
    /// Why the latest poll got no usable answer.
    pub poll_failure: Option<PollFailure>,
    /// The device has said that it cannot be polled.
    pub has_no_polling: bool,
    /// A report of Complete that no reading has confirmed or refuted yet.
    pub reported_completion: Option<ReportedCompletion>,
}

/// A final state that is known to be of this run's work.
#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    Completed { device_time: Option<DeviceTime> },
    Halted(State),
}

/// Why a poll has returned no state.
pub struct PollFailure {
    pub cause: String,
    /// A Stop could still be sent.
    pub is_connectable: bool,
}

/// A report of Complete from a device that can be polled.
#[derive(Clone, Copy)]
pub struct ReportedCompletion {
    /// The report cannot be of earlier work.
    pub is_of_this_work: bool,
    /// Polls with a lower id began before the report came.
    first_poll: PollId,
}

impl Evidence {
    /// Takes a report into account. Returns whether the device should be polled at once.
    pub fn handle_report(
        &mut self,
        report: ClassifiedReport,
        next_poll: PollId,
        now: Time,
    ) -> bool {
        self.last_contact = now;
        // Reports with a time come in order.
        self.may_owe_a_report = report.device_time.is_none() || !is_halted(report.state);
        if !self.can_be_polled {
            if !report.is_late || report.state == State::Complete {
                self.apply_state(report.state, report.device_time, now);
            }
            return false;
        }
        if report.state != State::Complete {
            return matches!(report.state, State::Stopped | State::Aborted | State::Idle);
        }

        // A device time after that of Idle proves that this Complete is new.
        let is_of_this_work = match (report.device_time, self.idle_device_time) {
            (Some(device_time), Some(idle_device_time)) if device_time > idle_device_time => {
                self.prove(Proof::Completed {
                    device_time: Some(device_time),
                });
                return false;
            }
            (_, Some(_)) => false,
            (_, None) => !report.is_probably_stale && now >= self.old_reports_until,
        };
        let was_of_this_work = self
            .reported_completion
            .is_some_and(|earlier| earlier.is_of_this_work);
        self.reported_completion = Some(ReportedCompletion {
            is_of_this_work: is_of_this_work || was_of_this_work,
            first_poll: next_poll,
        });
        true
    }

    /// Takes a reading into account. `is_start_answered` says that Start had been answered before
    /// the poll began.
    pub fn handle_poll_result(&mut self, result: &PollResult, is_start_answered: bool, now: Time) {
        if result.poll_id < self.first_poll {
            return;
        }

        let holds_start = result.reading.command_variable == CommandVariable::Holds(Command::Start);
        let is_variable_read = matches!(
            result.reading.command_variable,
            CommandVariable::Empty | CommandVariable::Holds(_)
        );
        if is_start_answered && is_variable_read && !holds_start {
            self.may_hold_start = false;
        }

        match &result.reading.state {
            StateAnswer::Known(state) => {
                self.can_be_polled = true;
                self.poll_failure = None;
                self.last_contact = now;
                self.last_answer = now;
                self.compare_with_report(*state, result.poll_id, holds_start);
                self.apply_state(*state, result.reading.device_time, now);
                // A controller that still holds the Start has not begun the work.
                if *state == State::Idle && holds_start && !self.has_seen_work {
                    self.may_have_completed = false;
                }
            }
            StateAnswer::NotOffered if self.can_be_polled => {
                let cause = "it no longer tells its state".to_owned();
                self.poll_failure = Some(PollFailure {
                    cause,
                    is_connectable: true,
                });
            }
            StateAnswer::NotOffered => {
                self.has_no_polling = true;
                self.poll_failure = None;
                self.last_contact = now;
            }
            StateAnswer::HungUp(failure) | StateAnswer::Unusable(failure) => {
                self.poll_failure = Some(PollFailure::of(failure));
            }
        }
    }

    /// Confirms or refutes a reported Complete by a reading. A device that resets itself may have
    /// left Complete by the time it is polled.
    fn compare_with_report(&mut self, state: State, poll_id: PollId, holds_start: bool) {
        let Some(reported) = self.reported_completion else {
            return;
        };
        let is_start_waiting = holds_start && !self.has_seen_work;
        if is_at_work(state) || is_start_waiting {
            if poll_id >= reported.first_poll {
                self.reported_completion = None;
            }
        } else if reported.is_of_this_work && state != State::Complete {
            self.prove(Proof::Completed { device_time: None });
        }
    }

    /// Updates the evidence for a state that is believed.
    fn apply_state(&mut self, state: State, device_time: Option<DeviceTime>, now: Time) {
        if is_halted(state) {
            self.halted_since.get_or_insert(now);
        }

        match state {
            State::Complete => self.prove(Proof::Completed { device_time }),
            State::Stopped | State::Aborted => self.prove(Proof::Halted(state)),
            State::Idle | State::Resetting => {
                self.idle_since.get_or_insert(now);
                self.may_have_completed = true;
            }
            _ => {
                self.idle_since = None;
                self.has_seen_work = true;
                self.may_hold_start = false;
                if !is_halted(state) {
                    self.may_have_completed = state == State::Completing;
                }
            }
        }
        self.last_state = Some(state);
    }

    /// Whether a halt fails to prove that the work was cut short.
    pub fn allows_completion(&self) -> bool {
        self.may_have_completed || self.reported_completion.is_some()
    }

    /// Notes that a halt is being sent. A halt also takes a skill out of Complete, so work that has
    /// completed during a silence would never be seen.
    pub fn note_sending_halt(&mut self, is_after_restart: bool, now: Time) {
        // Work that has never been seen may be short enough to fit into any silence.
        let longest_silence = if self.has_seen_work {
            LONGEST_UNSEEN_TIME
        } else {
            FINAL_POLL_TIME
        };
        let is_long_silent = self.can_be_polled && now >= self.last_answer + longest_silence;
        self.may_have_completed |= is_after_restart || is_long_silent;
    }

    /// Keeps the first proof. Only a completion replaces a halt, which must have come after it.
    fn prove(&mut self, proof: Proof) {
        let is_completion = matches!(proof, Proof::Completed { .. });
        let has_completed = matches!(self.proof, Some(Proof::Completed { .. }));
        if self.proof.is_none() || (is_completion && !has_completed) {
            self.proof = Some(proof);
        }
    }
}

impl PollFailure {
    fn of(failure: &CallError) -> Self {
        let is_connectable = failure.delivery != Delivery::NotSent;
        Self {
            cause: failure.cause.clone(),
            is_connectable,
        }
    }
}
