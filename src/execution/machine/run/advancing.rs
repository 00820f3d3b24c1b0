//! Moves the active run from one phase to the next, as far as it can go in the current step.

use std::sync::Arc;
use std::time::Duration;

use super::active::{ActiveRun, PendingStart, Phase};
use super::collecting::Collecting;
use super::conclusion::WorkEnd;
use super::endings::{DELETED, TAKEN_OVER, not_started};
use super::following::Following;
use super::readiness::{Readiness, STALE_TIME};
use super::stopping::StopCause;
use crate::catalog::Action;
use crate::execution::machine::commands::{CommandSpec, Sender};
use crate::execution::machine::device::{Description, Payload, Reading};
use crate::execution::machine::dispatcher::Dispatcher;
use crate::execution::machine::events::{ClaimAnswer, Lookup, RunChange};
use crate::execution::machine::work::{Ending, Work};
use crate::values::Values;
use crate::vocabulary::Command;

/// How often an active run has the machine stepped. The owner looks for a new description then.
const LOOKUP_PAUSE: Duration = Duration::from_millis(500);

impl ActiveRun {
    /// Does whatever the run's phase allows now.
    pub fn advance(&mut self, dispatcher: &mut Dispatcher) {
        dispatcher.clock.wake_at(dispatcher.now() + LOOKUP_PAUSE);
        let is_out_of_time = self
            .deadline
            .is_some_and(|time| dispatcher.clock.has_reached(time));
        let is_deleted = matches!(self.lookup, Some(Lookup::Deleted));
        if is_out_of_time && self.is_before_start() {
            let reason = format!("{} before Start was sent", self.time_out_message());
            self.end(Ending::failure(Work::NotStarted, reason), dispatcher);
        } else if is_deleted && (self.is_before_start() || matches!(self.phase, Phase::Waiting)) {
            self.end(self.ending_without_device(DELETED), dispatcher);
        }

        let stop_cause = if is_out_of_time {
            Some(StopCause::OutOfTime(self.time_out_message()))
        } else {
            None
        };
        self.advance_phase(stop_cause, dispatcher);
    }

    /// `stop_cause` is set if work that is under way must be stopped.
    fn advance_phase(&mut self, stop_cause: Option<StopCause>, dispatcher: &mut Dispatcher) {
        let description = self.description().cloned();
        match &mut self.phase {
            Phase::Waiting => self.begin_if_possible(dispatcher),
            Phase::MakingReady(check) => {
                let Some(target) = description else { return };
                match check.advance(self.spec.id, &target, dispatcher) {
                    Readiness::Pending => {}
                    Readiness::Ready(reading) => self.start(target, reading, dispatcher),
                    Readiness::Failed(reason) => self.end(not_started(reason), dispatcher),
                }
            }
            Phase::Following(following) => {
                if let Some(cause) = stop_cause {
                    following.stop(cause, dispatcher);
                }
                match following.advance(self.lookup.as_ref(), dispatcher) {
                    None => {}
                    Some(WorkEnd::Failure(ending)) => self.end(ending, dispatcher),
                    Some(WorkEnd::Done(completion)) => {
                        let collecting = Collecting::new(self.spec.id, completion, dispatcher);
                        self.phase = Phase::Collecting(Box::new(collecting));
                        self.advance(dispatcher);
                    }
                }
            }
            Phase::Collecting(collecting) => {
                if let Some(ending) = collecting.advance(dispatcher) {
                    self.end(ending, dispatcher);
                }
            }
            Phase::StoringBegin | Phase::Starting(_) | Phase::StoringEnd | Phase::Over => {}
        }
    }

