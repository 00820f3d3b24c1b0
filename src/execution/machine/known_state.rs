//! What is known of a machine's state, from its reports, its answers and our own commands.
//!
//! A state in a description is no observation, and never gets in here.

use std::sync::Arc;

use super::timing::{Clock, REPORT_DELAY, SETTLE_TIME, Time};
use crate::catalog::Skill;
use crate::execution::state_machine::{is_at_work, is_halted};
use crate::vocabulary::{Command, State};

#[derive(Default)]
pub struct KnownState {
    latest: Option<Observation>,
    /// The description under which the device last told a state.
    told_under: Option<Arc<Skill>>,
    /// When the state last changed. Reports from before that may still arrive for a moment.
    changed_at: Option<Time>,
    /// A halt that no Reset has followed, as far as we know.
    halt: Option<Halt>,
    awaited: Option<AwaitedEffect>,
    /// Our latest command was Reset, so the device did not get to Idle by itself.
    was_reset: bool,
    /// The latest usable answer to the question for the state was a state.
    pub can_be_asked: bool,
    /// That answer came with a time, which puts it in order with the reports.
    pub has_clock: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Observation {
    pub state: State,
    pub basis: Basis,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    Report,
    Reading,
    /// It follows from a command that may have arrived.
    Command,
}

#[derive(Clone, Copy)]
struct Halt {
    state: State,
    /// A report of Idle that comes before this time may be older than the halt.
    certain_until: Time,
}

/// A Start, Stop or Abort that the state does not show yet. A device may take a moment to.
#[derive(Clone, Copy)]
struct AwaitedEffect {
    command: Command,
    /// `None` while the command got no answer and the device has not been heard since.
    until: Option<Time>,
}

impl KnownState {
    pub fn latest(&self) -> Option<Observation> {
        self.latest
    }

    /// A device that can be asked will be asked again, and Idle is what a description says anyway.
    pub fn worth_remembering(&self) -> Option<Observation> {
        if self.can_be_asked {
            return None;
        }
        self.latest
            .filter(|latest| latest.basis != Basis::Reading && latest.state != State::Idle)
    }

    pub fn state(&self) -> Option<State> {
        self.latest.map(|latest| latest.state)
    }

    /// For a device that cannot be asked.
    pub fn reported_state(&self) -> Option<State> {
        match (self.latest?, self.halt) {
            (
                Observation {
                    basis: Basis::Reading,
                    ..
                },
                _,
            ) => None,
            // Nothing leads from a halt to Complete, so that report is old.
            (
                Observation {
                    state: State::Complete,
                    ..
                },
                Some(halt),
            ) => Some(halt.state),
            (latest, _) => Some(latest.state),
        }
    }

    /// Whether the device has said itself that it is at work.
    pub fn is_seen_at_work(&self) -> bool {
        self.latest
            .is_some_and(|latest| latest.basis != Basis::Command && is_at_work(latest.state))
    }

    /// At another address there may be another device, which never tells a state.
    pub fn tells_states(&self, skill: &Skill) -> bool {
        self.told_under
            .as_ref()
            .is_some_and(|earlier| earlier.has_same_address(skill))
    }

    /// For what was known before this machine's owner began.
    pub fn recall(&mut self, observation: Observation, skill: &Arc<Skill>) {
        if self.latest.is_none() {
            self.latest = Some(observation);
            self.told_under = Some(Arc::clone(skill));
        }
    }

    pub fn observe(&mut self, observation: Observation, skill: &Arc<Skill>, now: Time) {
        let state = observation.state;
        let is_change = self
            .state()
            .map_or(state != State::Idle, |earlier| earlier != state);
        if is_change {
            self.changed_at = Some(now);
        }
        self.latest = Some(observation);
        self.told_under = Some(Arc::clone(skill));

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
                self.halt
                    .take_if(|halt| is_reading || now >= halt.certain_until);
            }
            _ => {}
        }
        // A report may be older than the command, and a device that can be asked knows better.
        if is_reading || !self.can_be_asked {
            self.awaited.take_if(|awaited| match awaited.command {
                Command::Start => !matches!(state, State::Idle | State::Resetting),
                _ => is_halted(state),
            });
        }
    }

    /// The device has answered, so it has had a command that got no answer, or never will.
    pub fn note_contact(&mut self, now: Time) {
        if let Some(awaited) = &mut self.awaited {
            awaited.until = awaited.until.or(Some(now + SETTLE_TIME));
        }
    }

    /// For the moment when Start leaves, since its reports may come before its answer.
    pub fn note_leaving_start(&mut self, skill: &Skill) {
        self.awaited = Some(AwaitedEffect {
            command: Command::Start,
            until: None,
        });
        self.was_reset = false;
        let would_start = self.state().is_none_or(|state| state == State::Idle);
        if would_start && self.tells_states(skill) {
            self.latest = Some(Observation {
                state: State::Starting,
                basis: Basis::Command,
            });
        }
    }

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

    /// For a command that the device has or may have got.
    pub fn note_delivery(&mut self, command: Command, is_answered: bool, now: Time) {
        let until = is_answered.then_some(now + SETTLE_TIME);
        match command {
            Command::Start => {
                if let Some(awaited) = self.awaited.as_mut().filter(|one| one.command == command) {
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
        self.awaited
            .take_if(|awaited| awaited.until.is_some_and(|time| clock.has_reached(time)));
        self.awaited.is_some()
    }

    /// Until this time, a report may be about what happened before the latest change of state.
    pub fn old_reports_until(&self) -> Time {
        self.changed_at
            .map_or(Time::ZERO, |time| time + REPORT_DELAY)
    }

    /// New work that only reports can confirm must not begin while old reports may still come.
    pub fn is_quiet_enough(&self, clock: &mut Clock) -> bool {
        let needs_no_report = self.can_be_asked && (self.has_clock || self.was_reset);
        needs_no_report || clock.has_reached(self.old_reports_until())
    }
}
