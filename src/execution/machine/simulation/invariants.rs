//! Keeps what really happened in a history, and checks the invariants of `docs/architecture.md`.
//!
//! Where a check makes an exception, no rule could do better with what reaches the registry.

use std::collections::BTreeMap;
use std::fmt;

use super::descriptions::DEFAULT_DEPTH;
use super::device::{Fact, Message, Sender};
use super::network::LONGEST_DELAY;
use super::scenario::{Design, Kind, Millis, Number};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::{Ending, Outcome, Status, Work};
use crate::execution::state_machine::{after_command, is_halted};
use crate::vocabulary::{Command, State};

const START: Action = Action::Command(Command::Start);
/// A halt also leads out of Complete. Work that completes this shortly before may go unseen.
const LONGEST_UNSEEN_COMPLETION: Millis = 2_000 + 2 * LONGEST_DELAY;
/// Longer than all the waits that one command or one run can meet in a row.
const LONGEST_WAIT: Millis = 18_000;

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

pub struct Ledger {
    pub now: Millis,
    /// The first one.
    pub violation: Option<Violation>,
    design: Design,
    requests: BTreeMap<Sender, Request>,
    jobs: Vec<Job>,
    /// The latest Stop or Abort that a person was told is accepted, while no person has undone it.
    standing_halt: Option<StandingHalt>,
    /// The depth that a person has set, while no Start may have used it.
    set_depth: Option<Number>,
    latest_start: Millis,
    /// When the device last changed its state, or a run last ended.
    latest_progress: Millis,
    latest_crash: Option<Millis>,
    has_panel_abort: bool,
    /// Whether any report has reached the registry, and whether one has of the present state.
    has_heard_a_report: bool,
    has_heard_present_state: bool,
}

/// A run or a raw command.
struct Request {
    asked_at: Millis,
    /// `None` for a run.
    action: Option<Action>,
    depth: Option<Number>,
    start_count: usize,
    has_tried_to_stop: bool,
    /// The device has ignored the Start in a state that the registry had no way to know.
    has_started_blindly: bool,
    ending: Option<Ending>,
}

/// One piece of work on the device.
struct Job {
    start: Message,
    depth: Option<Number>,
    began_at: Millis,
    completed_at: Option<Millis>,
    /// When the device left Complete, or the work was cut short.
    halted_at: Option<Millis>,
    /// When the first report of its Complete arrives.
    completion_reported_at: Option<Millis>,
}

struct StandingHalt {
    asked_at: Millis,
    /// The person was told that a command under way may arrive behind it.
    may_be_undone: bool,
}

impl Ledger {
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
            has_heard_a_report: false,
            has_heard_present_state: false,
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

