//! Records what really happened in a history, and checks the invariants of `docs/architecture.md`.
//!
//! This file checks what the registry sends and answers. `work_checks` checks what the device does,
//! and what runs say about it. Where a check makes an exception, no rule could do better with what
//! reaches the registry.

use std::collections::BTreeMap;
use std::fmt;

use super::descriptions::DEFAULT_DEPTH;
use super::device::{Message, Sender};
use super::scenario::{Design, Kind, Millis, Number};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::{Ending, Outcome};
use crate::execution::state_machine::is_halted;
use crate::vocabulary::{Command, State};

const START: Action = Action::Command(Command::Start);
/// Longer than all the waits that one command or one run can meet in a row.
const LONGEST_WAIT: Millis = 18_000;

/// The invariants of `docs/architecture.md` that a history can break.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Invariant {
    AHaltHolds,
    WorkIsNotRepeated,
    SuccessIsTheRunsOwn,
    ValuesAreTheCallers,
    ADescriptionCausesNothing,
    EverythingEnds,
}

#[derive(Debug)]
pub struct Violation {
    pub invariant: Invariant,
    finding: String,
}

/// Sees both the registry and the device, and keeps the first violation that it finds.
pub struct InvariantChecker {
    pub now: Millis,
    pub violation: Option<Violation>,
    pub design: Design,
    pub requests: BTreeMap<Sender, Request>,
    pub jobs: Vec<Job>,
    /// The latest Stop or Abort that a person was told is accepted, while no person has undone it.
    standing_halt: Option<StandingHalt>,
    /// The depth that a person has set, while no Start may have used it.
    set_depth: Option<Number>,
    pub latest_start: Millis,
    /// When the device last changed its state, or a run last ended.
    pub latest_progress: Millis,
    pub latest_crash: Option<Millis>,
    pub has_panel_abort: bool,
    /// Whether any report has reached the registry.
    pub has_received_a_report: bool,
    /// Whether a report of the device's present state has.
    pub has_received_present_state: bool,
}

/// A run or a raw command.
pub struct Request {
    asked_at: Millis,
    /// `None` for a run.
    action: Option<Action>,
    depth: Option<Number>,
    start_count: usize,
    pub has_tried_to_stop: bool,
    /// The device has ignored the Start in a state that the registry had no way to know.
    pub has_started_blindly: bool,
    pub ending: Option<Ending>,
}

/// One piece of work on the device.
pub struct Job {
    pub start: Message,
    pub depth: Option<Number>,
    pub began_at: Millis,
    pub completed_at: Option<Millis>,
    /// When the device left Complete, or the work was cut short.
    pub halted_at: Option<Millis>,
    /// When the first report of its Complete arrives.
    pub completion_reported_at: Option<Millis>,
}

struct StandingHalt {
    asked_at: Millis,
    /// The person was told that a command under way may arrive behind it.
    may_be_undone: bool,
}

impl InvariantChecker {
    pub fn new(design: Design) -> Self {
        Self {
            now: 0,
            violation: None,
            design,
            requests: BTreeMap::new(),
            jobs: Vec::new(),
            standing_halt: None,
            set_depth: None,
            latest_start: 0,
            latest_progress: 0,
            latest_crash: None,
            has_panel_abort: false,
            has_received_a_report: false,
            has_received_present_state: false,
        }
    }

    pub fn fail(&mut self, invariant: Invariant, finding: String) {
        self.violation
            .get_or_insert(Violation { invariant, finding });
    }

    pub fn action_of(&self, number: Number) -> Option<Action> {
        self.requests.get(&Sender::Person(number))?.action
    }

    pub fn note_crash(&mut self) {
        self.latest_crash = Some(self.now);
    }

    pub fn note_panel_abort(&mut self) {
        self.has_panel_abort = true;
    }

    pub fn note_received_report(&mut self, is_of_present_state: bool) {
        self.has_received_a_report = true;
        self.has_received_present_state |= is_of_present_state;
    }

    pub fn note_stray_command(&mut self) {
        self.fail(
            Invariant::ADescriptionCausesNothing,
            "nobody asked for a command".to_owned(),
        );
    }

    pub fn note_request(&mut self, sender: Sender, action: Option<Action>, depth: Option<Number>) {
        let request = Request {
            asked_at: self.now,
            action,
            depth,
            start_count: 0,
            has_tried_to_stop: false,
            has_started_blindly: false,
            ending: None,
        };
        self.requests.insert(sender, request);
        if undoes_a_halt(action) {
            self.standing_halt = None;
        }
    }

