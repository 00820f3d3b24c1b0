//! Runs: one call that has a skill do its work, and a record of what happened.
//!
//! This folder accepts runs, schedules them and chooses their skills. The owner of a machine or a
//! job's driver then carries each out.

mod choice;
mod open_run;
mod provenance;
mod schedule;

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use futures_util::future::join_all;
use parking_lot::Mutex;

use super::drivers::Job;
use super::drivers::pull::Broker;
use super::executor::Executor;
use super::live_run::LiveRun;
pub use super::machine::{Source, Status, Work};
pub use super::run::{Origin, Run, RunRequest, Subject};
pub use super::run_error::RunError;
use super::run_error::to_the_end;
pub use super::run_id::RunId;
use crate::journal::JournalError;
use open_run::OpenRun;

/// So many times `--max-queue` runs may be open in all.
const QUEUES_IN_ALL: usize = 100;

pub struct Runs {
    pub broker: Arc<Broker>,
    executor: Arc<Executor>,
    /// The runs on devices that have not ended.
    open: Mutex<BTreeMap<RunId, Arc<OpenRun>>>,
    /// Requests with one idempotency key pass one at a time.
    key_locks: (RandomState, [tokio::sync::Mutex<()>; 32]),
    /// Held while a skill is chosen, so that runs spread over the skills.
    choosing: Mutex<()>,
    /// A run by skill is refused, too, if it exceeds a limit of the skill's capability.
    enforces_limits: bool,
}

impl Runs {
    /// Takes up the runs that were open when the process last ended.
    pub async fn resume(
        executor: Arc<Executor>,
        enforces_limits: bool,
    ) -> Result<Arc<Self>, JournalError> {
        let stored = executor.journal.open_runs().await?;
        let runs = Arc::new(Self {
            broker: Arc::clone(&executor.services.drivers.pull),
            executor,
            open: Mutex::default(),
            key_locks: Default::default(),
            choosing: Mutex::default(),
            enforces_limits,
        });
        let left_by_jobs = |run| runs.jobs().try_fold(run, |run, job| job.recover(run));
        let mut on_devices = Vec::from_iter(stored.into_iter().filter_map(left_by_jobs));
        on_devices.sort_by_key(|run| (!run.may_have_started, run.queued));
        let opened = Vec::from_iter(on_devices.into_iter().map(|run| runs.open_run(run)));
        for open in opened {
            let run = open.live.read(Run::clone);
            if let Some(skill) = run.skill
                && run.status != Status::Scheduled
            {
                let registry_snapshot = runs.executor.registry.snapshot();
                let described = registry_snapshot.skill(&run.repository, &skill);
                let variable = described.and_then(|skill| skill.command_variable());
                let variable = run.command_variable.or(variable);
                open.enqueue(runs.executor.owners.ticket_by_names(&skill, variable));
            }
            tokio::spawn(Arc::clone(&runs).see_through(open));
        }
        Ok(runs)
    }

    /// Returns once the run is on disk. With a known key it returns that key's run instead.
    pub async fn submit(self: &Arc<Self>, run: Run) -> Result<Run, RunError> {
        let runs = Arc::clone(self);
        let run = to_the_end(async move { runs.admit(run).await }).await?;
        Ok(self.broker.explain(run))
    }

