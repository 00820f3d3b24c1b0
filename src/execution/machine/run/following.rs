//! Follows a run's work from its Start to its end, and decides what is known about it then.

use std::sync::Arc;

use super::collecting::Completion;
use super::evidence::{Evidence, Proof};
use super::stopping::{StopCause, StopContext, Stopping};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::control::{Control, Heard, Notice, Read, RunCycle};
use crate::execution::machine::device::{Description, Outcome, Reading, Stamp};
use crate::execution::machine::events::{
    ClaimAnswer, CommandId, Lookup, QuestionId, RunChange, RunOrder,
};
use crate::execution::machine::timing::{REPORT_DELAY, SETTLE_TIME, Time};
use crate::execution::machine::work::{Ending, Work};
use crate::execution::run_id::RunId;
use crate::repository::record::Values;
use crate::vocabulary::{Command, State};

pub const DELETED: &str = "the skill or its repository has been deleted";
pub const TAKEN_OVER: &str = "another node has taken the machine over";
const ADVICE: &str = "look at the machine before you repeat the work";

pub struct Following {
    run: RunId,
    /// The description that Start was sent by. Another may be of another device.
    pub target: Arc<Description>,
    has_time_limit: bool,
    start: Start,
    /// The values that Start has left with, until they are on record.
    unrecorded_values: Option<Values>,
    evidence: Evidence,
    /// Anybody's Stop or Abort has left since Start.
    has_been_halted: bool,
    /// Somebody's Reset has left since Start, and may have found the skill Complete.
    has_been_reset: bool,
    stopping: Option<Stopping>,
}

enum Start {
    UnderWay(CommandId),
    Answered {
        time: Time,
        first_question: QuestionId,
        answer: StartAnswer,
    },
    /// It may have left before the process ended.
    BeforeRestart,
}

enum StartAnswer {
    Accepted(Values),
    /// The device will act later.
    Deferred,
    Refused(String),
    /// It failed, but the device may have acted.
    Unclear(String),
}

pub enum WorkEnd {
    Done(Completion),
    Failure(Ending),
}

/// For work that may still be going on.
pub fn lost_track(reason: &str) -> Ending {
    let error =
        format!("{reason}; no Stop was sent, and the machine may still be moving, so {ADVICE}");
    Ending::failure(Work::Unknown, error)
}

fn unknown(reason: &str) -> Ending {
    Ending::failure(Work::Unknown, format!("{reason}; {ADVICE}"))
}

impl Following {
    pub fn new(order: &RunOrder, target: Arc<Description>, control: &mut Control) -> Self {
        control.questions.outdate();
        let evidence = Evidence {
            first_question: control.questions.next_id(),
            old_reports_until: control.known_state.old_reports_until(),
            may_hold_start: target.skill.has_command_variable(),
            last_contact: control.now(),
            last_answer: control.now(),
            ..Evidence::default()
        };
        Self {
            run: order.id,
            target,
            has_time_limit: order.time_limit.is_some(),
            start: Start::BeforeRestart,
            unrecorded_values: None,
            evidence,
            has_been_halted: false,
            has_been_reset: false,
            stopping: None,
        }
    }

    /// `reading` is the one that has found the machine ready.
    pub fn note_start(&mut self, command: CommandId, values: Values, reading: &Reading) {
        self.start = Start::UnderWay(command);
        self.unrecorded_values = Some(values);
        self.evidence.can_be_asked = reading.known_state().is_some();
        self.evidence.idle_stamp = reading.stamp;
    }

    /// After a restart nothing tells how old a report is, so only the device's answers count.
    pub fn note_restart(&mut self, control: &mut Control) {
        self.evidence.old_reports_until = Time::MAX;
        control.known_state.note_leaving_start(&self.target.skill);
    }

    pub fn cycle(&self) -> RunCycle {
        RunCycle {
            idle_stamp: self.evidence.idle_stamp,
        }
    }

