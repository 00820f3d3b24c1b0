//! Tracks what is known of a machine's state, from reports, readings and our own commands.
//!
//! A state in a description is not an observation, so it never gets in here.

use std::sync::Arc;

use super::timing::{Clock, REPORT_DELAY, SETTLE_TIME, Time};
use crate::catalog::Skill;
use crate::execution::state_machine::{is_at_work, is_halted};
use crate::vocabulary::{Command, State};

/// The latest observation of a machine, and what may be about to change it.
#[derive(Default)]
pub struct KnownState {
    latest: Option<Observation>,
    /// The description that was in force when the device last gave a state.
    observed_under: Option<Arc<Skill>>,
    /// When the state last changed. Reports from before that may still arrive for a moment.
    changed_at: Option<Time>,
    /// A halt that no Reset has followed, as far as we know.
    halt: Option<Halt>,
    awaited: Option<AwaitedEffect>,
    /// Our latest command was Reset, so the device did not get to Idle by itself.
    was_reset: bool,
    /// The latest poll that did not fail has returned a state.
    pub can_be_polled: bool,
    /// That reading had a device time, which puts it in order with the reports.
    pub has_clock: bool,
}

/// A state, and how it is known.
#[derive(Clone, Copy, PartialEq)]
pub struct Observation {
    pub state: State,
    pub basis: Basis,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    Report,
    Reading,
    /// The state is assumed, because of a command that may have arrived.
    Command,
}

/// The device is, or is about to be, Stopped or Aborted.
#[derive(Clone, Copy)]
struct Halt {
    state: State,
    /// A report of Idle that comes before this time may be older than the halt.
    certain_until: Time,
}

/// A Start, Stop or Abort that the state does not show yet. A device may need a moment.
#[derive(Clone, Copy)]
struct AwaitedEffect {
    command: Command,
    /// When the wait ends. `None` while neither the command nor a later poll has been answered.
    until: Option<Time>,
}

impl KnownState {
    pub fn latest(&self) -> Option<Observation> {
        self.latest
    }

    /// The observation that must outlast a restart, if any.
    pub fn state_to_remember(&self) -> Option<Observation> {
        // A device that can be polled is simply polled again.
        if self.can_be_polled {
            return None;
        }

        // Idle is what a description says anyway.
        self.latest
            .filter(|latest| latest.basis != Basis::Reading && latest.state != State::Idle)
    }

    pub fn state(&self) -> Option<State> {
        self.latest.map(|latest| latest.state)
    }

    /// The state according to reports and our commands, for a device that cannot be polled.
    pub fn reported_state(&self) -> Option<State> {
        let latest = self.latest?;
        if latest.basis == Basis::Reading {
            return None;
        }

        // Nothing leads from a halt to Complete, so such a report is old.
        if latest.state == State::Complete
            && let Some(halt) = self.halt
        {
            return Some(halt.state);
        }
        Some(latest.state)
    }

    /// Whether the device has said itself that it is at work.
    pub fn is_seen_at_work(&self) -> bool {
        self.latest
            .is_some_and(|latest| latest.basis != Basis::Command && is_at_work(latest.state))
    }

    /// Whether the device at this skill's address has ever given a state. At another address there
    /// may be another device, which never does.
    pub fn has_given_states(&self, skill: &Skill) -> bool {
        self.observed_under
            .as_ref()
            .is_some_and(|earlier| earlier.has_same_address(skill))
    }

    /// Restores an observation from before the owner task began, unless there is a newer one.
    pub fn recall(&mut self, observation: Observation, skill: &Arc<Skill>) {
        if self.latest.is_none() {
            self.latest = Some(observation);
            self.observed_under = Some(Arc::clone(skill));
        }
    }

