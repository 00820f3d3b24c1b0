//! The run whose turn it is on a machine. It passes each event on to its current phase.

use std::sync::Arc;

use super::collecting::Collecting;
use super::endings::{cancelled_before_start, halted_before_start, lost_track, not_started};
use super::following::Following;
use super::readiness::ReadinessCheck;
use super::stopping::StopCause;
use crate::execution::error::ExecutionError;
use crate::execution::machine::claim::ClaimNeed;
use crate::execution::machine::commands::Sender;
use crate::execution::machine::device::{Description, Reading, SkillKey};
use crate::execution::machine::dispatcher::{
    ClassifiedReport, CommandUpdate, Dispatcher, PollResult, RunCycle,
};
use crate::execution::machine::events::{CommandId, Lookup, Milestone, RunChange, RunSpec, Source};
use crate::execution::machine::timing::Time;
use crate::execution::machine::work::{Ending, Work};
use crate::execution::run_id::RunId;
use crate::values::Values;
use crate::vocabulary::State;

/// A run from the moment when it leaves the queue until its end is on disk.
pub struct ActiveRun {
    pub(super) spec: RunSpec,
    /// The skill as it is described now. `None` until the owner has looked it up.
    pub(super) lookup: Option<Lookup>,
    /// When the run is out of time. Time in the queue does not count.
    pub(super) deadline: Option<Time>,
    /// Since when a dead node's claim could not be taken over.
    pub(super) blocked_since: Option<Time>,
    pub(super) phase: Phase,
}

/// The phases of a run, in order.
pub(super) enum Phase {
    /// The run waits for its description, for a claim, and for old reports to pass. It still counts
    /// as queued.
    Waiting,
    /// The run waits until its begin is on disk.
    StoringBegin,
    MakingReady(ReadinessCheck),
    Starting(PendingStart),
    Following(Box<Following>),
    Collecting(Box<Collecting>),
    /// The run holds its machine until its end is on disk, so that a restart cannot take later
    /// work for its own.
    StoringEnd,
    Over,
}

/// A Start that has not been sent yet.
pub(super) struct PendingStart {
    pub command: CommandId,
    pub target: Arc<Description>,
    /// The reading that has found the machine ready.
    pub reading: Reading,
    pub values: Values,
    /// The Start has been withdrawn for a newer description, so the run checks readiness again.
    pub is_outdated: bool,
}

impl ActiveRun {
    pub fn new(spec: RunSpec) -> Self {
        let phase = Phase::Waiting;
        Self {
            spec,
            lookup: None,
            deadline: None,
            blocked_since: None,
            phase,
        }
    }

    pub fn id(&self) -> RunId {
        self.spec.id
    }

    pub fn skill(&self) -> &SkillKey {
        &self.spec.skill
    }

    pub fn has_lookup(&self) -> bool {
        self.lookup.is_some()
    }

    pub fn is_over(&self) -> bool {
        matches!(self.phase, Phase::Over)
    }

    /// `Some` from the moment when the run's Start is sent until the run ends.
    pub fn cycle(&self) -> Option<RunCycle> {
        match &self.phase {
            Phase::Following(following) => Some(following.cycle()),
            Phase::Collecting(collecting) => Some(collecting.cycle),
            _ => None,
        }
    }

    /// The claim that the run needs now, if other nodes share its repository.
    pub fn claim_need(&self) -> Option<ClaimNeed> {
        let target = match &self.phase {
            Phase::Following(following) => &following.target,
            Phase::Collecting(collecting) => &collecting.target,
            Phase::StoringEnd | Phase::Over => return None,
            _ => self.description()?,
        };
        let must_be_unbroken = self.cycle().is_some() || self.spec.recovery.is_some();
        if !target.is_shared {
            return None;
        }
        Some(ClaimNeed {
            target: Arc::clone(target),
            must_be_unbroken,
        })
    }

    pub fn description(&self) -> Option<&Arc<Description>> {
        match &self.lookup {
            Some(Lookup::Found(description)) => Some(description),
            _ => None,
        }
    }

    /// Whether the run has surely not sent Start, and has not ended.
    pub(super) fn is_before_start(&self) -> bool {
        let is_early = matches!(
            self.phase,
            Phase::Waiting | Phase::StoringBegin | Phase::MakingReady(_) | Phase::Starting(_)
        );
        is_early && self.spec.recovery.is_none()
    }

    /// Takes a new description. A run uses the description as of its Start, so whatever it has read
    /// or prepared under an earlier one does not count.
    pub fn describe(&mut self, lookup: Lookup, dispatcher: &mut Dispatcher) {
        self.lookup = Some(lookup);
        match &mut self.phase {
            Phase::MakingReady(check) => *check = ReadinessCheck::new(dispatcher),
            Phase::Starting(start) => {
                start.is_outdated = true;
                dispatcher.withdraw(start.command, ExecutionError::Withdrawn);
            }
            _ => {}
        }
    }

    /// Ends the run at once if it has not sent Start, and has it send Stop if its work is open.
    pub fn cancel(&mut self, dispatcher: &mut Dispatcher) {
        if self.is_before_start() {
            self.end(cancelled_before_start(), dispatcher);
            return;
        }

        match (&mut self.phase, &mut self.spec.recovery) {
            (Phase::Following(following), _) => following.stop(StopCause::Cancelled, dispatcher),
            (Phase::Waiting, Some(recovery)) => {
                recovery.is_cancelling = true;
                dispatcher.record(self.spec.id, RunChange::Cancelling);
            }
            _ => {}
        }
    }

