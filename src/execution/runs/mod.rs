//! Runs: one call that takes a skill through its state machine, and a record of what happened.

mod choice;
mod conduct;
mod follower;
mod live;
mod provenance;
mod run;

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use jiff::Timestamp;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::drivers::pull::{Author, Broker, Change, PullError, PullOptions};
use super::journal::JournalError;
use super::lanes::Place;
pub use super::machine::{Status, Work};
use super::{ExecutionError, Executor};
use crate::rdf::Iri;
use crate::repository::{RepositoryError, RepositoryId};
use live::Ending;
pub use live::LiveRun;
pub use run::{Origin, Run, RunId, RunRequest, Source, Subject};

/// The clock may be set while a run waits for its time.
const LONGEST_SLEEP: Duration = Duration::from_secs(10);

const RETRY_PAUSE: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("there is no run {0}")]
    NotFound(String),
    #[error("this Idempotency-Key belongs to run {0}, which was asked for with another body")]
    KeyReused(RunId),
    #[error("run {0} has ended already, as {status}", status = .1.name())]
    Ended(RunId, Status),
    #[error("no skill can take on the capability <{capability}>: {reasons}")]
    NoSkill { capability: Iri, reasons: String },
    #[error("{0} runs are waiting already; see --max-queue")]
    QueueFull(usize),
    #[error("the repository {0} has been deleted")]
    NoRepository(RepositoryId),
    #[error(transparent)]
    Pull(#[from] PullError),
    #[error(transparent)]
    Unknown(#[from] RepositoryError),
    #[error(transparent)]
    Execution(#[from] ExecutionError),
    #[error(transparent)]
    Journal(#[from] JournalError),
}

pub struct Runs {
    pub broker: Arc<Broker>,
    executor: Arc<Executor>,
    live: Mutex<BTreeMap<RunId, Arc<LiveRun>>>,
    /// Requests with one idempotency key pass one at a time.
    key_locks: (RandomState, [tokio::sync::Mutex<()>; 32]),
    /// Held while a skill is chosen and its lane joined, so that runs spread over the skills.
    choosing: Mutex<()>,
    /// Once it is cancelled, no run sends Start. Those that were about to go on after a restart.
    stopping: CancellationToken,
}

impl Runs {
    /// Takes up the runs that were open when the process last ended.
    pub async fn resume(
        executor: Arc<Executor>,
        options: PullOptions,
        stopping: CancellationToken,
    ) -> Result<Arc<Self>, JournalError> {
        let mut open = executor.journal.open_runs().await?;
        let requests = open.extract_if(.., |run| run.pull.is_some()).collect();
        let broker = Broker::start(&executor, options, requests, stopping.clone());
        let (live, key_locks, choosing) = Default::default();
        let runs = Arc::new(Self { broker, executor, live, key_locks, choosing, stopping });
        open.sort_by_key(|run| (run.status != Status::Running, run.queued));
        let adopt = |run: Run| {
            let skill = run.skill.as_ref().filter(|_| run.status != Status::Scheduled);
            let (lanes, world) = (&runs.executor.lanes, runs.executor.registry.world());
            let lane = |iri| {
                world
                    .skill(&run.repository, iri)
                    .map_or_else(|| lanes.of(iri), |s| lanes.queue_of(s))
            };
            (skill.map(|iri| lane(iri).join(run.id)), runs.adopt(run))
        };
        for (place, live) in Vec::from_iter(open.into_iter().map(adopt)) {
            tokio::spawn(Arc::clone(&runs).see_through(live, place));
        }
        Ok(runs)
    }

    /// Returns once the run is on disk. With a known key it returns that key's run instead.
    pub async fn submit(
        self: &Arc<Self>,
        repository: RepositoryId,
        request: RunRequest,
        key: Option<String>,
    ) -> Result<Run, RunError> {
        let runs = Arc::clone(self);
        let run = to_the_end(async move { runs.admit(Run::new(repository, request, key)).await });
        run.await.map(|run| self.broker.explain(run))
    }

    async fn admit(self: &Arc<Self>, mut run: Run) -> Result<Run, RunError> {
        let mut _key_lock = None;
        if let Some(key) = &run.idempotency_key {
            let (hasher, locks) = &self.key_locks;
            _key_lock = Some(locks[hasher.hash_one(key) as usize % locks.len()].lock().await);
            match self.executor.journal.run_with_key(key.clone()).await? {
                Some(earlier) if earlier.request == run.request => return Ok(earlier),
                Some(earlier) => return Err(RunError::KeyReused(earlier.id)),
                None => {}
            }
        }
        if let Some(request) = self.as_request(&run.repository, &run.request, &[]) {
            return self.broker.admit(Run { pull: Some(Box::new(request?)), ..run }).await;
        }
        let (most, mut place) = (crate::limits::get().max_queue, None);
        if self.open_count() >= 100 * most {
            return Err(RunError::QueueFull(100 * most));
        }
        if run.request.start_at.is_some_and(|time| time > run.created) {
            self.candidates(&run.repository, &run.request)?;
        } else {
            let (skill, joined) = self.take_place(&run).await?;
            if joined.places_before() > most {
                return Err(RunError::QueueFull(most));
            }
            (run.skill, run.status, run.queued) =
                (Some(skill), Status::Queued, Some(Timestamp::now()));
            place = Some(joined);
        }
        // It is live before the write, so that `cancel_all` cannot miss it.
        let live = self.adopt(run.clone());
        if let Err(error) = self.executor.journal.save_run(run.clone()).await {
            self.retire(&live);
            return Err(error.into());
        }
        live.announce();
        tokio::spawn(Arc::clone(self).see_through(live, place));
        Ok(run)
    }

    pub fn open_count(&self) -> usize {
        self.live.lock().len() + self.broker.open_count()
    }

    pub async fn find(&self, id: RunId) -> Result<Run, RunError> {
        let run = self.executor.journal.run(id).await?.map(|run| self.broker.explain(run));
        run.ok_or_else(|| RunError::NotFound(id.to_string()))
    }

    /// The record once the run has ended, or as it stands if the registry stops first.
    pub async fn wait(&self, id: RunId) -> Result<Run, RunError> {
        let live = self.live.lock().get(&id).cloned();
        if let Some(live) = live
            && let Some(run) = self.stopping.run_until_cancelled(live.ended()).await
        {
            return Ok(run);
        }
        if let Some(ended) = self.broker.end_of(id) {
            self.stopping.run_until_cancelled(ended.cancelled()).await;
        }
        self.find(id).await
    }

    /// Returns when the run has ended, with what the device did.
    pub async fn cancel(&self, id: RunId) -> Result<Run, RunError> {
        let live = self.live.lock().get(&id).cloned();
        if let Some(live) = live {
            live.cancelled.cancel();
            return Ok(live.ended().await);
        }
        match self.find(id).await? {
            Run { pull: Some(_), finished: None, .. } => self.retract(id).await,
            run if run.status == Status::Cancelled => Ok(run),
            run => Err(RunError::Ended(id, run.status)),
        }
    }

    pub async fn cancel_all(&self) -> Vec<Run> {
        let mut all: Vec<_> = self.live.lock().values().cloned().collect();
        // Those that wait go first, so that none starts in the place of one that is stopped.
        all.sort_by_cached_key(|live| live.read(|run| run.status == Status::Running));
        all.iter().for_each(|live| live.cancelled.cancel());
        let retracted =
            join_all(self.broker.open_ids().into_iter().map(|id| self.retract(id))).await;
        let stopped = join_all(all.iter().map(|live| live.ended())).await;
        stopped.into_iter().chain(retracted.into_iter().flatten()).collect()
    }

    async fn retract(&self, id: RunId) -> Result<Run, RunError> {
        self.broker.change(id, Change::Retract, Author::default()).await
    }

    fn adopt(&self, run: Run) -> Arc<LiveRun> {
        let (id, executor) = (run.id, &self.executor);
        let live =
            LiveRun::new(run, Arc::clone(&executor.journal), executor.registry.events.clone());
        self.live.lock().insert(id, Arc::clone(&live));
        live
    }

    /// Runs that fall due together queue by their times, and then in the order asked.
    fn scheduled_before(&self, run: &Run) -> Vec<Arc<LiveRun>> {
        let is_earlier = |other: &Run| {
            other.status == Status::Scheduled
                && other.request.subject == run.request.subject
                && (other.request.start_at, other.id) < (run.request.start_at, run.id)
        };
        self.live.lock().values().filter(|other| other.read(is_earlier)).cloned().collect()
    }

    fn retire(&self, live: &LiveRun) {
        live.has_left_schedule.cancel();
        self.live.lock().remove(&live.read(|run| run.id));
        live.release_waiters();
    }

    async fn see_through(self: Arc<Self>, live: Arc<LiveRun>, mut place: Option<Place>) {
        let (was_started, was_cancelling) =
            live.read(|run| (run.may_have_started, run.is_cancelling));
        if was_cancelling {
            live.cancelled.cancel();
        }
        let (registry, repository) = (&self.executor.registry, live.repository());
        let _hold = registry.hold(&repository);
        live.cancelled.run_until_cancelled(registry.loaded(&repository)).await;
        let turn = match was_started {
            true => Some(Ok(())),
            false => live.cancelled.run_until_cancelled(self.await_turn(&live, &mut place)).await,
        };
        let outcome = match turn {
            Some(Ok(())) => conduct::conduct(&self, &live).await,
            Some(Err(error)) => Err(Ending::failed(error)),
            None => Err(Ending::cancelled("the run was cancelled before Start was sent")),
        };
        let mut is_saved = live.end(outcome).await;
        // Whoever hears of the end must find the skill free.
        drop(place);
        live.release_waiters();
        while !is_saved {
            tokio::time::sleep(RETRY_PAUSE).await;
            is_saved = live.change(|_| {}).await.is_ok();
        }
        self.retire(&live);
    }

    async fn await_turn(&self, live: &LiveRun, place: &mut Option<Place>) -> Result<(), RunError> {
        if place.is_none() {
            let run = live.read(Run::clone);
            while let Some(left) = run.request.start_at.and_then(time_until) {
                tokio::time::sleep(left.min(LONGEST_SLEEP)).await;
            }
            for earlier in self.scheduled_before(&run) {
                earlier.has_left_schedule.cancelled().await;
            }
            let (skill, joined) = self.take_place(&run).await?;
            *place = Some(joined);
            live.has_left_schedule.cancel();
            let queued = (Some(skill), Status::Queued, Some(Timestamp::now()));
            live.change(|run| (run.skill, run.status, run.queued) = queued).await?;
            live.announce();
        }
        if let Some(place) = place {
            place.turn().await;
        }
        Ok(())
    }
}

/// `None` once the time has come.
fn time_until(time: Timestamp) -> Option<Duration> {
    Duration::try_from(Timestamp::now().duration_until(time)).ok().filter(|left| !left.is_zero())
}

/// A caller that hangs up must not leave a change on disk that nobody sees through.
pub(super) async fn to_the_end<T: Send + 'static>(
    work: impl Future<Output = Result<T, RunError>> + Send + 'static,
) -> Result<T, RunError> {
    tokio::spawn(work).await.map_err(|error| ExecutionError::Internal(error.to_string()))?
}
