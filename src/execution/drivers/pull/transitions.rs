//! The rules by which the status of a request changes. They store nothing; the broker does that.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};

use crate::execution::machine::{Ending, Status, Work};
use crate::execution::records::{Author, Request, Run};
use crate::execution::run_error::PullError;

/// The operator's settings for requests to tenants.
#[derive(Clone, Copy)]
pub struct PullOptions {
    /// How long a reservation holds. With `None` it holds for good.
    pub lease: Option<Duration>,
    /// After this many failed attempts, a request is parked.
    pub attempts: u32,
    /// Whether a result that does not fit its schema is refused, or stored with its fault.
    pub refuses_bad_results: bool,
}

/// What can be done to a request, apart from posting its result.
#[derive(Clone, Copy)]
pub enum Change {
    /// A tenant takes the request, or renews its lease.
    Reserve,
    /// The holder has failed.
    GiveBack,
    /// The holder gives the request back although it has done the work.
    Park,
    /// An operator ends a reservation, or takes a parked request up again.
    Release,
    /// The request is cancelled.
    Retract,
    /// Does whatever is due by now.
    PassTime,
}

/// What the passing of time does to a request.
pub enum Due {
    Start,
    LeaseExpiry,
    TimeOut { seconds: f64 },
}

/// A run with its request taken out of it, so that both can be changed.
pub struct Draft {
    pub run: Run,
    pub request: Box<Request>,
}

impl Draft {
    /// Puts the request back into its run.
    pub fn into_run(self) -> Run {
        Run {
            pull: Some(self.request),
            ..self.run
        }
    }

    /// Returns whether anything has changed.
    pub fn apply(
        &mut self,
        change: Change,
        author: &Author,
        options: &PullOptions,
    ) -> Result<bool, PullError> {
        match change {
            Change::Reserve => self.reserve(author),
            Change::GiveBack => self.give_back(author, options),
            Change::Park => self.park(author),
            Change::Release => self.release(author),
            Change::Retract => self.retract(author),
            Change::PassTime => Ok(self.pass_time(author, options)),
        }
    }

    fn reserve(&mut self, author: &Author) -> Result<bool, PullError> {
        self.require_available_to(author)?;
        let is_renewal = self.request.holder.is_some();
        let now = Timestamp::now();
        self.request.holder = author.user.clone();
        self.request.reserved = Some(now);
        if !is_renewal {
            self.run.mark_running(now);
            self.run.may_have_started = true;
            self.request.add_note(Request::RESERVED, author);
        }
        Ok(true)
    }

    fn give_back(&mut self, author: &Author, options: &PullOptions) -> Result<bool, PullError> {
        self.require_available_to(author)?;
        if self.request.holder.is_none() {
            return Ok(false);
        }
        self.fail_attempt("given back", author, options);
        Ok(true)
    }

    fn park(&mut self, author: &Author) -> Result<bool, PullError> {
        self.require_available_to(author)?;
        if self.request.holder.is_none() {
            return Ok(false);
        }
        self.request.failures += 1;
        self.request.is_parked = true;
        self.requeue(
            "parked, since its result was refused and its work is done",
            author,
        );
        Ok(true)
    }

    fn release(&mut self, author: &Author) -> Result<bool, PullError> {
        self.require_open()?;
        self.require_due()?;
        if self.request.holder.is_none() && !self.request.is_parked {
            return Ok(false);
        }
        self.request.is_parked = false;
        self.request.failures = 0;
        self.requeue("released", author);
        Ok(true)
    }

    fn retract(&mut self, author: &Author) -> Result<bool, PullError> {
        if self.run.status == Status::Cancelled || self.run.is_cancelling {
            return Ok(false);
        }
        self.require_open()?;
        self.run.is_cancelling = true;
        self.end("the request was retracted", author);
        Ok(true)
    }

    fn pass_time(&mut self, author: &Author, options: &PullOptions) -> bool {
        let Some(due) = due(&self.run, &self.request, options) else {
            return false;
        };
        match due {
            Due::Start => self.run.mark_queued(Timestamp::now()),
            Due::LeaseExpiry => self.fail_attempt("lease expired", author, options),
            Due::TimeOut { seconds } => {
                self.end(&format!("the run timed out after {seconds} s"), author);
            }
        }
        true
    }

    fn require_open(&self) -> Result<(), PullError> {
        if self.run.finished.is_some() {
            let status = self.request.finales_status(self.run.status);
            let reason = format!("the request is {status}, and that is final");
            return Err(PullError::WrongStatus(reason));
        }
        Ok(())
    }

    fn require_due(&self) -> Result<(), PullError> {
        if self.run.status == Status::Scheduled {
            let reason = "the request is not due yet";
            return Err(PullError::WrongStatus(reason.to_owned()));
        }
        Ok(())
    }

