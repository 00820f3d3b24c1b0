//! The things that a history plans for a later time: acts, messages, time-outs and writes.

use super::device::{Message, Response};
use super::journal::RunRecord;
use super::scenario::TimedAct;
use crate::execution::machine::events::PollId;
use crate::execution::machine::{
    CommandId, CommandVariable, DeviceTime, Event, Memory, Milestone, Outcome, Reading, StateAnswer,
};
use crate::execution::run_id::RunId;
use crate::outbound::{CallError, Delivery};
use crate::vocabulary::State;

/// Something that happens at a planned time.
pub enum Step {
    Act(TimedAct),
    Restart,
    /// The faults end, and every open run is cancelled.
    CancelAll,
    /// A report reaches the registry.
    Report {
        state: State,
        device_time: Option<DeviceTime>,
    },
    /// The request with this number reaches the device. Without a message, it is a poll.
    Arrival {
        request: usize,
        message: Option<Message>,
    },
    /// An answer reaches the registry. It counts only if it comes before the request's time-out.
    Answer {
        request: usize,
        event: Box<Event>,
    },
    TimeOut {
        request: usize,
    },
    /// The driver has connected, and goes on to prepare the command.
    Connected(CommandId),
    /// A write reaches the disk.
    Written(Box<Write>),
    Event(Box<Event>),
}

/// A request to the device that has had no answer.
#[derive(Clone, Copy)]
pub enum Request {
    Command(CommandId),
    Poll(PollId),
}

/// A write to the journal.
pub enum Write {
    Run {
        id: RunId,
        record: RunRecord,
        milestone: Option<Milestone>,
    },
    /// Without a value, the write stores the memory as it is by then.
    Memory(Option<Memory>),
}

impl Request {
    /// The event for the device's response to a command.
    pub fn answered_by(self, response: Response) -> Event {
        let Self::Command(command) = self else {
            return self.failed(Delivery::Unknown);
        };
        let outcome = match response {
            Response::Refused => return self.failed(Delivery::Refused),
            Response::Output { job, changed_at } => Outcome::Outputs {
                values: vec![("job".to_owned(), job.into())],
                changed_at,
            },
            Response::Accepted | Response::Later | Response::Deferred => Outcome::Accepted {
                endpoint: String::new(),
                outputs: Vec::new(),
                is_deferred: matches!(response, Response::Deferred),
                overtaken: None,
            },
        };
        Event::Answered {
            command,
            result: Ok(outcome),
        }
    }

    pub fn answered_by_reading(self, reading: Reading) -> Event {
        let Self::Poll(poll_id) = self else {
            return self.failed(Delivery::Unknown);
        };
        Event::StateRead { poll_id, reading }
    }

    /// The event for a proxy's 504: the request has arrived, and its answer is lost.
    pub fn answered_by_gateway(self) -> Event {
        self.failed(Delivery::Arrived)
    }

    pub fn failed(self, delivery: Delivery) -> Event {
        let failure = CallError::new(String::new(), delivery, "it failed".to_owned());
        match self {
            Self::Command(command) => Event::Answered {
                command,
                result: Err(failure.into()),
            },
            Self::Poll(poll_id) => {
                let state = StateAnswer::Unusable(failure);
                let command_variable = CommandVariable::Unanswered;
                Event::StateRead {
                    poll_id,
                    reading: Reading {
                        state,
                        device_time: None,
                        command_variable,
                    },
                }
            }
        }
    }
}
