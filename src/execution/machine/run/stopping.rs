//! Sends Stop for a run that is cancelled, out of time or given up, and waits for its effect.

use std::sync::Arc;
use std::time::Duration;

use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::commands::Sender;
use crate::execution::machine::control::Control;
use crate::execution::machine::device::{Description, Outcome, Payload};
use crate::execution::machine::events::CommandId;
use crate::execution::machine::timing::{SETTLE_TIME, Time};
use crate::execution::run_id::RunId;
use crate::outbound::Delivery;
use crate::vocabulary::Command;

/// How long Stop waits for the device to say whether its work is done already.
pub const LAST_LOOK_TIME: Duration = Duration::from_millis(200);
/// Between two tries to withdraw a Start, when the first could not be sent.
const RETRY_PAUSE: Duration = Duration::from_millis(250);

pub enum StopCause {
    Cancelled,
    OutOfTime(String),
    /// The run ends anyway, but its Start may still be in the command variable.
    GivenUp(String),
}

pub struct Stopping {
    cause: StopCause,
    stage: Stage,
    began_at: Time,
    has_tried_newest_description: bool,
}

enum Stage {
    /// `needs_a_state` keeps it asking while the device gives no usable answer.
    Looking {
        until: Time,
        needs_a_state: bool,
    },
    Sent(CommandId),
    Answered {
        time: Time,
        failure: Option<ExecutionError>,
    },
}

pub struct StopContext<'a> {
    pub run: RunId,
    /// The description that Start was sent by, and the one of now.
    pub target: &'a Arc<Description>,
    pub newest: Option<&'a Arc<Description>>,
    pub can_be_asked: bool,
    pub may_tell_a_state: bool,
    pub may_hold_start: bool,
}

impl Stopping {
    /// After a restart the work has probably ended long ago, so a time-out waits for the state.
    pub fn new(cause: StopCause, is_after_restart: bool, control: &mut Control) -> Self {
        let patience = match cause {
            StopCause::GivenUp(_) => Duration::ZERO,
            StopCause::OutOfTime(_) if is_after_restart => control.device_timeout,
            StopCause::OutOfTime(_) | StopCause::Cancelled => LAST_LOOK_TIME,
        };
        control.questions.outdate();
        let until = control.now() + patience;
        let stage = Stage::Looking {
            until,
            needs_a_state: is_after_restart,
        };
        Self {
            cause,
            stage,
            began_at: control.now(),
            has_tried_newest_description: false,
        }
    }

    /// A person who cancels does not wait for a device that is slow to answer.
    pub fn add_cause(&mut self, cause: &StopCause, control: &Control) {
        if let (StopCause::Cancelled, Stage::Looking { until, .. }) = (cause, &mut self.stage) {
            *until = (*until).min(control.now() + LAST_LOOK_TIME);
        }
    }

    pub fn is_cancellation(&self) -> bool {
        matches!(self.cause, StopCause::Cancelled)
    }

    pub fn has_sent(&self) -> bool {
        !matches!(self.stage, Stage::Looking { .. })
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
    pub fn account(&self) -> String {
        let cause = match &self.cause {
            StopCause::Cancelled => "the run was cancelled".to_owned(),
            StopCause::OutOfTime(reason) => reason.clone(),
            StopCause::GivenUp(reason) => {
                format!("{reason}; Start may still have been in the command variable")
            }
        };
        match &self.stage {
            Stage::Looking { .. } | Stage::Sent(_) => cause,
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
        control: &Control,
    ) {
        if matches!(self.stage, Stage::Sent(own) if own == command) {
            self.stage = Stage::Answered {
                time: control.now(),
                failure: result.err(),
            };
        }
    }

    /// Returns whether there is nothing more to wait for.
    pub fn advance(&mut self, context: &StopContext<'_>, control: &mut Control) -> bool {
        match &self.stage {
            Stage::Looking {
                until,
                needs_a_state,
            } => {
                let reading = control.questions.fresh_reading();
                let has_looked = if *needs_a_state {
                    reading.is_some_and(|reading| reading.failure().is_none())
                } else {
                    reading.is_some() || !context.can_be_asked
                };
                if has_looked || control.clock.has_reached(*until) {
                    self.send(context.target, context, control);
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
                    self.send(newest, context, control);
                    return false;
                }
                let is_unsent = failure
                    .as_ref()
                    .is_some_and(|error| error.delivery() == Delivery::NotSent);
                // A Start that stays in the variable would move the machine at any later time.
                if is_unsent && context.may_hold_start && *time < self.began_at + SETTLE_TIME {
                    if control.clock.has_reached(*time + RETRY_PAUSE) {
                        self.send(context.target, context, control);
                    }
                    return false;
                }
                is_unsent
                    || !context.may_tell_a_state
                    || control.clock.has_reached(*time + SETTLE_TIME)
            }
        }
    }

    fn send(
        &mut self,
        target: &Arc<Description>,
        context: &StopContext<'_>,
        control: &mut Control,
    ) {
        let payload = if context.may_hold_start {
            Payload::Withdrawal
        } else {
            Payload::default()
        };
        let stop = Action::Command(Command::Stop);
        let command = control.submit(Sender::Run(context.run), Arc::clone(target), stop, payload);
        self.stage = Stage::Sent(command);
    }
}
