//! What a run has if it is a request to tenants, and how its status may change.
//!
//! The names of the fields are part of the stored record.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use uuid::Uuid;

use super::{PullError, PullOptions};
use crate::execution::machine::{Ending, Status, Work};
use crate::execution::run::Run;

const RESERVED: &str = "reserved";
const MAX_NOTES: usize = 100;
const MAX_NOTE_CHARS: usize = 1_000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Request {
    pub quantity: String,
    /// Any one of them will do.
    pub methods: Vec<String>,
    /// By method, as they were sent.
    pub parameters: Map<String, Json>,
    /// Nil if the registry itself asks.
    pub requester: Uuid,
    /// The user who has it reserved, or had it when it ended.
    pub holder: Option<String>,
    /// When the holder last said so.
    pub reserved: Option<Timestamp>,
    /// How often it has come back from a tenant.
    pub failures: u32,
    pub is_parked: bool,
    pub is_unsolicited: bool,
    /// The first that came, and how it fails its schema.
    pub result: Option<Uuid>,
    pub result_fault: Option<String>,
    pub notes: Vec<Note>,
    /// Why it is not taken up. It is worked out for each reader.
    #[serde(skip)]
    pub obstacle: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Note {
    pub time: Timestamp,
    /// `None` for the registry itself.
    pub user: Option<String>,
    pub change: String,
    pub message: Option<String>,
}

/// Who asks for a change, and what they say about it.
#[derive(Clone, Default)]
pub struct Author {
    pub user: Option<String>,
    pub message: Option<String>,
}

#[derive(Clone, Copy)]
pub enum Change {
    Reserve,
    /// The holder has failed.
    GiveBack,
    /// The holder gives it back although it has done the work.
    Park,
    /// An operator ends a reservation, or takes a parked request up again.
    Release,
    Retract,
    /// Whatever is due by now.
    PassTime,
}

/// A request together with its run.
pub(super) struct Draft<'a> {
    pub run: &'a mut Run,
    pub request: &'a mut Request,
    pub author: Author,
}

