//! A run that has not ended: its record as it changes, and the wish to cancel it.

use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::Status;
use super::run::{Run, SeenState, Source};
use crate::events::Events;
use crate::execution::journal::{Journal, JournalError};
use crate::repository::RepositoryId;
use crate::vocabulary::State;

/// A device that never stops reporting must not fill the disk. The latest state is always kept.
const MAX_STATES: usize = 500;

pub struct LiveRun {
    pub(super) cancelled: CancellationToken,
    /// Set when a scheduled run has its place in a lane, or has ended.
    pub(super) has_left_schedule: CancellationToken,
    record: Mutex<Run>,
    has_ended: watch::Sender<bool>,
    journal: Arc<Journal>,
    events: Events,
}

/// How a run ends, if not well.
pub(super) struct Ending {
    pub status: Status,
    pub reason: String,
}

impl Ending {
    pub fn failed(reason: impl ToString) -> Self {
        Self { status: Status::Failed, reason: reason.to_string() }
    }

    pub fn interrupted(reason: impl ToString) -> Self {
        Self { status: Status::Interrupted, reason: reason.to_string() }
    }

    pub fn cancelled(reason: impl ToString) -> Self {
        Self { status: Status::Cancelled, reason: reason.to_string() }
    }
}

impl LiveRun {
    pub(super) fn new(run: Run, journal: Arc<Journal>, events: Events) -> Arc<Self> {
        let (cancelled, has_left_schedule, has_ended) = Default::default();
        Arc::new(Self {
            cancelled,
            has_left_schedule,
            record: Mutex::new(run),
            has_ended,
            journal,
            events,
        })
    }

    pub(super) fn read<T>(&self, read: impl FnOnce(&Run) -> T) -> T {
        read(&self.record.lock())
    }

    pub(in crate::execution) fn repository(&self) -> RepositoryId {
        self.read(|run| run.repository.clone())
    }

    pub(in crate::execution) fn last_state(&self) -> Option<State> {
        self.read(|run| Some(run.states.last()?.state))
    }

    /// The write is queued at once; the future says when it is on disk.
    pub(super) fn change<F: FnOnce(&mut Run)>(
        &self,
        change: F,
    ) -> impl Future<Output = Result<(), JournalError>> + use<F> {
        let mut run = self.record.lock();
        change(&mut run);
        self.journal.save_run(run.clone())
    }

    /// Tells everybody the run's status, once that is on disk.
    pub(super) fn announce(&self) {
        self.events.publish([self.read(Run::announcement)]);
    }

    pub(in crate::execution) fn note_state(&self, state: State, source: Source) {
        let mut run = self.record.lock();
        if run.finished.is_none() && run.states.last().is_none_or(|last| last.state != state) {
            run.states.truncate(MAX_STATES - 1);
            run.states.push(SeenState { state, time: Timestamp::now(), source });
            drop(self.journal.save_run(run.clone()));
        }
    }

    /// Returns whether the end is on disk.
    pub(super) async fn end(&self, outcome: Result<(), Ending>) -> bool {
        let saved = self.change(|run| {
            run.finished = Some(Timestamp::now());
            (run.status, run.error) = match outcome {
                Ok(()) => (Status::Succeeded, None),
                Err(Ending { status, reason }) => (status, Some(reason)),
            };
        });
        let is_saved = saved.await.is_ok();
        if let Some(error) = self.record.lock().error.as_mut().filter(|_| !is_saved) {
            error.push_str("; this could not be stored at once, and a restart before it is takes the run up again");
        }
        self.announce();
        is_saved
    }

    pub(super) fn release_waiters(&self) {
        self.has_ended.send_replace(true);
    }

    pub(super) async fn ended(&self) -> Run {
        let _ = self.has_ended.subscribe().wait_for(|has_ended| *has_ended).await;
        self.read(Run::clone)
    }
}