    pub fn hear(&mut self, heard: Heard, control: &mut Control) {
        if self.is_reconciling() {
            return;
        }
        if self
            .evidence
            .hear(heard, control.questions.next_id(), control.now())
        {
            control.questions.outdate();
        }
    }

    pub fn read(&mut self, read: &Read, control: &Control) {
        let is_start_answered = match self.start {
            Start::UnderWay(_) => false,
            Start::Answered { first_question, .. } => read.question >= first_question,
            Start::BeforeRestart => true,
        };
        self.evidence.read(read, is_start_answered, control.now());
    }

    pub fn stop(&mut self, cause: StopCause, control: &mut Control) {
        if matches!(cause, StopCause::Cancelled) {
            control.record(self.run, RunChange::Cancelling);
        }
        self.record_values(control);
        match &mut self.stopping {
            Some(stopping) => stopping.add_cause(&cause, control),
            None => {
                let stopping = Stopping::new(cause, self.is_reconciling(), control);
                self.stopping = Some(stopping);
            }
        }
    }

    pub fn take_notice(&mut self, notice: Notice, control: &mut Control) {
        match notice {
            Notice::Left { action, .. } if action.is_halt() => {
                self.has_been_halted = true;
                self.evidence
                    .note_leaving_halt(self.is_reconciling(), control.now());
            }
            Notice::Left {
                action: Action::Command(Command::Reset),
                ..
            } => {
                self.has_been_reset = true;
            }
            Notice::Answered { command, result } => {
                if matches!(self.start, Start::UnderWay(start) if start == command) {
                    self.note_answer_to_start(result, control);
                } else if let Some(stopping) = &mut self.stopping {
                    stopping.note_answer(command, result, control);
                }
            }
            _ => {}
        }
    }

    fn note_answer_to_start(
        &mut self,
        result: Result<Outcome, ExecutionError>,
        control: &mut Control,
    ) {
        let answer = match result {
            Ok(Outcome::Accepted {
                is_deferred: true, ..
            }) => StartAnswer::Deferred,
            Ok(Outcome::Accepted { outputs, .. }) => {
                StartAnswer::Accepted(outputs.into_iter().collect())
            }
            Ok(_) => StartAnswer::Accepted(Values::new()),
            Err(error) if error.may_have_acted() => StartAnswer::Unclear(error.to_string()),
            Err(error) => StartAnswer::Refused(error.to_string()),
        };
        let time = control.now();
        self.start = Start::Answered {
            time,
            first_question: control.questions.next_id(),
            answer,
        };
        self.evidence.last_contact = time;
        self.evidence.idle_since = self.evidence.idle_since.and(Some(time));
        self.record_values(control);
    }

    fn record_values(&mut self, control: &mut Control) {
        if let Some(values) = self.unrecorded_values.take() {
            control.record(self.run, RunChange::StartLeft(values));
        }
    }

    /// The process has restarted, and the device has not told its state since.
    fn is_reconciling(&self) -> bool {
        matches!(self.start, Start::BeforeRestart) && !self.evidence.can_be_asked
    }

    pub fn advance(&mut self, lookup: Option<&Lookup>, control: &mut Control) -> Option<WorkEnd> {
        let end = self.conclude(lookup, control);
        // While Start is under way, a device that serves one request at a time could not answer.
        let is_worth_asking = self.stopping.is_some() || !matches!(self.start, Start::UnderWay(_));
        if end.is_none() && is_worth_asking {
            control.watch(&self.target);
        }
        end
    }

