//! Decides whether a run's work is over, and what is known about it then.
//!
//! Work counts as done, halted or not started only on evidence. Otherwise it is unknown, and only a
//! person may have it repeated.

use std::sync::Arc;

use super::collecting::Completion;
use super::endings::{ADVICE, DELETED, TAKEN_OVER, lost_track, unknown_work};
use super::evidence::Proof;
use super::following::{Following, StartAnswer, StartProgress};
use super::stopping::{StopCause, StopContext, Stopping};
use crate::execution::machine::device::DeviceTime;
use crate::execution::machine::dispatcher::Dispatcher;
use crate::execution::machine::events::{ClaimAnswer, Lookup};
use crate::execution::machine::timing::{REPORT_DELAY, SETTLE_TIME};
use crate::execution::machine::work::{Ending, Work};
use crate::values::Values;
use crate::vocabulary::State;

/// How the phase of following ends.
pub enum WorkEnd {
    /// The work has completed, and its result is to be collected.
    Done(Completion),
    Failure(Ending),
}

impl Following {
    /// Returns the end of the work once that is known, and keeps polling until then.
    pub fn advance(
        &mut self,
        lookup: Option<&Lookup>,
        dispatcher: &mut Dispatcher,
    ) -> Option<WorkEnd> {
        let end = self.conclude(lookup, dispatcher);
        // While Start is under way, a device that serves one request at a time could not answer.
        let is_worth_polling = self.stopping.is_some() || !self.is_start_under_way();
        if end.is_none() && is_worth_polling {
            dispatcher.poll_if_due(&self.target);
        }
        end
    }

    /// Tries each kind of evidence, the strongest first. `None` means that the run goes on.
    fn conclude(
        &mut self,
        lookup: Option<&Lookup>,
        dispatcher: &mut Dispatcher,
    ) -> Option<WorkEnd> {
        if let StartProgress::Answered {
            answer: StartAnswer::Refused(error),
            ..
        } = &self.start
        {
            return Some(self.failure(Work::NotStarted, error.clone()));
        }
        if self.target.is_shared && dispatcher.claim.refusal() == Some(&ClaimAnswer::Lost) {
            return Some(WorkEnd::Failure(lost_track(TAKEN_OVER)));
        }
        if let Some(end) = self.conclude_from_proof(dispatcher) {
            return Some(end);
        }

        // The device is halted, and only an answer or a late report is still awaited.
        if matches!(self.evidence.proof, Some(Proof::Halted(_))) {
            return None;
        }
        if self.stopping.is_none() {
            if let Some(end) = self.conclude_from_answer(dispatcher) {
                return Some(end);
            }
            let reason = self.reason_to_give_up(lookup, dispatcher)?;
            if !self.evidence.may_hold_start {
                return Some(WorkEnd::Failure(unknown_work(&reason)));
            }
            self.stop(StopCause::GivenUp(reason), dispatcher);
        }
        self.advance_stop(lookup, dispatcher)
    }

    /// Concludes from a Complete, Stopped or Aborted that is known to be of this work.
    fn conclude_from_proof(&self, dispatcher: &mut Dispatcher) -> Option<WorkEnd> {
        // A device that refuses Start is doing somebody else's work, so the answer comes first.
        match self.evidence.proof? {
            Proof::Completed { .. } if self.is_start_under_way() => None,
            Proof::Completed { device_time } => Some(self.done(device_time, None)),
            Proof::Halted(_) if self.is_start_under_way() && self.stopping.is_none() => None,
            Proof::Halted(state) => self.conclude_from_halt(state, dispatcher),
        }
    }

    fn conclude_from_halt(&self, state: State, dispatcher: &mut Dispatcher) -> Option<WorkEnd> {
        if self.awaits_late_complete(dispatcher) {
            return None;
        }

        let mut error = match &self.stopping {
            Some(stopping) if stopping.awaits_answer() => return None,
            Some(stopping) => format!("{}, and the skill is {state}", stopping.summary()),
            None => format!("the skill ended in {state}, and is left there"),
        };
        if self.evidence.allows_completion() {
            error += &format!("; the work may have completed just before, so {ADVICE}");
            return Some(self.failure(Work::Unknown, error));
        }
        Some(self.failure(Work::Halted, error))
    }