    pub fn note_heard_report(&mut self, is_of_present_state: bool) {
        self.has_heard_a_report = true;
        self.has_heard_present_state |= is_of_present_state;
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
        if matches!(
            action,
            Some(Action::Command(Command::Reset | Command::Clear))
        ) {
            self.standing_halt = None;
        }
    }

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
        let may_have_acted = result
            .as_ref()
            .err()
            .is_none_or(ExecutionError::may_have_acted);
        match (action, result) {
            (Some(Action::SetParameters), Ok(_)) => self.set_depth = depth.filter(|_| is_stored),
            (Some(START), _) if may_have_acted => self.set_depth = None,
            (Some(action), Ok(Outcome::Accepted { overtaken, .. })) if action.is_halt() => {
                let is_undoing = |request: &Request| {
                    matches!(
                        request.action,
                        Some(Action::Command(Command::Reset | Command::Clear))
                    )
                };
                if !self
                    .requests
                    .range(sender..)
                    .any(|(_, later)| is_undoing(later))
                {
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

    pub fn note_departure(&mut self, message: Message, is_by_newest_description: bool) {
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
            self.check_leaving_start(message, is_by_newest_description);
        }
    }

    fn check_leaving_start(&mut self, message: Message, is_by_newest_description: bool) {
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

    /// For a SetParameters whose caller was told that it is not stored.
    fn may_have_been_set(&self, depth: Option<Number>) -> bool {
        let is_set =
            depth.is_some_and(|depth| self.action_of(depth) == Some(Action::SetParameters));
        is_set && !self.jobs.iter().any(|job| job.depth == depth)
    }

    pub fn note_report_on_its_way(&mut self, state: State, arrival: Millis) {
        if let (State::Complete, Some(job)) = (state, self.jobs.last_mut()) {
            job.completion_reported_at.get_or_insert(arrival);
        }
    }

    pub fn note_fact(&mut self, fact: Fact) {
        let now = self.now;
        if matches!(fact, Fact::Entered(_)) {
            self.has_heard_present_state = false;
            self.latest_progress = now;
        }
        match (fact, self.jobs.last_mut()) {
            (Fact::Overwritten { lost, by, state }, _) => self.check_overwrite(lost, by, state),
            (Fact::Took { message, state }, _) => self.check_taken_command(message, state),
            (Fact::WorkBegan { start, depth }, _) => self.note_new_job(start, depth),
            (Fact::WorkCompleted, Some(job)) => {
                job.completed_at = Some(now);
                let sender = job.start.sender;
                self.check_ending(sender);
            }
            (Fact::Entered(state), Some(job)) if is_halted(state) => {
                job.halted_at.get_or_insert(now);
            }
            (Fact::WorkHalted, Some(job)) => job.halted_at = Some(now),
            _ => {}
        }
    }

    fn check_overwrite(&mut self, lost: Message, by: Message, state: State) {
        let Action::Command(command) = lost.action else {
            return;
        };
        let keeps_commands = matches!(
            self.design.kind,
            Kind::Plc {
                keeps_commands: true,
                ..
            }
        );
        let is_harmless = after_command(state, command).is_none() || lost.action == by.action;
        let is_allowed = match (command, by.action) {
            (_, Action::Command(Command::Abort)) => true,
            // After a restart, a Stop does not wait to learn what the variable holds.
            (Command::Abort, Action::Command(Command::Stop)) => {
                self.has_crashed_since(lost.left_at)
            }
            (_, Action::Command(Command::Stop)) => true,
            // Such a program shows only by its state that it has taken a command.
            _ => keeps_commands && !lost.action.is_halt(),
        };
        if !is_harmless && !is_allowed {
            let finding = format!(
                "{command} of {:?} is overwritten by {}",
                lost.sender, by.action
            );
            self.fail(Invariant::AHaltHolds, finding);
        }
    }

    fn check_taken_command(&mut self, message: Message, state: State) {
        let Action::Command(command) = message.action else {
            return;
        };
        if command == Command::Start && state != State::Idle && self.is_state_unknowable() {
            self.requests
                .get_mut(&message.sender)
                .unwrap()
                .has_started_blindly = true;
        }
        let Some(job) = self.jobs.last() else { return };
        let is_about_job = command != Command::Start
            && after_command(state, command).is_some()
            && job.completed_at.is_none()
            && job.halted_at.is_none()
            && job.began_at <= message.left_at;
        // A raw Start does not wait for the disk.
        let may_be_forgotten = matches!(job.start.sender, Sender::Person(_))
            && self.has_crashed_since(job.start.left_at);
        // Without states, nothing tells which of two Starts the device is working on.
        let may_be_replaced =
            self.design.kind.is_stateless() && self.latest_start > job.start.left_at;
        let is_wrong = message.depth.is_some() && message.depth != job.depth;
        if is_about_job && is_wrong && !may_be_forgotten && !may_be_replaced {
            let finding = format!(
                "{command} carries {:?} to work at {:?}",
                message.depth, job.depth
            );
            self.fail(Invariant::ValuesAreTheCallers, finding);
        }
    }

    /// For a device that only reports. Neither a report nor a command of ours tells its state.
    fn is_state_unknowable(&self) -> bool {
        let has_lost_track =
            !self.has_heard_a_report || self.latest_crash.is_some() || self.has_panel_abort;
        self.design.kind == Kind::ReportsOnly && !self.has_heard_present_state && has_lost_track
    }

    fn note_new_job(&mut self, start: Message, depth: Option<Number>) {
        let sender = start.sender;
        if depth != start.depth {
            let finding = format!("the work of {sender:?} gets the depth {depth:?}");
            self.fail(Invariant::ValuesAreTheCallers, finding);
        }
        let request = &self.requests[&sender];
        if request.ending.is_some() && !request.has_tried_to_stop && self.design.kind.is_plc() {
            let finding = format!("{sender:?} has left its Start in the command variable");
            self.fail(Invariant::WorkIsNotRepeated, finding);
        }
        self.jobs.push(Job {
            start,
            depth,
            began_at: self.now,
            completed_at: None,
            halted_at: None,
            completion_reported_at: None,
        });
        self.check_ending(sender);
    }

    pub fn note_ending(&mut self, number: Number, ending: &Ending, output: Option<Number>) {
        let sender = Sender::Run(number);
        self.latest_progress = self.now;
        self.requests.get_mut(&sender).unwrap().ending = Some(ending.clone());
        self.check_ending(sender);
        let is_own = output == Some(number) || self.requests[&sender].has_started_blindly;
        if ending.status() == Status::Succeeded && !is_own {
            let finding = format!("run {number} succeeds with the output {output:?}");
            self.fail(Invariant::SuccessIsTheRunsOwn, finding);
        }
    }

    /// Work that is `not-started` or `halted` is done again by a resume, without a question.
    fn check_ending(&mut self, sender: Sender) {
        let Some(work) = self.requests[&sender]
            .ending
            .as_ref()
            .map(|ending| ending.work)
        else {
            return;
        };
        let job = self.jobs.iter().find(|job| job.start.sender == sender);
        let completed = job.filter(|job| job.completed_at.is_some());
        let invariant = match work {
            Work::NotStarted if job.is_some() => Invariant::WorkIsNotRepeated,
            Work::Halted if completed.is_some_and(|job| !self.is_completion_hidden(job)) => {
                Invariant::WorkIsNotRepeated
            }
            Work::Halted if job.is_some_and(|job| job.halted_at.is_none()) => {
                Invariant::WorkIsNotRepeated
            }
            Work::Done if completed.is_none() && !self.requests[&sender].has_started_blindly => {
                Invariant::SuccessIsTheRunsOwn
            }
            _ => return,
        };
        self.fail(
            invariant,
            format!("the work of {sender:?} is wrongly called {}", work.name()),
        );
    }

    /// Whether a halt took the device out of Complete before anything could tell of that state.
    fn is_completion_hidden(&self, job: &Job) -> bool {
        let (Some(completed_at), Some(halted_at)) = (job.completed_at, job.halted_at) else {
            return false;
        };
        if self.has_panel_abort {
            return true;
        }
        let is_reported =
            job.completion_reported_at.is_some() && !self.has_crashed_since(job.began_at);
        let could_be_read = self.design.kind != Kind::ReportsOnly
            && halted_at > completed_at + LONGEST_UNSEEN_COMPLETION;
        !is_reported && !could_be_read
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

    fn has_crashed_since(&self, time: Millis) -> bool {
        self.latest_crash.is_some_and(|crash| crash >= time)
    }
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