    /// Leaves [`Phase::Waiting`] once the run has its description and its claim.
    fn begin_if_possible(&mut self, dispatcher: &mut Dispatcher) {
        let is_cancelling = self
            .spec
            .recovery
            .as_ref()
            .is_some_and(|recovery| recovery.is_cancelling);
        if is_cancelling && matches!(self.lookup, Some(Lookup::Loading)) {
            let reason = "the run was cancelled while its repository's store was down";
            self.end(self.ending_without_device(reason), dispatcher);
        }

        let Some(target) = self.description().cloned() else {
            return;
        };
        if self.spec.recovery.is_some() {
            self.recover(target, dispatcher);
            return;
        }

        let may_begin = dispatcher.claim.covers(&target, dispatcher.now())
            && dispatcher
                .known_state
                .is_safe_from_old_reports(&mut dispatcher.clock);
        if may_begin {
            self.set_deadline(dispatcher);
            self.phase = Phase::StoringBegin;
            dispatcher.record(self.id(), RunChange::Began);
            return;
        }
        self.fail_if_blocked_by_dead_node(dispatcher);
    }

    /// Fails the run if a dead node's claim cannot be taken over for [`STALE_TIME`].
    fn fail_if_blocked_by_dead_node(&mut self, dispatcher: &mut Dispatcher) {
        let Some(node) = dispatcher.blocking_dead_node().map(str::to_owned) else {
            self.blocked_since = None;
            return;
        };
        let since = *self.blocked_since.get_or_insert(dispatcher.now());
        if dispatcher.clock.has_reached(since + STALE_TIME) {
            let reason = format!(
                "the node {node} has died with work on the machine, and the device does not tell \
                 that this is over; if it is idle, report Idle for it"
            );
            self.end(not_started(reason), dispatcher);
        }
    }

    /// Goes on with a run that may have sent Start before a restart. Start is never sent again.
    fn recover(&mut self, target: Arc<Description>, dispatcher: &mut Dispatcher) {
        let Some(recovery) = &self.spec.recovery else {
            return;
        };
        if recovery.has_outputs {
            // The process ended while the skill was being reset. The next run does that if need be.
            self.end(Ending::success(), dispatcher);
            return;
        }

        let is_unclaimed = target.is_shared && !dispatcher.claim.covers(&target, dispatcher.now());
        if is_unclaimed && !recovery.is_cancelling {
            if dispatcher.claim.refusal() == Some(&ClaimAnswer::Lost) {
                self.end(self.ending_without_device(TAKEN_OVER), dispatcher);
            }
            return;
        }
        if let Some(values) = recovery.start_values.clone() {
            dispatcher.change_memory(&target.key, |memory| memory.begin_work(values.clone()));
        }

        let mut following = Following::new(&self.spec, target, dispatcher);
        following.note_restart(dispatcher);
        if recovery.is_cancelling {
            following.stop(StopCause::Cancelled, dispatcher);
        }
        self.set_deadline(dispatcher);
        self.phase = Phase::Following(Box::new(following));
        self.advance(dispatcher);
    }

    /// Starts the run's time limit, less what was used before a restart.
    fn set_deadline(&mut self, dispatcher: &Dispatcher) {
        let time_left = self
            .spec
            .time_limit
            .map(|limit| limit.saturating_sub(self.spec.time_used));
        self.deadline = time_left.and_then(|left| dispatcher.now().checked_add(left));
    }

    /// Submits Start. `reading` is the one that has found the machine ready.
    fn start(&mut self, target: Arc<Description>, reading: Reading, dispatcher: &mut Dispatcher) {
        let start = CommandSpec {
            target: Arc::clone(&target),
            action: Action::Command(Command::Start),
            payload: Payload::Arguments(self.spec.arguments.clone()),
        };
        let command = dispatcher.submit(Sender::Run(self.id()), start);
        self.phase = Phase::Starting(PendingStart {
            command,
            target,
            reading,
            values: Values::new(),
            is_outdated: false,
        });
    }

    fn time_out_message(&self) -> String {
        let seconds = self.spec.time_limit.unwrap_or_default().as_secs_f64();
        format!("the run timed out after {seconds} s")
    }
}
