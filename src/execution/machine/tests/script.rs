//! The language of the scripts: what people do, what the device does, and what is expected.

use serde_json::Value as Json;

use crate::catalog::Action;
use crate::execution::machine::{Status, Work};
use crate::outbound::Delivery;
use crate::vocabulary::{Command, State};

pub const START: Action = Action::Command(Command::Start);
pub const HOLD: Action = Action::Command(Command::Hold);
pub const STOP: Action = Action::Command(Command::Stop);
pub const RESET: Action = Action::Command(Command::Reset);
pub const GET_OUTPUTS: Action = Action::GetOutputs;
pub const SET_PARAMETERS: Action = Action::SetParameters;

/// The cause that the device gives for every failure.
pub const CAUSE: &str = "the device is jammed";

/// One line of a script.
#[derive(Debug)]
pub enum Step {
    /// Lets this many milliseconds pass.
    Wait(u64),

    /// Queues a run that mixes this many litres. Its output is the same number.
    Run(u32),
    /// Queues a run with a time limit of this many milliseconds.
    RunWithLimit(u64),
    CancelActiveRun,
    /// Requests a raw command, with an object from parameter names to values.
    Raw(Action, Json),
    /// Replaces the description by this Turtle.
    Upload(String),

    /// The device enters the state, without a report.
    Enter(State),
    /// The device reports the state, whichever state it is in.
    Reports(State),
    SetPolls(Polls),
    /// How the device answers this action the next time. Otherwise it accepts.
    NextAnswer(Action, Answer),
    /// The device accepts the command whose answer was [`Answer::Delayed`].
    AnswerAtLast,

    /// Exactly these actions were sent since this was last checked.
    ExpectSent(&'static [Action]),
    /// The latest command carried this value for this parameter.
    ExpectValue(&'static str, Json),
    /// The latest command was sent by the description that was uploaded last.
    ExpectNewestDescription,
    ExpectListed(State),
    /// A run is active, and none has ended since that was last checked.
    ExpectRunning,
    /// The next run to have ended has succeeded, with this output.
    ExpectSuccess(u32),
    /// The next run to have ended has this status and work, and its error mentions all these texts.
    ExpectEnd(Status, Work, &'static [&'static str]),
    /// The latest raw command was accepted.
    ExpectAccepted,
    /// The latest raw command failed on the device.
    ExpectDeviceFailure,
    /// The latest raw command was refused for this parameter, with a problem that has this text.
    ExpectBadParameter(&'static str, &'static str),
}

/// How the device answers polls.
#[derive(Clone, Copy, Debug)]
pub enum Polls {
    Answered,
    NotOffered,
    Fail(Delivery),
}

/// How the device answers a command.
#[derive(Clone, Copy, Debug)]
pub enum Answer {
    Accepted,
    /// The device will act later, as with HTTP's 202.
    Deferred,
    /// The answer waits for [`Step::AnswerAtLast`].
    Delayed,
    Fail(Delivery),
}