    fn conclude(&mut self, lookup: Option<&Lookup>, control: &mut Control) -> Option<WorkEnd> {
        if let Start::Answered {
            answer: StartAnswer::Refused(error),
            ..
        } = &self.start
        {
            let is_cancelled = self
                .stopping
                .as_ref()
                .is_some_and(Stopping::is_cancellation);
            let error = Some(error.clone());
            return Some(WorkEnd::Failure(Ending {
                work: Work::NotStarted,
                is_cancelled,
                error,
            }));
        }
        if self.target.is_shared && control.claim.refusal() == Some(&ClaimAnswer::Lost) {
            return Some(WorkEnd::Failure(lost_track(TAKEN_OVER)));
        }
        if let Some(end) = self.conclude_from_proof(control) {
            return Some(end);
        }
        if matches!(self.evidence.proof, Some(Proof::Halted(_))) {
            return None;
        }
        if self.stopping.is_none() {
            if let Some(end) = self.conclude_from_answer(control) {
                return Some(end);
            }
            let reason = self.reason_to_give_up(lookup, control)?;
            if !self.evidence.may_hold_start {
                return Some(WorkEnd::Failure(unknown(&reason)));
            }
            self.stop(StopCause::GivenUp(reason), control);
        }
        self.advance_stop(lookup, control)
    }

    fn conclude_from_proof(&self, control: &mut Control) -> Option<WorkEnd> {
        // A device that refuses Start is doing somebody else's work, so the answer comes first.
        let is_under_way = matches!(self.start, Start::UnderWay(_));
        let (state, work) = match self.evidence.proof? {
            Proof::Completed { .. } if is_under_way => return None,
            Proof::Completed { stamp } => return Some(self.done(stamp, None)),
            _ if is_under_way && self.stopping.is_none() => return None,
            _ if self.awaits_late_complete(control) => return None,
            Proof::Halted(state) if self.evidence.allows_completion() => (state, Work::Unknown),
            Proof::Halted(state) => (state, Work::Halted),
        };
        let mut error = match &self.stopping {
            Some(stopping) if stopping.awaits_answer() => return None,
            Some(stopping) => format!("{}, and the skill is {state}", stopping.account()),
            None => format!("the skill ended in {state}, and is left there"),
        };
        if work == Work::Unknown {
            error += &format!("; the work may have completed just before, so {ADVICE}");
        }
        let is_cancelled = self
            .stopping
            .as_ref()
            .is_some_and(Stopping::is_cancellation);
        Some(WorkEnd::Failure(Ending {
            work,
            is_cancelled,
            error: Some(error),
        }))
    }

    /// Our halt may have found the skill Complete, with the report of that still on its way.
    fn awaits_late_complete(&self, control: &mut Control) -> bool {
        let since = self.evidence.halted_since.unwrap_or_default();
        self.has_been_halted
            && self.evidence.may_owe_a_report
            && !control.clock.has_reached(since + REPORT_DELAY)
    }