    async fn admit(self: &Arc<Self>, mut run: Run) -> Result<Run, RunError> {
        let mut _key_lock = None;
        if let Some(key) = &run.idempotency_key {
            let (hasher, locks) = &self.key_locks;
            _key_lock = Some(
                locks[hasher.hash_one(key) as usize % locks.len()]
                    .lock()
                    .await,
            );
            match self.executor.journal.run_with_key(key.clone()).await? {
                Some(earlier) if earlier.request == run.request => return Ok(earlier),
                Some(earlier) => return Err(RunError::KeyReused(earlier.id)),
                None => {}
            }
        }
        if let Some(job) = self.job_for(&run.repository, &run.request.subject) {
            return job.start(run).await;
        }
        let max_queue = crate::limits::get().max_queue;
        if self.open.lock().len() >= QUEUES_IN_ALL * max_queue {
            return Err(RunError::QueueFull(QUEUES_IN_ALL * max_queue));
        }
        let mut ticket = None;
        if run.request.start_at.is_some_and(|time| time > run.created) {
            let candidates = self.candidates(&run.repository, &run.request, &[])?;
            run.warnings = candidates
                .into_iter()
                .flat_map(|one| one.warnings)
                .collect();
        } else {
            let choice = self.choose(&run).await?;
            if choice.ticket.others() > max_queue {
                return Err(RunError::QueueFull(max_queue));
            }
            choice.candidate.queue(&mut run);
            ticket = Some(choice.ticket);
        }
        // It is open before the write, so that `cancel_all` cannot miss it.
        let open = self.open_run(run.clone());
        if let Err(error) = self.executor.journal.save_run(run.clone()).await {
            self.close(&open);
            return Err(error.into());
        }
        open.live.announce();
        if let Some(ticket) = ticket {
            open.enqueue(ticket);
        }
        tokio::spawn(Arc::clone(self).see_through(open));
        Ok(run)
    }

    pub fn open_count(&self) -> usize {
        let of_jobs: usize = self.jobs().map(|job| job.open_runs().len()).sum();
        self.open.lock().len() + of_jobs
    }

    pub async fn find(&self, id: RunId) -> Result<Run, RunError> {
        let run = self
            .executor
            .journal
            .run(id)
            .await?
            .map(|run| self.broker.explain(run));
        run.ok_or_else(|| RunError::NotFound(id.to_string()))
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

    /// Returns when the run has ended, with what the device did.
    pub async fn cancel(&self, id: RunId) -> Result<Run, RunError> {
        if let Some(open) = self.find_open(id) {
            open.cancel();
            return Ok(open.live.ended().await);
        }
        let job = self.jobs().find(|job| job.follow(id).is_some());
        if let Some(job) = job {
            return job.cancel(id).await;
        }
        match self.find(id).await? {
            run if run.status == Status::Cancelled => Ok(run),
            // The first cancellation has left the work unknown, and a second changes nothing.
            run if run.status == Status::Interrupted && run.is_cancelling => Ok(run),
            run => Err(RunError::Ended(id, run.status)),
        }
    }

    pub async fn cancel_all(&self) -> Vec<Run> {
        let mut all = Vec::from_iter(self.open.lock().values().cloned());
        // Those that wait go first, so that none starts in the place of one that is stopped.
        all.sort_by_cached_key(|open| open.live.read(|run| run.status == Status::Running));
        for open in &all {
            open.cancel();
        }
        let mut cancellations = Vec::new();
        for job in self.jobs() {
            cancellations.extend(job.open_runs().into_iter().map(|id| job.cancel(id)));
        }
        let of_jobs = join_all(cancellations).await;
        let of_devices = join_all(all.iter().map(|open| open.live.ended())).await;
        of_devices
            .into_iter()
            .chain(of_jobs.into_iter().flatten())
            .collect()
    }

    fn jobs(&self) -> impl Iterator<Item = &dyn Job> {
        self.executor.services.drivers.jobs().into_iter()
    }

    fn find_open(&self, id: RunId) -> Option<Arc<OpenRun>> {
        self.open.lock().get(&id).cloned()
    }

    fn open_run(&self, run: Run) -> Arc<OpenRun> {
        let id = run.id;
        let events = self.executor.registry.events.clone();
        let open = OpenRun::new(LiveRun::new(
            run,
            Arc::clone(&self.executor.journal),
            events,
        ));
        self.open.lock().insert(id, Arc::clone(&open));
        open
    }

    fn close(&self, open: &OpenRun) {
        self.open.lock().remove(&open.live.read(|run| run.id));
        open.close();
    }

    async fn see_through(self: Arc<Self>, open: Arc<OpenRun>) {
        let repository = open.live.read(|run| run.repository.clone());
        let _hold = self.executor.registry.hold(&repository);
        if let Err(ending) = self.enqueue_when_due(&open).await {
            open.live.end(ending).await;
            open.live.release_waiters();
        }
        open.live.ended().await;
        self.close(&open);
    }
}
