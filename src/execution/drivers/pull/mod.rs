//! The pull driver: runs that wait as requests until a tenant takes them and posts a result.
//!
//! A change is on disk before anybody sees it, so no crash lets a reservation be won twice.

mod job;
mod matching;
mod request;
mod results;

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::catalog::Catalog;
use crate::execution::machine::Status;
use crate::execution::run::{Origin, Run, RunRequest, Subject};
use crate::execution::run_error::{RunError, to_the_end};
use crate::execution::run_id::RunId;
use crate::journal::Journal;
use crate::registry::{Registry, RepositorySnapshot};
use matching::Worker;
pub use request::{Author, Change, Request};
use request::{Draft, Due, due, is_timed_out};
pub use results::{NewResult, PostedResult, ResultStatus};

const TICK: Duration = Duration::from_millis(200);
/// How long a tenant has to reserve a request that it has seen. The first that it sees is kept from
/// other tenants for so long, and none is ended under it.
const FIRST_REFUSAL: Duration = Duration::from_secs(3);

#[derive(Debug, thiserror::Error)]
pub enum PullError {
    #[error("{0}")]
    Invalid(String),
    #[error("the parameters do not fit the schema of {method:?}: {faults}")]
    Parameters { method: String, faults: String },
    #[error("{0}")]
    Unserved(String),
    #[error("{0}")]
    WrongStatus(String),
}

#[derive(Clone, Copy)]
pub struct PullOptions {
    /// How long a reservation holds, if not for good.
    pub lease: Option<Duration>,
    /// After so many, a request is parked.
    pub attempts: u32,
    pub refuses_bad_results: bool,
}

pub struct Broker {
    registry: Arc<Registry>,
    journal: Arc<Journal>,
    options: PullOptions,
    open: Mutex<BTreeMap<RunId, Open>>,
    /// The changes of one request pass one at a time.
    turns: (RandomState, [tokio::sync::Mutex<()>; 32]),
}

struct Open {
    run: Arc<Run>,
    ended: CancellationToken,
    shown_to: Option<(String, Instant)>,
    /// When a tenant last found it among the pending requests.
    last_shown: Option<Instant>,
    /// It is about to end, so no further tenant is shown it.
    is_ending: bool,
    /// Its holder has posted a result that was refused, so the work is done.
    has_refused_result: bool,
}

impl Broker {
    pub fn start(
        registry: Arc<Registry>,
        journal: Arc<Journal>,
        options: PullOptions,
        stopping: CancellationToken,
    ) -> Arc<Self> {
        let open = Mutex::default();
        let broker = Arc::new(Self {
            registry,
            journal,
            options,
            open,
            turns: Default::default(),
        });
        tokio::spawn(stopping.run_until_cancelled_owned(Arc::clone(&broker).keep_time()));
        broker
    }

    async fn keep_time(self: Arc<Self>) {
        loop {
            tokio::time::sleep(TICK).await;
            let is_due = |run: &Run| {
                run.pull
                    .as_ref()
                    .is_some_and(|one| request::due(run, one, &self.options).is_some())
            };
            let due = Vec::from_iter(
                self.open
                    .lock()
                    .values()
                    .filter(|open| is_due(&open.run))
                    .map(|open| open.run.id),
            );
            for id in due {
                let is_time_out = self
                    .open
                    .lock()
                    .get(&id)
                    .is_some_and(|open| is_timed_out(&open.run));
                if !is_time_out || self.is_safe_to_end(id) {
                    let _ = self.change(id, Change::PassTime, Author::default()).await;
                }
            }
        }
    }

    /// A tenant's request. It is kept even if nobody can serve it yet.
    pub async fn post(
        self: &Arc<Self>,
        snapshot: &RepositorySnapshot,
        request: Request,
        user: String,
    ) -> Result<RunId, RunError> {
        let broker = Arc::clone(self);
        let run = new_run(snapshot, request, user)?;
        Ok(to_the_end(async move { broker.admit(run).await }).await?.id)
    }