    /// Whether to wait for a report of Complete. Our halt may have found the skill Complete, with
    /// that report still on its way.
    fn awaits_late_complete(&self, dispatcher: &mut Dispatcher) -> bool {
        let since = self.evidence.halted_since.unwrap_or_default();
        self.has_been_halted
            && self.evidence.may_owe_a_report
            && !dispatcher.clock.has_reached(since + REPORT_DELAY)
    }

    /// Concludes from the answer to Start, which is all the evidence if the device gives no state.
    fn conclude_from_answer(&self, dispatcher: &mut Dispatcher) -> Option<WorkEnd> {
        let StartProgress::Answered { time, answer, .. } = &self.start else {
            return None;
        };
        if self.has_given_states(dispatcher) {
            return None;
        }
        if self.target.describes_states() && !dispatcher.clock.has_reached(*time + SETTLE_TIME) {
            return None;
        }

        let reason = match answer {
            StartAnswer::Accepted(_) if self.has_been_halted => {
                "a Stop or Abort was sent during the work, and the device tells no state"
            }
            StartAnswer::Accepted(outputs) => return Some(self.done(None, Some(outputs.clone()))),
            StartAnswer::Deferred => {
                "the device answered Start with 202, and tells no state that could show its end"
            }
            StartAnswer::Refused(error) | StartAnswer::Unclear(error) => error,
        };
        Some(WorkEnd::Failure(unknown_work(reason)))
    }

    fn has_given_states(&self, dispatcher: &Dispatcher) -> bool {
        self.evidence.can_be_polled || dispatcher.known_state.has_given_states(&self.target.skill)
    }

    /// Why no evidence can be expected any more, if that is so.
    fn reason_to_give_up(
        &self,
        lookup: Option<&Lookup>,
        dispatcher: &mut Dispatcher,
    ) -> Option<String> {
        const STILL_MOVING: &str = "the machine may still be moving";

        if matches!(lookup, Some(Lookup::Deleted)) {
            return Some(format!("{DELETED}; {STILL_MOVING}"));
        }
        if let Some(finding) = self.finding_after_restart(dispatcher) {
            return Some(format!(
                "the registry restarted after Start may have been sent, and {finding}; Start is \
                 not sent again"
            ));
        }
        if let Some(poll_failure) = &self.evidence.poll_failure {
            // While the device can still be sent a Stop, a time-out is the better end.
            let awaits_time_out = poll_failure.is_connectable && self.has_time_limit;
            let limit = self.evidence.last_contact + dispatcher.device_timeout;
            if !awaits_time_out && dispatcher.clock.has_reached(limit) {
                return Some(format!(
                    "the device is unreachable: {}; {STILL_MOVING}",
                    poll_failure.cause
                ));
            }
            return None;
        }
        self.reason_if_no_work_shows(dispatcher)
    }

    /// Why to give up on a device that can be reached, but does not show the work.
    fn reason_if_no_work_shows(&self, dispatcher: &mut Dispatcher) -> Option<String> {
        if let StartProgress::Answered {
            time,
            answer: StartAnswer::Unclear(error),
            ..
        } = &self.start
            && !self.evidence.has_seen_work
            && dispatcher.clock.has_reached(*time + SETTLE_TIME)
        {
            return Some(format!("{error}; no work was seen"));
        }

        // The report of Complete may trail behind that of Idle, so Idle alone decides late.
        let idle_since = self.evidence.idle_since?;
        if self.is_start_under_way() || !dispatcher.clock.has_reached(idle_since + SETTLE_TIME) {
            return None;
        }

        let reason = "the skill is Idle, and was not seen to complete: it ignored Start, \
                      restarted, or reset itself";
        Some(reason.to_owned())
    }