    /// Ends a recovered run if the run behind it had been started too.
    pub fn end_as_superseded(&mut self, dispatcher: &mut Dispatcher) {
        if matches!(self.phase, Phase::Waiting) {
            let ending = self.ending_without_device("later work has been started on the machine");
            self.end(ending, dispatcher);
        }
    }

    pub fn handle_report(&mut self, report: ClassifiedReport, dispatcher: &mut Dispatcher) {
        if !report.is_probably_stale {
            self.record_state(report.state, Source::Report, dispatcher);
        }

        match &mut self.phase {
            Phase::Following(following) => following.handle_report(report, dispatcher),
            Phase::Collecting(collecting) => collecting.handle_report(report, dispatcher),
            _ => {}
        }
    }

    pub fn handle_poll_result(&mut self, result: &PollResult, dispatcher: &mut Dispatcher) {
        if let Some(state) = result.reading.known_state()
            && result.is_newest
        {
            self.record_state(state, Source::Poll, dispatcher);
        }
        if let Phase::Following(following) = &mut self.phase {
            following.handle_poll_result(result, dispatcher);
        }
    }

    /// Adds a state to the run's record, unless the run has not begun or has ended.
    fn record_state(&self, state: State, source: Source, dispatcher: &mut Dispatcher) {
        if !matches!(self.phase, Phase::Waiting | Phase::StoringEnd) {
            dispatcher.record(self.id(), RunChange::Saw { state, source });
        }
    }

    /// Goes on now that a milestone is on disk, or could not be stored.
    pub fn handle_stored(
        &mut self,
        milestone: Milestone,
        result: Result<(), String>,
        dispatcher: &mut Dispatcher,
    ) {
        match (&mut self.phase, milestone, result) {
            (Phase::StoringEnd, Milestone::Ended, _) => self.phase = Phase::Over,
            (Phase::StoringBegin, Milestone::Began, Ok(())) => {
                self.phase = Phase::MakingReady(ReadinessCheck::new(dispatcher));
            }
            (Phase::Starting(start), Milestone::Intended, Ok(())) => {
                dispatcher.note_intent_stored(start.command);
            }
            (Phase::StoringBegin, Milestone::Began, Err(error))
            | (Phase::Starting(_), Milestone::Intended, Err(error)) => {
                self.end(not_started(error), dispatcher);
            }
            (Phase::Collecting(collecting), Milestone::Produced, result) => {
                collecting.handle_stored(result, dispatcher);
            }
            _ => {}
        }
    }

    pub fn handle_command_update(&mut self, update: CommandUpdate, dispatcher: &mut Dispatcher) {
        if let CommandUpdate::HaltDelivered(halt) = update
            && self.is_before_start()
        {
            self.end(halted_before_start(halt), dispatcher);
            return;
        }

        match &mut self.phase {
            Phase::MakingReady(check) => check.handle_command_update(update, dispatcher),
            Phase::Starting(_) => self.handle_update_of_start(update, dispatcher),
            Phase::Following(following) => following.handle_command_update(update, dispatcher),
            Phase::Collecting(collecting) => collecting.handle_command_update(update, dispatcher),
            _ => {}
        }
    }

    /// Follows the run's Start from being prepared to being sent.
    fn handle_update_of_start(&mut self, update: CommandUpdate, dispatcher: &mut Dispatcher) {
        let Phase::Starting(start) = &mut self.phase else {
            return;
        };
        match update {
            CommandUpdate::Prepared { command, values } if command == start.command => {
                start.values = values.clone();
                dispatcher.record(self.spec.id, RunChange::Intended(values));
            }
            CommandUpdate::Sent { command, .. } if command == start.command => {
                let target = Arc::clone(&start.target);
                let values = std::mem::take(&mut start.values);
                let mut following = Following::new(&self.spec, target, dispatcher);
                following.note_start(command, values, &start.reading);
                self.phase = Phase::Following(Box::new(following));
            }
            CommandUpdate::Answered { command, result } if command == start.command => {
                if start.is_outdated {
                    self.phase = Phase::MakingReady(ReadinessCheck::new(dispatcher));
                } else if let Err(error) = result {
                    self.end(Ending::failure(Work::NotStarted, error), dispatcher);
                }
            }
            _ => {}
        }
    }

    /// The ending of a run that has not contacted its device since the process began.
    pub(super) fn ending_without_device(&self, reason: &str) -> Ending {
        match &self.spec.recovery {
            None => not_started(reason),
            Some(recovery) if recovery.has_outputs => Ending::success(),
            Some(_) => lost_track(reason),
        }
    }

    /// Records the ending, and withdraws the run's unsent commands. A Stop still goes out.
    pub(super) fn end(&mut self, ending: Ending, dispatcher: &mut Dispatcher) {
        let sender = Sender::Run(self.id());
        let unwanted: Vec<_> = dispatcher
            .commands
            .list
            .iter()
            .filter(|open| open.sender == sender && !open.spec.action.is_halt())
            .map(|open| open.id)
            .collect();
        for command in unwanted {
            dispatcher.withdraw(command, ExecutionError::Withdrawn);
        }

        self.phase = Phase::StoringEnd;
        dispatcher.record(self.id(), RunChange::Ended(ending));
    }
}