    async fn admit(&self, mut run: Run) -> Result<Run, RunError> {
        let most = 100 * crate::limits::get().max_queue;
        if self.open.lock().len() >= most {
            return Err(RunError::QueueFull(most));
        }
        if run.request.start_at.is_none_or(|time| time <= run.created) {
            (run.status, run.queued) = (Status::Queued, Some(run.created));
        }
        self.commit(run.clone(), None).await?;
        Ok(run)
    }

    /// Those that the user may take, the oldest first.
    pub fn pending(&self, user: &str, is_wanted: impl Fn(&Request) -> bool) -> Vec<Arc<Run>> {
        let mut runs = Vec::from_iter(self.open.lock().values().map(|open| Arc::clone(&open.run)));
        let (registry_snapshot, nothing, mut workers) = (
            self.registry.snapshot(),
            Catalog::default(),
            BTreeMap::new(),
        );
        runs.retain(|run| {
            if !workers.contains_key(&run.repository) {
                let catalog = registry_snapshot
                    .repositories
                    .get(&run.repository)
                    .map_or(&nothing, |found| &found.catalog);
                workers.insert(run.repository.clone(), Worker::new(catalog, user));
            }
            run.pull
                .as_deref()
                .zip(workers.get(&run.repository))
                .is_some_and(|(request, worker)| {
                    run.status == Status::Queued
                        && !request.is_parked
                        && is_wanted(request)
                        && worker.may_take(&run.request.subject, request).is_ok()
                })
        });
        if workers.values().any(Worker::is_known) {
            self.spare_a_clash(user, &mut runs);
        }
        let mut open = self.open.lock();
        runs.retain(|run| {
            let Some(open) = open.get_mut(&run.id).filter(|open| !open.is_ending) else {
                return false;
            };
            open.last_shown = Some(Instant::now());
            true
        });
        runs
    }

    /// Hides the request from further polls, and returns whether no tenant is about to reserve it.
    /// The reference tenant exits if its reservation is refused, and works if it is not.
    fn is_safe_to_end(&self, id: RunId) -> bool {
        let mut all = self.open.lock();
        let Some(open) = all.get_mut(&id) else {
            return true;
        };
        open.is_ending = true;
        open.last_shown
            .is_none_or(|time| time.elapsed() >= FIRST_REFUSAL)
    }

    /// If the user gives a request back now, it is parked: another tenant would do the work again.
    /// Without an id, that holds for each request that the user has reserved.
    pub fn note_refused_result(&self, user: &str, id: Option<RunId>) {
        for open in self.open.lock().values_mut() {
            let holder = open
                .run
                .pull
                .as_ref()
                .and_then(|request| request.holder.as_deref());
            if holder == Some(user) && id.is_none_or(|id| id == open.run.id) {
                open.has_refused_result = true;
            }
        }
    }

    /// The reference tenant takes the first request that it sees, and exits if it is refused.
    fn spare_a_clash(&self, user: &str, runs: &mut Vec<Arc<Run>>) {
        let (mut open, mut is_first) = (self.open.lock(), true);
        runs.retain(|run| {
            let Some(Open { shown_to, .. }) = open.get_mut(&run.id) else {
                return false;
            };
            let (is_own, is_held) = shown_to.as_ref().map_or((false, false), |(other, since)| {
                (other == user, since.elapsed() < FIRST_REFUSAL)
            });
            if is_held && !is_own {
                return false;
            }
            // Whoever lets it pass gets no second turn before another has had one.
            if std::mem::take(&mut is_first) && !is_own {
                *shown_to = Some((user.to_owned(), Instant::now()));
            }
            true
        });
    }

    /// Fills in why an open request is not taken up.
    pub fn explain(&self, mut run: Run) -> Run {
        if let Some(request) = run
            .pull
            .as_mut()
            .filter(|request| request.holder.is_none() && run.finished.is_none())
        {
            request.obstacle = match (request.is_parked, self.registry.by_id(&run.repository)) {
                (true, _) => Some(format!(
                    "it is parked after {} failed attempts; POST /api/runs/{}/release takes it up again",
                    request.failures, run.id
                )),
                (_, Ok(snapshot)) => {
                    matching::obstacle(&snapshot.catalog, &run.request.subject, request)
                }
                (_, Err(error)) => Some(error.to_string()),
            };
        }
        run
    }

