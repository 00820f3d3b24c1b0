//! Sends Stop for a run that is cancelled, out of time or given up, and waits for its effect.

use std::sync::Arc;
use std::time::Duration;

use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::commands::{CommandSpec, Sender};
use crate::execution::machine::device::{Description, Outcome, Payload};
use crate::execution::machine::dispatcher::Dispatcher;
use crate::execution::machine::events::CommandId;
use crate::execution::machine::timing::{SETTLE_TIME, Time};
use crate::execution::run_id::RunId;
use crate::outbound::Delivery;
use crate::vocabulary::Command;

/// How long Stop waits for a last poll, which may show that the work is done already.
pub const FINAL_POLL_TIME: Duration = Duration::from_millis(200);
/// The pause between two tries to withdraw a Start, if the first could not be sent.
const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// Why a run stops its work.
pub enum StopCause {
    Cancelled,
    OutOfTime(String),
    /// The run ends anyway, but its Start may still be in the command variable.
    GivenUp(String),
}

/// A run's attempt to stop its work.
pub struct Stopping {
    cause: StopCause,
    stage: Stage,
    began_at: Time,
    has_tried_newest_description: bool,
}

enum Stage {
    /// Stop waits for a last poll, at most until `until`.
    CheckingState {
        until: Time,
        /// A poll that fails does not end the wait.
        needs_a_state: bool,
    },
    Sent(CommandId),
    Answered {
        time: Time,
        failure: Option<ExecutionError>,
    },
}

/// What [`Stopping`] needs to know about its run.
pub struct StopContext<'a> {
    pub run: RunId,
    /// The description that Start was sent by.
    pub target: &'a Arc<Description>,
    /// The skill as it is described now.
    pub newest: Option<&'a Arc<Description>>,
    pub can_be_polled: bool,
    pub may_give_a_state: bool,
    pub may_hold_start: bool,
}

impl Stopping {
    /// Begins with a last poll. After a restart the work has probably ended long ago, so a time-out
    /// then waits longer for the state.
    pub fn new(cause: StopCause, is_after_restart: bool, dispatcher: &mut Dispatcher) -> Self {
        let longest_wait = match cause {
            StopCause::GivenUp(_) => Duration::ZERO,
            StopCause::OutOfTime(_) if is_after_restart => dispatcher.device_timeout,
            StopCause::OutOfTime(_) | StopCause::Cancelled => FINAL_POLL_TIME,
        };
        dispatcher.poller.invalidate();
        let until = dispatcher.now() + longest_wait;
        let stage = Stage::CheckingState {
            until,
            needs_a_state: is_after_restart,
        };
        Self {
            cause,
            stage,
            began_at: dispatcher.now(),
            has_tried_newest_description: false,
        }
    }

    /// Shortens the last poll for a cancellation: a person does not wait for a slow device.
    pub fn add_cause(&mut self, cause: &StopCause, dispatcher: &Dispatcher) {
        if let (StopCause::Cancelled, Stage::CheckingState { until, .. }) = (cause, &mut self.stage)
        {
            *until = (*until).min(dispatcher.now() + FINAL_POLL_TIME);
        }
    }

    pub fn is_cancellation(&self) -> bool {
        matches!(self.cause, StopCause::Cancelled)
    }

    pub fn has_sent(&self) -> bool {
        !matches!(self.stage, Stage::CheckingState { .. })
    }

    pub fn has_failed(&self) -> bool {
        matches!(
            self.stage,
            Stage::Answered {
                failure: Some(_),
                ..
            }
        )
    }

    pub fn awaits_answer(&self) -> bool {
        matches!(self.stage, Stage::Sent(_))
    }

    /// Why the run ends, and what has become of its Stop.
    pub fn summary(&self) -> String {
        let cause = match &self.cause {
            StopCause::Cancelled => "the run was cancelled".to_owned(),
            StopCause::OutOfTime(reason) => reason.clone(),
            StopCause::GivenUp(reason) => {
                format!("{reason}; Start may still have been in the command variable")
            }
        };
        match &self.stage {
            Stage::CheckingState { .. } | Stage::Sent(_) => cause,
            Stage::Answered { failure: None, .. } => format!("{cause}; Stop was accepted"),
            Stage::Answered {
                failure: Some(error),
                ..
            } => {
                format!("{cause}; Stop failed ({error})")
            }
        }
    }

    pub fn note_answer(
        &mut self,
        command: CommandId,
        result: Result<Outcome, ExecutionError>,
        dispatcher: &Dispatcher,
    ) {
        if matches!(self.stage, Stage::Sent(stop) if stop == command) {
            self.stage = Stage::Answered {
                time: dispatcher.now(),
                failure: result.err(),
            };
        }
    }

    /// Sends Stop when it is due, and again if that may help. Returns whether there is nothing more
    /// to wait for.
    pub fn advance(&mut self, context: &StopContext<'_>, dispatcher: &mut Dispatcher) -> bool {
        match &self.stage {
            Stage::CheckingState {
                until,
                needs_a_state,
            } => {
                let reading = dispatcher.poller.fresh_reading();
                let has_checked = if *needs_a_state {
                    reading.is_some_and(|reading| reading.failure().is_none())
                } else {
                    reading.is_some() || !context.can_be_polled
                };
                if has_checked || dispatcher.clock.has_reached(*until) {
                    self.send(context.target, context, dispatcher);
                }
                false
            }
            Stage::Sent(_) => false,
            Stage::Answered { time, failure } => {
                // A device that has moved since Start is stopped where its description now puts it.
                if let Some(newest) = context.newest
                    && failure.is_some()
                    && !self.has_tried_newest_description
                    && !Arc::ptr_eq(&newest.skill, &context.target.skill)
                {
                    self.has_tried_newest_description = true;
                    self.send(newest, context, dispatcher);
                    return false;
                }
                let is_unsent = failure
                    .as_ref()
                    .is_some_and(|error| error.delivery() == Delivery::NotSent);
                // A Start that stays in the variable would move the machine at any later time.
                if is_unsent && context.may_hold_start && *time < self.began_at + SETTLE_TIME {
                    if dispatcher.clock.has_reached(*time + RETRY_PAUSE) {
                        self.send(context.target, context, dispatcher);
                    }
                    return false;
                }
                // Only a Stop that may have arrived, at a device with states, can show an effect.
                is_unsent
                    || !context.may_give_a_state
                    || dispatcher.clock.has_reached(*time + SETTLE_TIME)
            }
        }
    }

    fn send(
        &mut self,
        target: &Arc<Description>,
        context: &StopContext<'_>,
        dispatcher: &mut Dispatcher,
    ) {
        let payload = if context.may_hold_start {
            Payload::Withdrawal
        } else {
            Payload::default()
        };
        let stop = CommandSpec {
            target: Arc::clone(target),
            action: Action::Command(Command::Stop),
            payload,
        };
        let command = dispatcher.submit(Sender::Run(context.run), stop);
        self.stage = Stage::Sent(command);
    }
}