    /// For a device that tells no state, its answer to Start is all the evidence there is.
    fn conclude_from_answer(&self, control: &mut Control) -> Option<WorkEnd> {
        let Start::Answered { time, answer, .. } = &self.start else {
            return None;
        };
        if self.tells_states(control) {
            return None;
        }
        if self.target.speaks_of_states() && !control.clock.has_reached(*time + SETTLE_TIME) {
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
        Some(WorkEnd::Failure(unknown(reason)))
    }

    fn tells_states(&self, control: &Control) -> bool {
        self.evidence.can_be_asked || control.known_state.tells_states(&self.target.skill)
    }

    fn reason_to_give_up(&self, lookup: Option<&Lookup>, control: &mut Control) -> Option<String> {
        const STILL_MOVING: &str = "the machine may still be moving";

        if matches!(lookup, Some(Lookup::Deleted)) {
            return Some(format!("{DELETED}; {STILL_MOVING}"));
        }
        if let Some(finding) = self.finding_after_restart(control) {
            return Some(format!(
                "the registry restarted after Start may have been sent, and {finding}; Start is \
                 not sent again"
            ));
        }
        if let Some(silence) = &self.evidence.silence {
            // While the device can still be sent a Stop, a time-out is the better end.
            let awaits_time_out = silence.is_connectable && self.has_time_limit;
            let limit = self.evidence.last_contact + control.device_timeout;
            if !awaits_time_out && control.clock.has_reached(limit) {
                return Some(format!(
                    "the device is unreachable: {}; {STILL_MOVING}",
                    silence.cause
                ));
            }
            return None;
        }
        if let Start::Answered {
            time,
            answer: StartAnswer::Unclear(error),
            ..
        } = &self.start
            && !self.evidence.has_seen_work
            && control.clock.has_reached(*time + SETTLE_TIME)
        {
            return Some(format!("{error}; no work was seen"));
        }
        // The report of Complete may trail behind that of Idle, so Idle alone decides late.
        let idle_since = self.evidence.idle_since?;
        let is_under_way = matches!(self.start, Start::UnderWay(_));
        if is_under_way || !control.clock.has_reached(idle_since + SETTLE_TIME) {
            return None;
        }
        let reason = "the skill is Idle, and was not seen to complete: it ignored Start, \
                      restarted, or reset itself";
        Some(reason.to_owned())
    }

    fn finding_after_restart(&self, control: &mut Control) -> Option<String> {
        let evidence = &self.evidence;
        if !matches!(self.start, Start::BeforeRestart) || evidence.has_seen_work {
            return None;
        }
        if evidence.has_no_way_to_be_asked {
            return Some("the device cannot be asked for its state".to_owned());
        }
        match (evidence.last_state, &evidence.silence) {
            (Some(state @ (State::Idle | State::Resetting)), _) if !evidence.may_hold_start => {
                Some(format!("the skill is {state} now"))
            }
            (None, Some(silence)) => {
                let limit = evidence.last_contact + control.device_timeout;
                let finding = format!("the device is unreachable: {}", silence.cause);
                control.clock.has_reached(limit).then_some(finding)
            }
            _ => None,
        }
    }

    fn advance_stop(&mut self, lookup: Option<&Lookup>, control: &mut Control) -> Option<WorkEnd> {
        let has_sent_stop = self.has_sent_stop();
        let is_idle = matches!(
            self.evidence.last_state,
            Some(State::Idle | State::Resetting)
        );
        if !has_sent_stop
            && is_idle
            && !self.evidence.may_hold_start
            && self.finding_after_restart(control).is_some()
        {
            // There is nothing to stop, and a Stop would only leave the skill halted.
            let reason = self.reason_to_give_up(lookup, control)?;
            return Some(WorkEnd::Failure(unknown(&reason)));
        }
        let newest = match lookup {
            Some(Lookup::Found(newest)) => Some(newest),
            _ => None,
        };
        let context = StopContext {
            run: self.run,
            target: &self.target,
            newest,
            can_be_asked: self.evidence.can_be_asked,
            may_tell_a_state: self.tells_states(control) || self.target.speaks_of_states(),
            may_hold_start: self.evidence.may_hold_start,
        };
        let stopping = self.stopping.as_mut()?;
        if !stopping.advance(&context, control) {
            return None;
        }
        let seen = match self.evidence.last_state {
            Some(state) if self.evidence.silence.is_none() => format!("the skill is still {state}"),
            _ => "the device has not told what it did".to_owned(),
        };
        let danger = if self.evidence.may_hold_start && stopping.has_failed() {
            "it may still start, so send Stop or clear its command variable"
        } else {
            "it may still be moving"
        };
        let reason = format!("{}, but {seen}, and {danger}", stopping.account());
        Some(WorkEnd::Failure(unknown(&reason)))
    }

    fn has_sent_stop(&self) -> bool {
        self.stopping.as_ref().is_some_and(Stopping::has_sent)
    }

    fn done(&self, stamp: Option<Stamp>, answered_outputs: Option<Values>) -> WorkEnd {
        WorkEnd::Done(Completion {
            target: Arc::clone(&self.target),
            cycle: self.cycle(),
            can_be_asked: self.evidence.can_be_asked,
            stamp,
            answered_outputs,
            has_been_halted: self.has_been_halted || self.has_sent_stop(),
            has_been_reset: self.has_been_reset,
        })
    }
}
