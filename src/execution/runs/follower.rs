//! Follows the state of one device for one run: by its reports, and by asking where none come.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::{LiveRun, Source};
use crate::catalog::Skill;
use crate::execution::Executor;
use crate::execution::invocation::Answer;
use crate::execution::state_machine::after_completion;
use crate::outbound::{CallError, Delivery};
use crate::repository::RepositoryId;
use crate::vocabulary::State;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
const TIME_TO_LEAVE_IDLE: Duration = Duration::from_secs(2);

pub struct Follower<'a> {
    executor: &'a Executor,
    live: &'a LiveRun,
    repository: &'a RepositoryId,
    skill: &'a Arc<Skill>,
    reports: mpsc::Receiver<State>,
    /// The device has answered the question for its state.
    pub can_be_asked: bool,
    has_reported: bool,
    /// The description speaks of states, so reports may yet come.
    pub may_report: bool,
    last_contact: Instant,
    /// Why the last question went unanswered, if it did.
    silence: Option<CallError>,
    pause: Duration,
    /// When Start was answered, until the device has said that it left Idle.
    started: Option<Instant>,
}

/// Why the device can be followed no further.
pub enum Lost {
    Silent(String),
    Deleted,
}

impl<'a> Follower<'a> {
    pub fn new(
        executor: &'a Executor,
        live: &'a LiveRun,
        repository: &'a RepositoryId,
        skill: &'a Arc<Skill>,
        reports: mpsc::Receiver<State>,
    ) -> Self {
        let world = executor.registry.world();
        Self {
            has_reported: world.has_report(repository, &skill.iri),
            may_report: skill.state_machine.is_some()
                || world.state(repository, &skill.iri).is_some(),
            executor,
            live,
            repository,
            skill,
            reports,
            can_be_asked: false,
            last_contact: Instant::now(),
            silence: None,
            pause: FIRST_PAUSE,
            started: None,
        }
    }

    pub fn can_tell(&self) -> bool {
        self.can_be_asked || self.has_reported || !self.reports.is_empty()
    }

    /// The state now: from the device if it can be asked, else as it was last reported.
    pub async fn current(&mut self, patience: Duration) -> Result<Option<State>, Lost> {
        let begun = Instant::now();
        loop {
            self.check_listed()?;
            while self.reports.try_recv().is_ok() {
                self.has_reported = true;
            }
            if let Some(state) = self.ask().await {
                return Ok(Some(self.adopt(state).await));
            }
            match &self.silence {
                None => return Ok(self.listed()),
                Some(failure) if begun.elapsed() > patience => {
                    return Err(Lost::Silent(failure.cause.clone()));
                }
                Some(_) => tokio::time::sleep(2 * FIRST_PAUSE).await,
            }
        }
    }

    pub fn check_listed(&self) -> Result<(), Lost> {
        let is_listed = self.executor.registry.world().has_skill(self.repository, &self.skill.iri);
        if is_listed { Ok(()) } else { Err(Lost::Deleted) }
    }

    /// Whether the device says at once that its work is done.
    pub async fn has_just_completed(&mut self) -> bool {
        let answer = tokio::time::timeout(4 * FIRST_PAUSE, self.ask()).await;
        matches!(answer, Ok(Some(State::Complete)))
            && self.adopt(State::Complete).await == State::Complete
    }

    /// A command has just been answered, so a change is near.
    pub fn expect_change(&mut self) {
        (self.pause, self.last_contact) = (FIRST_PAUSE, Instant::now());
    }

    pub fn expect_work(&mut self) {
        self.expect_change();
        self.started = Some(Instant::now());
    }

    fn start_is_pending(&self) -> bool {
        self.started.is_some_and(|started| started.elapsed() < TIME_TO_LEAVE_IDLE)
    }

    /// The next word on the state, or `None` after a short time without one.
    pub async fn next(&mut self) -> Result<Option<State>, Lost> {
        let Ok(Some(reported)) = timeout_at(Instant::now() + self.pause, self.reports.recv()).await
        else {
            self.check_listed()?;
            self.pause = (self.pause * 2).min(LONGEST_PAUSE);
            return match self.ask().await {
                // The reports that came meanwhile are older, and lead up to the answer.
                Some(_) if !self.reports.is_empty() => Ok(None),
                Some(state) => Ok(Some(self.adopt(state).await)),
                None if self.reports.is_empty() => self.check_contact().map(|()| None),
                None => Ok(None),
            };
        };
        (self.has_reported, self.last_contact, self.pause) = (true, Instant::now(), LONGEST_PAUSE);
        if after_completion(reported).is_some() || !self.can_be_asked {
            return Ok(Some(reported));
        }
        // A state that decides the run may be a straggler from the run before. The device knows,
        // unless it has already reset itself.
        let mut actual = self.ask().await;
        // Idle may also mean that a controller has not yet looked at the Start.
        while actual == Some(State::Idle) && self.start_is_pending() {
            tokio::time::sleep(FIRST_PAUSE).await;
            actual = self.ask().await;
        }
        Ok(Some(match actual {
            None if reported == State::Complete => return Ok(None),
            None => reported,
            Some(State::Idle | State::Resetting) if reported != State::Idle => reported,
            Some(actual) => self.adopt(actual).await,
        }))
    }

    async fn ask(&mut self) -> Option<State> {
        self.silence = None;
        match self.executor.ask_state(self.repository, self.skill).await {
            Answer::State(state) => {
                (self.can_be_asked, self.last_contact) = (true, Instant::now());
                self.started = self.started.filter(|_| state == State::Idle);
                return Some(state);
            }
            // A device that used to know the skill, and no longer does, counts as gone.
            Answer::CannotTell if self.can_be_asked => {}
            Answer::CannotTell => self.last_contact = Instant::now(),
            Answer::Silence(failure) => self.silence = Some(failure),
        }
        None
    }

    /// Puts the device's answer on record, and into the listing unless a report is doing that.
    async fn adopt(&self, state: State) -> State {
        if self.reports.is_empty() {
            self.live.note_state(state, Source::Poll);
            if self.listed() != Some(state) {
                let skill = self.skill.iri.clone();
                let _ = self.executor.registry.report_state(self.repository, skill, state).await;
            }
        }
        state
    }

    fn listed(&self) -> Option<State> {
        self.executor.registry.world().state(self.repository, &self.skill.iri)
    }

    fn check_contact(&self) -> Result<(), Lost> {
        // While the device can still be sent a Stop, a time-out is the better end.
        let is_connectable =
            self.silence.as_ref().is_none_or(|failure| failure.delivery != Delivery::NotSent);
        let has_time_out = self.live.read(|run| run.request.timeout_seconds.is_some());
        if self.last_contact.elapsed() < self.executor.device_timeout
            || (is_connectable && has_time_out)
        {
            return Ok(());
        }
        let cause = self.silence.as_ref().map(|failure| failure.cause.clone());
        Err(Lost::Silent(cause.unwrap_or_else(|| "it no longer tells its state".to_owned())))
    }
}