    pub async fn change(
        self: &Arc<Self>,
        id: RunId,
        change: Change,
        author: Author,
    ) -> Result<Run, RunError> {
        let broker = Arc::clone(self);
        to_the_end(async move {
            while matches!(change, Change::Retract) && !broker.is_safe_to_end(id) {
                tokio::time::sleep(TICK / 4).await;
            }
            let _turn = broker.turn(id).await;
            let has_refused_result = broker
                .open
                .lock()
                .get(&id)
                .is_some_and(|open| open.has_refused_result);
            let (mut run, mut request) = broker.load(id).await?;
            let has_lease_expired =
                matches!(due(&run, &request, &broker.options), Some(Due::Lease));
            let change = match change {
                Change::GiveBack if has_refused_result => Change::Park,
                Change::PassTime if has_refused_result && has_lease_expired => Change::Park,
                other => other,
            };
            if let (Change::Reserve, Status::Queued, Some(user), Ok(snapshot)) = (
                change,
                run.status,
                &author.user,
                broker.registry.by_id(&run.repository),
            ) {
                Worker::new(&snapshot.catalog, user)
                    .may_take(&run.request.subject, &request)
                    .map_err(PullError::Unserved)?;
            }
            let has_changed = Draft {
                run: &mut run,
                request: &mut request,
                author,
            }
            .apply(change, &broker.options)?;
            run.pull = Some(request);
            if has_changed {
                broker.commit(run.clone(), None).await?;
            }
            Ok(broker.explain(run))
        })
        .await
    }

    async fn turn(&self, id: RunId) -> tokio::sync::MutexGuard<'_, ()> {
        let (hasher, turns) = &self.turns;
        turns[hasher.hash_one(id) as usize % turns.len()]
            .lock()
            .await
    }

    async fn load(&self, id: RunId) -> Result<(Run, Box<Request>), RunError> {
        let open = self.open.lock().get(&id).map(|open| Run::clone(&open.run));
        let found = if open.is_some() {
            open
        } else {
            self.journal.run(id).await?
        };
        let mut run = found.ok_or_else(|| RunError::NotFound(id.to_string()))?;
        let request = run
            .pull
            .take()
            .ok_or_else(|| PullError::Invalid(format!("run {id} is no request to a tenant")))?;
        Ok((run, request))
    }

    async fn commit(&self, run: Run, result: Option<PostedResult>) -> Result<(), RunError> {
        let mut run = Arc::new(run);
        if run.finished.is_some() && result.is_none() {
            run = Arc::new(self.journal.save_ended_run(Run::clone(&run)).await);
        } else {
            self.journal.save_request(Arc::clone(&run), result).await?;
        }
        let announcement = run.announcement();
        self.remember(run);
        self.registry.events.publish([announcement]);
        Ok(())
    }

    fn remember(&self, run: Arc<Run>) {
        let mut open = self.open.lock();
        let earlier = open.remove(&run.id);
        let has_refused_result = run.status == Status::Running
            && earlier
                .as_ref()
                .is_some_and(|earlier| earlier.has_refused_result);
        let ended = earlier.map(|earlier| earlier.ended).unwrap_or_default();
        if run.finished.is_some() {
            ended.cancel();
            return;
        }
        let id = run.id;
        let entry = Open {
            run,
            ended,
            shown_to: None,
            last_shown: None,
            is_ending: false,
            has_refused_result,
        };
        open.insert(id, entry);
    }
}

/// The run of a request that a tenant has made.
fn new_run(
    snapshot: &RepositorySnapshot,
    request: Request,
    user: String,
) -> Result<Run, PullError> {
    let subject = Subject::Capability(matching::check(&snapshot.catalog, &request, &[])?.clone());
    let first = request
        .methods
        .first()
        .and_then(|name| request.parameters.get(name)?.as_object());
    let parameters = first.cloned().into_iter().flatten().collect();
    let asked = RunRequest {
        subject,
        parameters,
        start_at: None,
        timeout_seconds: None,
    };
    let origin = Origin {
        user: Some(user),
        order: None,
    };
    Ok(Run {
        pull: Some(Box::new(request)),
        ..Run::new(snapshot.id().clone(), asked, origin)
    })
}