    /// A tenant may change a request only if that is open, due, not parked, and not another's.
    fn require_available_to(&self, author: &Author) -> Result<(), PullError> {
        self.require_open()?;
        self.require_due()?;
        if self.request.is_parked {
            let reason = "the request is parked until an operator releases it";
            return Err(PullError::WrongStatus(reason.to_owned()));
        }
        if let Some(other) = &self.request.holder
            && self.request.holder != author.user
        {
            return Err(PullError::WrongStatus(format!(
                "the request is reserved by {other:?}; only they or an operator's release can \
                 change that"
            )));
        }
        Ok(())
    }

    /// Puts the request back into the queue, and parks it if that was its last attempt.
    fn fail_attempt(&mut self, note: &str, author: &Author, options: &PullOptions) {
        self.request.failures += 1;
        self.request.is_parked = self.request.failures >= options.attempts;
        let note = if self.request.is_parked {
            "parked"
        } else {
            note
        };
        self.requeue(note, author);
    }

    fn requeue(&mut self, note: &str, author: &Author) {
        self.run.status = Status::Queued;
        self.request.holder = None;
        self.request.reserved = None;
        self.request.add_note(note, author);
    }

    /// Ends the run without a result. Once a tenant has had the request, its work is unknown: a
    /// tenant cannot be stopped, and one that gives a request back does not say how far it got.
    fn end(&mut self, reason: &str, author: &Author) {
        let error = match &self.request.holder {
            Some(user) => format!(
                "{reason}; {user:?} has reserved it, is not told, and may still do the work"
            ),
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
        self.request.add_note("retracted", author);
    }
}

/// What is due for the request by now, if anything is.
pub fn due(run: &Run, request: &Request, options: &PullOptions) -> Option<Due> {
    if run.finished.is_some() {
        return None;
    }
    if run.status == Status::Scheduled {
        if has_passed(run.request.start_at, Some(Duration::ZERO)) {
            return Some(Due::Start);
        }
        return None;
    }
    if is_timed_out(run) {
        let seconds = run.request.timeout_seconds?;
        return Some(Due::TimeOut { seconds });
    }
    if has_passed(request.reserved, options.lease) {
        return Some(Due::LeaseExpiry);
    }
    None
}

pub fn is_timed_out(run: &Run) -> bool {
    has_passed(run.queued, run.request.time_limit())
}

/// Whether `span` has passed since `start`. Without either, it never does.
fn has_passed(start: Option<Timestamp>, span: Option<Duration>) -> bool {
    let (Some(start), Some(span)) = (start, span) else {
        return false;
    };
    let Ok(span) = SignedDuration::try_from(span) else {
        return false;
    };
    Timestamp::now().duration_since(start) >= span
}

#[cfg(test)]
mod tests {
    use super::Change::{GiveBack, Park, Release, Reserve, Retract};
    use super::*;
    use crate::execution::records::{Origin, RunRequest, Subject};
    use crate::repository::RepositoryId;

    const OPTIONS: PullOptions = PullOptions {
        lease: None,
        attempts: 2,
        refuses_bad_results: false,
    };

    fn apply(draft: &mut Draft, change: Change, user: &str) -> Result<bool, PullError> {
        let author = Author {
            user: Some(user.to_owned()),
            message: None,
        };
        draft.apply(change, &author, &OPTIONS)
    }

    /// A queued request to which the user `ada` has made these changes.
    fn after(changes: &[Change]) -> Draft {
        let request = RunRequest {
            subject: Subject::Capability("urn:capability".into()),
            parameters: Default::default(),
            start_at: None,
            timeout_seconds: None,
        };
        let mut run = Run::new(RepositoryId::unchecked("lab"), request, Origin::default());
        run.mark_queued(run.created);
        let mut draft = Draft {
            run,
            request: Box::default(),
        };
        for change in changes {
            apply(&mut draft, *change, "ada").unwrap();
        }
        draft
    }

    #[test]
    fn only_the_holder_changes_a_reserved_request() {
        for change in [Reserve, GiveBack, Park] {
            assert!(apply(&mut after(&[Reserve]), change, "bob").is_err());
            assert!(apply(&mut after(&[Reserve]), change, "ada").unwrap());
        }
    }

    #[test]
    fn a_request_is_parked_after_its_last_attempt_until_it_is_released() {
        assert!(!after(&[Reserve, GiveBack]).request.is_parked);

        let mut draft = after(&[Reserve, GiveBack, Reserve, GiveBack]);
        assert!(apply(&mut draft, Reserve, "bob").is_err());
        assert!(apply(&mut draft, Release, "operator").unwrap());
        assert!(apply(&mut draft, Reserve, "bob").unwrap());
    }

    #[test]
    fn the_work_of_a_retracted_request_is_unknown_once_a_tenant_has_had_it() {
        assert_eq!(after(&[Retract]).run.work(), Work::NotStarted);
        assert_eq!(after(&[Reserve, Retract]).run.work(), Work::Unknown);
        assert_eq!(
            after(&[Reserve, GiveBack, Retract]).run.work(),
            Work::Unknown
        );
    }
}