    /// Takes a report or a fresh reading as the machine's state.
    pub fn observe(&mut self, observation: Observation, skill: &Arc<Skill>, now: Time) {
        let state = observation.state;
        let earlier_state = self.state().unwrap_or(State::Idle);
        if state != earlier_state {
            self.changed_at = Some(now);
        }
        self.latest = Some(observation);
        self.observed_under = Some(Arc::clone(skill));

        let is_reading = observation.basis == Basis::Reading;
        match state {
            State::Stopped | State::Aborted => {
                let certain_until = self.halt.map_or(Time::ZERO, |halt| halt.certain_until);
                self.halt = Some(Halt {
                    state,
                    certain_until,
                });
            }
            State::Resetting | State::Idle => {
                if let Some(halt) = self.halt
                    && (is_reading || now >= halt.certain_until)
                {
                    self.halt = None;
                }
            }
            _ => {}
        }

        // A report may be older than the command, so it counts only if no poll is possible.
        if is_reading || !self.can_be_polled {
            self.awaited.take_if(|awaited| awaited.is_shown_by(state));
        }
    }

    /// Starts the wait for the effect of an unanswered command. The device has just answered a
    /// poll, so it has either had that command or never will.
    pub fn note_contact(&mut self, now: Time) {
        if let Some(awaited) = &mut self.awaited {
            awaited.until = awaited.until.or(Some(now + SETTLE_TIME));
        }
    }

    /// Assumes that the device is Starting. This happens when Start is sent, and not when it is
    /// answered, because the reports of the work may come before the answer.
    pub fn note_sending_start(&mut self, skill: &Skill) {
        self.awaited = Some(AwaitedEffect {
            command: Command::Start,
            until: None,
        });
        self.was_reset = false;
        let would_start = matches!(self.state(), None | Some(State::Idle));
        if would_start && self.has_given_states(skill) {
            self.latest = Some(Observation {
                state: State::Starting,
                basis: Basis::Command,
            });
        }
    }

    /// Undoes [`Self::note_sending_start`]. `earlier` is the observation from before the Start.
    pub fn note_refused_start(&mut self, earlier: Option<Observation>) {
        self.awaited
            .take_if(|awaited| awaited.command == Command::Start);
        if self
            .latest
            .is_some_and(|latest| latest.basis == Basis::Command)
        {
            self.latest = earlier;
        }
    }

    /// Notes a command that the device has received, or may have if it gave no answer.
    pub fn note_delivery(&mut self, command: Command, is_answered: bool, now: Time) {
        let until = if is_answered {
            Some(now + SETTLE_TIME)
        } else {
            None
        };
        match command {
            Command::Start => {
                if let Some(awaited) = &mut self.awaited
                    && awaited.command == Command::Start
                {
                    awaited.until = until;
                }
            }
            Command::Stop | Command::Abort => {
                self.halt = Some(Halt {
                    state: State::Stopped,
                    certain_until: now + REPORT_DELAY,
                });
                self.awaited = Some(AwaitedEffect { command, until });
            }
            Command::Reset | Command::Clear if is_answered => {
                self.halt = None;
                self.awaited
                    .take_if(|awaited| awaited.command != Command::Start);
                self.was_reset = command == Command::Reset;
            }
            _ => {}
        }
    }

    /// Whether the state may be about to change because of a command that we have sent.
    pub fn awaits_effect(&mut self, clock: &mut Clock) -> bool {
        if let Some(awaited) = self.awaited
            && let Some(until) = awaited.until
            && clock.has_reached(until)
        {
            self.awaited = None;
        }
        self.awaited.is_some()
    }

    /// Until this time, a report may be about what happened before the latest change of state.
    pub fn old_reports_until(&self) -> Time {
        self.changed_at
            .map_or(Time::ZERO, |time| time + REPORT_DELAY)
    }

    /// Whether new work may begin. Work that only reports can confirm must wait for as long as
    /// reports of earlier work may still arrive.
    pub fn is_safe_from_old_reports(&self, clock: &mut Clock) -> bool {
        let needs_no_report = self.can_be_polled && (self.has_clock || self.was_reset);
        needs_no_report || clock.has_reached(self.old_reports_until())
    }
}

impl AwaitedEffect {
    fn is_shown_by(&self, state: State) -> bool {
        match self.command {
            Command::Start => !matches!(state, State::Idle | State::Resetting),
            _ => is_halted(state),
        }
    }
}