    /// What keeps a recovered run from finding its work on the device, if anything does.
    fn finding_after_restart(&self, dispatcher: &mut Dispatcher) -> Option<String> {
        let evidence = &self.evidence;
        if !matches!(self.start, StartProgress::BeforeRestart) || evidence.has_seen_work {
            return None;
        }
        if evidence.has_no_polling {
            return Some("the device cannot be asked for its state".to_owned());
        }

        match (evidence.last_state, &evidence.poll_failure) {
            (Some(state @ (State::Idle | State::Resetting)), _) if !evidence.may_hold_start => {
                Some(format!("the skill is {state} now"))
            }
            (None, Some(poll_failure)) => {
                let limit = evidence.last_contact + dispatcher.device_timeout;
                if !dispatcher.clock.has_reached(limit) {
                    return None;
                }
                Some(format!("the device is unreachable: {}", poll_failure.cause))
            }
            _ => None,
        }
    }

    /// Sends Stop and waits for its effect. If none shows, the work is unknown.
    fn advance_stop(
        &mut self,
        lookup: Option<&Lookup>,
        dispatcher: &mut Dispatcher,
    ) -> Option<WorkEnd> {
        let has_sent_stop = self.has_sent_stop();
        let is_idle = matches!(
            self.evidence.last_state,
            Some(State::Idle | State::Resetting)
        );
        if !has_sent_stop
            && is_idle
            && !self.evidence.may_hold_start
            && self.finding_after_restart(dispatcher).is_some()
        {
            // There is nothing to stop, and a Stop would only leave the skill halted.
            let reason = self.reason_to_give_up(lookup, dispatcher)?;
            return Some(WorkEnd::Failure(unknown_work(&reason)));
        }

        // Stop goes by the description of Start first, and by the newest one if that fails.
        let newest = match lookup {
            Some(Lookup::Found(newest)) => Some(newest),
            _ => None,
        };
        let context = StopContext {
            run: self.run,
            target: &self.target,
            newest,
            can_be_polled: self.evidence.can_be_polled,
            may_give_a_state: self.has_given_states(dispatcher) || self.target.describes_states(),
            may_hold_start: self.evidence.may_hold_start,
        };
        let stopping = self.stopping.as_mut()?;
        let is_finished = stopping.advance(&context, dispatcher);
        if !is_finished {
            return None;
        }

        // No halt was seen, or `conclude_from_proof` would have ended the run.
        let seen = match self.evidence.last_state {
            Some(state) if self.evidence.poll_failure.is_none() => {
                format!("the skill is still {state}")
            }
            _ => "the device has not told what it did".to_owned(),
        };
        let danger = if self.evidence.may_hold_start && stopping.has_failed() {
            "it may still start, so send Stop or clear its command variable"
        } else {
            "it may still be moving"
        };
        let reason = format!("{}, but {seen}, and {danger}", stopping.summary());
        Some(WorkEnd::Failure(unknown_work(&reason)))
    }

    fn is_start_under_way(&self) -> bool {
        matches!(self.start, StartProgress::UnderWay(_))
    }

    fn has_sent_stop(&self) -> bool {
        self.stopping.as_ref().is_some_and(Stopping::has_sent)
    }

    /// A failure, which counts as a cancellation if that is why the run is stopping.
    fn failure(&self, work: Work, error: String) -> WorkEnd {
        let is_cancelled = self
            .stopping
            .as_ref()
            .is_some_and(Stopping::is_cancellation);
        WorkEnd::Failure(Ending {
            work,
            is_cancelled,
            error: Some(error),
        })
    }

    /// `answered_outputs` are those that came with the answer to Start, from a stateless device.
    fn done(&self, device_time: Option<DeviceTime>, answered_outputs: Option<Values>) -> WorkEnd {
        WorkEnd::Done(Completion {
            target: Arc::clone(&self.target),
            cycle: self.cycle(),
            can_be_polled: self.evidence.can_be_polled,
            device_time,
            answered_outputs,
            has_been_halted: self.has_been_halted || self.has_sent_stop(),
            has_been_reset: self.has_been_reset,
        })
    }
}
