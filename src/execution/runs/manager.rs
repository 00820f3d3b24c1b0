//! Holds the runs that have not ended, and lets callers find, await and cancel them.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::future::join_all;
use parking_lot::Mutex;

use super::open_run::OpenRun;
use crate::execution::drivers::Job;
use crate::execution::drivers::pull::Broker;
use crate::execution::executor::Executor;
use crate::execution::key_locks::KeyLocks;
use crate::execution::machine::Status;
use crate::execution::records::{LiveRun, Run};
use crate::execution::run_error::RunError;
use crate::execution::run_id::RunId;

/// The way in for everything about runs. There is one in the process.
pub struct Runs {
    pub broker: Arc<Broker>,
    pub(super) executor: Arc<Executor>,
    /// The runs on devices that have not ended.
    pub(super) open: Mutex<BTreeMap<RunId, Arc<OpenRun>>>,
    /// Requests with one idempotency key pass one at a time.
    pub(super) key_locks: KeyLocks,
    /// This lock is held while a skill is chosen, so that runs spread over the skills.
    pub(super) choosing: Mutex<()>,
    /// A run by skill is refused, too, if it exceeds a limit of the skill's capability.
    pub(super) enforces_limits: bool,
}

impl Runs {
    /// How many runs have not ended, on devices and as jobs.
    pub fn open_count(&self) -> usize {
        let of_jobs: usize = self.jobs().map(|job| job.open_runs().len()).sum();
        self.open.lock().len() + of_jobs
    }

    pub async fn find(&self, id: RunId) -> Result<Run, RunError> {
        match self.executor.journal.run(id).await? {
            Some(run) => Ok(self.broker.explain(run)),
            None => Err(RunError::NotFound(id.to_string())),
        }
    }

    /// The record once the run has ended, or as it stands if the registry stops first.
    pub async fn wait(&self, id: RunId) -> Result<Run, RunError> {
        let stopping = &self.executor.services.stopping;
        if let Some(open) = self.find_open(id)
            && let Some(run) = stopping.run_until_cancelled(open.live.ended()).await
        {
            return Ok(run);
        }
        let end_of_job = self.jobs().find_map(|job| job.follow(id));
        if let Some(end) = end_of_job {
            stopping.run_until_cancelled(end).await;
        }
        self.find(id).await
    }

    /// Cancels a run. Returns when the run has ended, with what the device did.
    pub async fn cancel(&self, id: RunId) -> Result<Run, RunError> {
        if let Some(open) = self.find_open(id) {
            open.cancel();
            return Ok(open.live.ended().await);
        }
        let job = self.jobs().find(|job| job.follow(id).is_some());
        if let Some(job) = job {
            return job.cancel(id).await;
        }

        let run = self.find(id).await?;
        match run.status {
            Status::Cancelled => Ok(run),
            // The first cancellation has left the work unknown, and a second changes nothing.
            Status::Interrupted if run.is_cancelling => Ok(run),
            status => Err(RunError::Ended(id, status)),
        }
    }

    /// Cancels every open run, and returns the runs once they have ended.
    pub async fn cancel_all(&self) -> Vec<Run> {
        let mut on_devices: Vec<_> = self.open.lock().values().cloned().collect();
        // Waiting runs go first, so that none starts when the one ahead of it is stopped.
        on_devices.sort_by_cached_key(|open| open.live.read(|run| run.status == Status::Running));
        for open in &on_devices {
            open.cancel();
        }

        let mut cancellations = Vec::new();
        for job in self.jobs() {
            cancellations.extend(job.open_runs().into_iter().map(|id| job.cancel(id)));
        }
        let of_jobs = join_all(cancellations).await;
        let of_devices = join_all(on_devices.iter().map(|open| open.live.ended())).await;
        of_devices
            .into_iter()
            .chain(of_jobs.into_iter().flatten())
            .collect()
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = &dyn Job> {
        self.executor.services.drivers.jobs().into_iter()
    }

    fn find_open(&self, id: RunId) -> Option<Arc<OpenRun>> {
        self.open.lock().get(&id).cloned()
    }

    pub(super) fn add_open(&self, run: Run) -> Arc<OpenRun> {
        let id = run.id;
        let journal = Arc::clone(&self.executor.journal);
        let events = self.executor.registry.events.clone();
        let open = OpenRun::new(LiveRun::new(run, journal, events));
        self.open.lock().insert(id, Arc::clone(&open));
        open
    }

    pub(super) fn close(&self, open: &OpenRun) {
        self.open.lock().remove(&open.live.read(|run| run.id));
        open.close();
    }
}
