//! Weighs what a device tells after a run's Start, and says what that proves about the work.
//!
//! A device that can be asked is believed only when it is asked. Its reports count by themselves
//! where they cannot be of earlier work.

use std::time::Duration;

use super::stopping::LAST_LOOK_TIME;
use crate::execution::machine::control::{Heard, Read};
use crate::execution::machine::device::{CommandVariable, Stamp, StateAnswer};
use crate::execution::machine::events::QuestionId;
use crate::execution::machine::timing::Time;
use crate::execution::state_machine::{is_at_work, is_halted};
use crate::outbound::{CallError, Delivery};
use crate::vocabulary::{Command, State};

/// Several times the pause between two questions for the state.
const LONGEST_UNSEEN_TIME: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Evidence {
    pub can_be_asked: bool,
    /// Earlier questions were asked before Start.
    pub first_question: QuestionId,
    /// The device's time when it was found Idle, before Start.
    pub idle_stamp: Option<Stamp>,
    /// A report without a time that comes before this may be of earlier work.
    pub old_reports_until: Time,
    /// The Start may still be in a command variable.
    pub may_hold_start: bool,
    pub last_contact: Time,
    /// When the device last told a state on being asked.
    pub last_answer: Time,
    pub proof: Option<Proof>,
    /// When the device first told that it is halted.
    pub halted_since: Option<Time>,
    /// The device sends reports, and one of Complete may still be on its way.
    pub may_owe_a_report: bool,
    pub last_state: Option<State>,
    pub has_seen_work: bool,
    /// The work may have completed unseen.
    pub may_have_completed: bool,
    /// Since when the device has been Idle or Resetting.
    pub idle_since: Option<Time>,
    /// Why the latest question got no usable answer.
    pub silence: Option<Silence>,
    /// The device has said that it cannot be asked.
    pub has_no_way_to_be_asked: bool,
    /// A report of Complete that no answer has confirmed or refuted yet.
    pub reported_completion: Option<ReportedCompletion>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    Completed { stamp: Option<Stamp> },
    Halted(State),
}

pub struct Silence {
    pub cause: String,
    /// A Stop could still be sent.
    pub is_connectable: bool,
}

#[derive(Clone, Copy)]
pub struct ReportedCompletion {
    /// It cannot be of earlier work.
    pub is_own: bool,
    /// Earlier questions were asked before it came.
    first_question: QuestionId,
}

impl Evidence {
    /// Returns whether the device should be asked at once.
    pub fn hear(&mut self, heard: Heard, next_question: QuestionId, now: Time) -> bool {
        self.last_contact = now;
        // Reports with a time come in order.
        self.may_owe_a_report = heard.stamp.is_none() || !is_halted(heard.state);
        if !self.can_be_asked {
            if !heard.is_late || heard.state == State::Complete {
                self.weigh(heard.state, heard.stamp, now);
            }
            return false;
        }
        if heard.state != State::Complete {
            return matches!(heard.state, State::Stopped | State::Aborted | State::Idle);
        }
        let is_own = match (heard.stamp, self.idle_stamp) {
            (Some(stamp), Some(idle_stamp)) if stamp > idle_stamp => {
                self.prove(Proof::Completed { stamp: Some(stamp) });
                return false;
            }
            (_, Some(_)) => false,
            (_, None) => !heard.is_doubtful && now >= self.old_reports_until,
        };
        let is_own = is_own
            || self
                .reported_completion
                .is_some_and(|earlier| earlier.is_own);
        self.reported_completion = Some(ReportedCompletion {
            is_own,
            first_question: next_question,
        });
        true
    }

    /// `is_start_answered` says that the Start had been answered before the device was asked.
    pub fn read(&mut self, read: &Read, is_start_answered: bool, now: Time) {
        if read.question < self.first_question {
            return;
        }
        let holds_start = read.reading.command_variable == CommandVariable::Holds(Command::Start);
        let is_variable_read = matches!(
            read.reading.command_variable,
            CommandVariable::Empty | CommandVariable::Holds(_)
        );
        if is_start_answered && is_variable_read && !holds_start {
            self.may_hold_start = false;
        }
        match &read.reading.state {
            StateAnswer::Known(state) => {
                self.can_be_asked = true;
                self.silence = None;
                self.last_contact = now;
                self.last_answer = now;
                self.compare_with_report(*state, read.question, holds_start);
                self.weigh(*state, read.reading.stamp, now);
                // A controller that still holds the Start has not begun the work.
                if *state == State::Idle && holds_start && !self.has_seen_work {
                    self.may_have_completed = false;
                }
            }
            StateAnswer::NotOffered if self.can_be_asked => {
                let cause = "it no longer tells its state".to_owned();
                self.silence = Some(Silence {
                    cause,
                    is_connectable: true,
                });
            }
            StateAnswer::NotOffered => {
                self.has_no_way_to_be_asked = true;
                self.silence = None;
                self.last_contact = now;
            }
            StateAnswer::HungUp(failure) | StateAnswer::Unusable(failure) => {
                self.silence = Some(Silence::of(failure));
            }
        }
    }

    /// A device that resets itself may have left Complete by the time it is asked.
    fn compare_with_report(&mut self, state: State, question: QuestionId, holds_start: bool) {
        let Some(reported) = self.reported_completion else {
            return;
        };
        let is_start_waiting = holds_start && !self.has_seen_work;
        if is_at_work(state) || is_start_waiting {
            if question >= reported.first_question {
                self.reported_completion = None;
            }
        } else if reported.is_own && state != State::Complete {
            self.prove(Proof::Completed { stamp: None });
        }
    }

    fn weigh(&mut self, state: State, stamp: Option<Stamp>, now: Time) {
        if is_halted(state) {
            self.halted_since.get_or_insert(now);
        }
        match state {
            State::Complete => self.prove(Proof::Completed { stamp }),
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

    /// A halt also takes a skill out of Complete, which nobody sees while the device is silent.
    pub fn note_leaving_halt(&mut self, is_after_restart: bool, now: Time) {
        // Work that has never been seen may be short enough to fit into any silence.
        let longest_silence = if self.has_seen_work {
            LONGEST_UNSEEN_TIME
        } else {
            LAST_LOOK_TIME
        };
        let is_long_silent = self.can_be_asked && now >= self.last_answer + longest_silence;
        self.may_have_completed |= is_after_restart || is_long_silent;
    }

    /// Completion outranks a halt, which can only have come after it.
    fn prove(&mut self, proof: Proof) {
        let is_completion = matches!(proof, Proof::Completed { .. });
        let has_completed = matches!(self.proof, Some(Proof::Completed { .. }));
        if self.proof.is_none() || (is_completion && !has_completed) {
            self.proof = Some(proof);
        }
    }
}

impl Silence {
    fn of(failure: &CallError) -> Self {
        let is_connectable = failure.delivery != Delivery::NotSent;
        Self {
            cause: failure.cause.clone(),
            is_connectable,
        }
    }
}
