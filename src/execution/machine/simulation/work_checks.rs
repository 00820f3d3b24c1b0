//! Checks what happens on the device, and that each run tells the truth about its work.

use super::device::{Fact, Message, Sender};
use super::invariants::{Invariant, InvariantChecker, Job};
use super::network::LONGEST_DELAY;
use super::scenario::{Kind, Millis, Number};
use crate::catalog::Action;
use crate::execution::machine::{Ending, Status, Work};
use crate::execution::state_machine::{after_command, is_halted};
use crate::vocabulary::{Command, State};

/// A halt also leads out of Complete. Work that completes this shortly before may go unseen.
const LONGEST_UNSEEN_COMPLETION: Millis = 2_000 + 2 * LONGEST_DELAY;

impl InvariantChecker {
    pub fn note_report_on_its_way(&mut self, state: State, arrival: Millis) {
        if let (State::Complete, Some(job)) = (state, self.jobs.last_mut()) {
            job.completion_reported_at.get_or_insert(arrival);
        }
    }

    pub fn note_fact(&mut self, fact: Fact) {
        let now = self.now;
        if matches!(fact, Fact::Entered(_)) {
            self.has_received_present_state = false;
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

    /// Checks that a command which was overwritten in the command variable was allowed to be.
    fn check_overwrite(&mut self, lost: Message, by: Message, state: State) {
        let Action::Command(command) = lost.action else {
            return;
        };
        let keeps_commands = self.design.kind.keeps_commands();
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

    /// Checks that a command about the work under way carries that work's depth.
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

    /// Whether the device only reports, and neither a report nor a command of ours shows its state.
    fn is_state_unknowable(&self) -> bool {
        let has_lost_track =
            !self.has_received_a_report || self.latest_crash.is_some() || self.has_panel_abort;
        self.design.kind == Kind::ReportsOnly && !self.has_received_present_state && has_lost_track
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

    /// Checks a run's ending against what the device did. This matters because a resume repeats
    /// work that is `not-started` or `halted` without asking anybody.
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
        let Some(completed_at) = job.completed_at else {
            return false;
        };
        let Some(halted_at) = job.halted_at else {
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
}