    /// Checks the answer to a raw command. `is_stored` says that the disk has room.
    pub fn note_answer(
        &mut self,
        number: Number,
        result: &Result<Outcome, ExecutionError>,
        is_stored: bool,
    ) {
        let sender = Sender::Person(number);
        let Request {
            asked_at,
            action,
            depth,
            ..
        } = self.requests[&sender];
        if self.now > asked_at + LONGEST_WAIT {
            self.fail(
                Invariant::EverythingEnds,
                format!("{sender:?} has waited too long"),
            );
        }

        let may_have_acted = match result {
            Ok(_) => true,
            Err(error) => error.may_have_acted(),
        };
        match (action, result) {
            (Some(Action::SetParameters), Ok(_)) => {
                self.set_depth = if is_stored { depth } else { None };
            }
            (Some(START), _) if may_have_acted => self.set_depth = None,
            (Some(action), Ok(Outcome::Accepted { overtaken, .. })) if action.is_halt() => {
                let mut later_requests = self.requests.range(sender..);
                if !later_requests.any(|(_, later)| undoes_a_halt(later.action)) {
                    let may_be_undone = overtaken.is_some();
                    self.standing_halt = Some(StandingHalt {
                        asked_at,
                        may_be_undone,
                    });
                }
            }
            _ => {}
        }
    }

    /// Checks that somebody has asked for a command that is being sent.
    pub fn note_sending(&mut self, message: Message, is_by_newest_description: bool) {
        use Command::{Reset, Start, Stop};

        let Message { sender, action, .. } = message;
        let request = self.requests.get_mut(&sender).unwrap();
        request.has_tried_to_stop |= action.is_halt();
        request.start_count += usize::from(action == START);
        let is_asked_for = match request.action {
            Some(asked) => action == asked,
            None => matches!(
                action,
                Action::Command(Start | Stop | Reset) | Action::GetOutputs
            ),
        };
        if !is_asked_for {
            self.fail(
                Invariant::ADescriptionCausesNothing,
                format!("{sender:?} sends {action}"),
            );
        }
        if action == START {
            self.latest_start = self.now;
            self.check_sent_start(message, is_by_newest_description);
        }
    }

    /// Checks that a Start is the first of its sender, follows no halt, and has the right depth.
    fn check_sent_start(&mut self, message: Message, is_by_newest_description: bool) {
        let Message { sender, depth, .. } = message;
        let Request {
            asked_at,
            depth: given,
            start_count,
            ..
        } = self.requests[&sender];
        if start_count > 1 {
            self.fail(
                Invariant::WorkIsNotRepeated,
                format!("{sender:?} sends Start again"),
            );
        }
        if self
            .standing_halt
            .as_ref()
            .is_some_and(|halt| asked_at < halt.asked_at)
            && !self.has_crashed_since(asked_at)
        {
            self.fail(
                Invariant::AHaltHolds,
                format!("Start of {sender:?} follows a later halt"),
            );
        }

        let is_run = matches!(sender, Sender::Run(_));
        if is_run && !is_by_newest_description {
            let finding = format!("{sender:?} starts by an old description");
            self.fail(Invariant::ValuesAreTheCallers, finding);
        }

        let is_right = match (given, is_run, self.set_depth) {
            (Some(_), ..) => depth == given,
            (None, true, _) => depth == Some(DEFAULT_DEPTH),
            (None, false, Some(_)) => depth == self.set_depth,
            (None, false, None) => depth == Some(DEFAULT_DEPTH) || self.may_have_been_set(depth),
        };
        if !is_right {
            let finding = format!("Start of {sender:?} carries the depth {depth:?}");
            self.fail(Invariant::ValuesAreTheCallers, finding);
        }
    }

    /// Whether the depth is from a SetParameters whose caller was told that it is not stored.
    fn may_have_been_set(&self, depth: Option<Number>) -> bool {
        let is_set =
            depth.is_some_and(|depth| self.action_of(depth) == Some(Action::SetParameters));
        is_set && !self.jobs.iter().any(|job| job.depth == depth)
    }

    /// Only a report that never comes, or work that a person holds, may keep a run open for long.
    pub fn check_open_run(&mut self, state: State) {
        let may_wait = self.design.kind == Kind::ReportsOnly || state == State::Held;
        if !may_wait && self.now > self.latest_progress + LONGEST_WAIT {
            self.fail(
                Invariant::EverythingEnds,
                format!("a run waits while the device is {state}"),
            );
        }
    }

    /// Checks that an accepted halt still holds at the end of the history.
    pub fn check_end(&mut self, state: State) {
        let must_be_halted = self
            .standing_halt
            .as_ref()
            .is_some_and(|halt| !halt.may_be_undone);
        if must_be_halted && !self.design.kind.is_stateless() && !is_halted(state) {
            self.fail(
                Invariant::AHaltHolds,
                format!("the device is {state} after an accepted halt"),
            );
        }
    }

    pub fn has_crashed_since(&self, time: Millis) -> bool {
        self.latest_crash.is_some_and(|crash| crash >= time)
    }
}

fn undoes_a_halt(action: Option<Action>) -> bool {
    matches!(
        action,
        Some(Action::Command(Command::Reset | Command::Clear))
    )
}

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{:?} is broken: {}",
            self.invariant, self.finding
        )
    }
}
