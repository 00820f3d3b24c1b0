//! Accepts new runs, and takes up those that were open when the process last ended.

use std::sync::Arc;

use parking_lot::Mutex;

use super::manager::Runs;
use super::open_run::OpenRun;
use crate::execution::executor::Executor;
use crate::execution::key_locks::KeyLocks;
use crate::execution::machine::Status;
use crate::execution::owner::Ticket;
use crate::execution::records::Run;
use crate::execution::run_error::{RunError, run_detached};
use crate::journal::JournalError;

/// So many times `--max-queue` runs may be open in all.
const QUEUES_IN_ALL: usize = 100;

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
            key_locks: KeyLocks::default(),
            choosing: Mutex::default(),
            enforces_limits,
        });

        let mut on_devices: Vec<_> = stored
            .into_iter()
            .filter_map(|run| runs.recover_as_job(run))
            .collect();
        // A run that may have started gets its machine back before those that only waited.
        on_devices.sort_by_key(|run| (!run.may_have_started, run.queued));

        // All are open before any goes on, so that a scheduled run sees those ahead of it.
        let opened: Vec<_> = on_devices
            .into_iter()
            .map(|run| runs.add_open(run))
            .collect();
        for open in opened {
            runs.enqueue_again(&open);
            tokio::spawn(Arc::clone(&runs).supervise(open));
        }
        Ok(runs)
    }

    /// Lets the driver of a job take up its run. Gives back a run that is for a device.
    fn recover_as_job(&self, mut run: Run) -> Option<Run> {
        for job in self.jobs() {
            run = job.recover(run)?;
        }
        Some(run)
    }

    /// Puts a run back into the queue that it was in before the restart, if it was in one.
    fn enqueue_again(&self, open: &OpenRun) {
        let run = open.live.read(Run::clone);
        let Some(skill) = run.skill else { return };
        if run.status == Status::Scheduled {
            return;
        }
        let registry_snapshot = self.executor.registry.snapshot();
        let described = registry_snapshot.skill(&run.repository, &skill);
        let described_variable = described.and_then(|skill| skill.command_variable());
        let variable = run.command_variable.or(described_variable);
        open.enqueue(self.executor.owners.ticket_by_names(&skill, variable));
    }

    /// Accepts a run, and returns once it is on disk. If its idempotency key is known, the run
    /// with that key is returned instead.
    pub async fn submit(self: &Arc<Self>, run: Run) -> Result<Run, RunError> {
        let runs = Arc::clone(self);
        let run = run_detached(async move { runs.admit_once(run).await }).await?;
        Ok(self.broker.explain(run))
    }

    async fn admit_once(self: &Arc<Self>, run: Run) -> Result<Run, RunError> {
        let Some(key) = run.idempotency_key.clone() else {
            return self.admit(run).await;
        };
        let _lock = self.key_locks.lock(&key).await;
        match self.executor.journal.run_with_key(key).await? {
            Some(earlier) if earlier.request == run.request => Ok(earlier),
            Some(earlier) => Err(RunError::KeyReused(earlier.id)),
            None => self.admit(run).await,
        }
    }

    async fn admit(self: &Arc<Self>, mut run: Run) -> Result<Run, RunError> {
        if let Some(job) = self.job_for(&run.repository, &run.request.subject) {
            return job.start(run).await;
        }
        let ticket = self.prepare_for_device(&mut run).await?;

        // The run is open before the write, so that `cancel_all` cannot miss it.
        let open = self.add_open(run.clone());
        if let Err(error) = self.executor.journal.save_run(run.clone()).await {
            self.close(&open);
            return Err(error.into());
        }
        open.live.announce();
        if let Some(ticket) = ticket {
            open.enqueue(ticket);
        }
        tokio::spawn(Arc::clone(self).supervise(open));
        Ok(run)
    }

    /// Checks the run. One that is due also gets its skill, and a ticket for that skill's machine.
    async fn prepare_for_device(&self, run: &mut Run) -> Result<Option<Ticket>, RunError> {
        let max_queue = crate::limits::get().max_queue;
        let max_open = QUEUES_IN_ALL * max_queue;
        if self.open.lock().len() >= max_open {
            return Err(RunError::QueueFull(max_open));
        }

        if run.is_for_later() {
            let candidates = self.candidates(&run.repository, &run.request, &[])?;
            run.warnings = candidates
                .into_iter()
                .flat_map(|candidate| candidate.warnings)
                .collect();
            return Ok(None);
        }

        let choice = self.choose(run).await?;
        if choice.ticket.others() > max_queue {
            return Err(RunError::QueueFull(max_queue));
        }
        choice.candidate.assign_to(run);
        Ok(Some(choice.ticket))
    }

    /// The task of one run on a device. It queues the run when that is due, and closes it when it
    /// has ended.
    async fn supervise(self: Arc<Self>, open: Arc<OpenRun>) {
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