impl Draft<'_> {
    /// Returns whether anything has changed.
    pub fn apply(&mut self, change: Change, options: &PullOptions) -> Result<bool, PullError> {
        let (status, holder) = (self.run.status, self.request.holder.clone());
        let refuse = |why: String| Err(PullError::WrongStatus(why));
        match (change, status, &holder) {
            (Change::PassTime, ..) => return Ok(self.pass_time(options)),
            (Change::Retract, ..) if status == Status::Cancelled || self.run.is_cancelling => {
                return Ok(false);
            }
            _ if self.run.finished.is_some() => {
                return refuse(format!(
                    "the request is {}, and that is final",
                    self.request.word(status)
                ));
            }
            (Change::Retract, ..) => {
                self.run.is_cancelling = true;
                self.end("the request was retracted");
            }
            (_, Status::Scheduled, _) => return refuse("the request is not due yet".to_owned()),
            (Change::Release, _, None) if !self.request.is_parked => return Ok(false),
            (Change::Release, ..) => {
                (self.request.is_parked, self.request.failures) = (false, 0);
                self.requeue("released");
            }
            _ if self.request.is_parked => {
                return refuse("the request is parked until an operator releases it".to_owned());
            }
            (_, _, Some(other)) if holder != self.author.user => {
                return refuse(format!(
                    "the request is reserved by {other:?}; only they or an operator's release can change that"
                ));
            }
            (Change::Reserve, ..) => {
                (self.request.holder, self.request.reserved) =
                    (self.author.user.clone(), Some(Timestamp::now()));
                if holder.is_none() {
                    (self.run.status, self.run.started, self.run.may_have_started) =
                        (Status::Running, self.request.reserved, true);
                    self.note(RESERVED);
                }
            }
            (Change::GiveBack | Change::Park, _, None) => return Ok(false),
            (Change::Park, ..) => {
                self.request.failures += 1;
                self.request.is_parked = true;
                self.requeue("parked, since its result was refused and its work is done");
            }
            (Change::GiveBack, ..) => self.fail("given back", options),
        }
        Ok(true)
    }

    fn pass_time(&mut self, options: &PullOptions) -> bool {
        match due(self.run, self.request, options) {
            Some(Due::Start) => {
                (self.run.status, self.run.queued) = (Status::Queued, Some(Timestamp::now()))
            }
            Some(Due::Lease) => self.fail("lease expired", options),
            Some(Due::TimeOut(seconds)) => {
                self.end(&format!("the run timed out after {seconds} s"))
            }
            None => return false,
        }
        true
    }

    fn fail(&mut self, how: &str, options: &PullOptions) {
        self.request.failures += 1;
        self.request.is_parked = self.request.failures >= options.attempts;
        self.requeue(if self.request.is_parked {
            "parked"
        } else {
            how
        });
    }

    fn requeue(&mut self, change: &str) {
        (self.run.status, self.request.holder, self.request.reserved) =
            (Status::Queued, None, None);
        self.note(change);
    }

    /// A tenant cannot be stopped, and one that gives a request back does not say how far it got.
    fn end(&mut self, reason: &str) {
        let error = match &self.request.holder {
            Some(user) => {
                format!(
                    "{reason}; {user:?} has reserved it, is not told, and may still do the work"
                )
            }
            None if self.run.may_have_started => {
                format!("{reason}; a tenant has had it before, and may have done the work")
            }
            None => reason.to_owned(),
        };
        let work = if self.run.may_have_started {
            Work::Unknown
        } else {
            Work::NotStarted
        };
        let ending = Ending {
            work,
            is_cancelled: self.run.is_cancelling,
            error: Some(error),
        };
        self.run.end(ending, Timestamp::now());
        self.note("retracted");
    }

    pub fn note(&mut self, change: &str) {
        let Author { user, message } = self.author.clone();
        let message = message.map(|text| text.chars().take(MAX_NOTE_CHARS).collect());
        self.request.notes.truncate(MAX_NOTES - 1);
        self.request.notes.push(Note {
            time: Timestamp::now(),
            user,
            change: change.to_owned(),
            message,
        });
    }
}

impl Request {
    pub fn has_been_held_by(&self, user: &str) -> bool {
        let reservers = self
            .notes
            .iter()
            .filter(|note| note.change == RESERVED)
            .map(|note| &note.user);
        reservers
            .chain([&self.holder])
            .flatten()
            .any(|holder| holder == user)
    }

    /// Its status in the words of FINALES, which has none for a parked request.
    pub fn word(&self, status: Status) -> &'static str {
        match status {
            Status::Succeeded if self.is_unsolicited => "unsolicited",
            Status::Succeeded => "resolved",
            Status::Failed | Status::Cancelled | Status::Interrupted => "retracted",
            Status::Queued if !self.is_parked => "pending",
            Status::Scheduled | Status::Queued | Status::Running => "reserved",
        }
    }
}

pub(super) enum Due {
    Start,
    Lease,
    TimeOut(f64),
}

pub(super) fn due(run: &Run, request: &Request, options: &PullOptions) -> Option<Due> {
    match run.status {
        _ if run.finished.is_some() => None,
        Status::Scheduled => {
            has_passed(run.request.start_at, Some(Duration::ZERO)).then_some(Due::Start)
        }
        _ if is_timed_out(run) => run.request.timeout_seconds.map(Due::TimeOut),
        _ => has_passed(request.reserved, options.lease).then_some(Due::Lease),
    }
}

pub(super) fn is_timed_out(run: &Run) -> bool {
    let seconds = run.request.timeout_seconds;
    has_passed(
        run.queued,
        seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
    )
}

fn has_passed(since: Option<Timestamp>, span: Option<Duration>) -> bool {
    let span = span.and_then(|span| SignedDuration::try_from(span).ok());
    since
        .zip(span)
        .is_some_and(|(since, span)| Timestamp::now().duration_since(since) >= span)
}
