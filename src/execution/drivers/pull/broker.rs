//! Holds the open requests, and puts each change to one on disk before anybody sees it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::Value as Json;
use tokio_util::sync::CancellationToken;

use super::matching::{self, UserOffers};
use super::transitions::{Change, Draft, Due, PullOptions, due, is_timed_out};
use crate::execution::key_locks::KeyLocks;
use crate::execution::machine::Status;
use crate::execution::records::{Author, Origin, PostedResult, Request, Run, RunRequest, Subject};
use crate::execution::run_error::{PullError, RunError, run_detached};
use crate::execution::run_id::RunId;
use crate::journal::Journal;
use crate::registry::{Registry, RepositorySnapshot};
use crate::values::Values;

/// How often start times, leases and time-outs are checked.
const TICK: Duration = Duration::from_millis(200);
/// How often a retraction checks whether a tenant may still be about to reserve the request.
const RETRACTION_PAUSE: Duration = Duration::from_millis(50);
/// So many times `--max-queue` requests may be open in all.
const QUEUES_IN_ALL: usize = 100;
/// How long a tenant has to reserve a request that it has seen. No request is ended in that time,
/// and the first that the tenant saw is hidden from other tenants.
pub(super) const TIME_TO_RESERVE: Duration = Duration::from_secs(3);

/// Stands between those who post requests and the tenants that serve them.
pub struct Broker {
    pub(super) registry: Arc<Registry>,
    pub(super) journal: Arc<Journal>,
    pub(super) options: PullOptions,
    pub(super) open: Mutex<BTreeMap<RunId, OpenRequest>>,
    /// The changes of one request pass one at a time.
    pub(super) request_locks: KeyLocks,
}

/// A request that has not ended, with what is known about it only in memory.
pub(super) struct OpenRequest {
    pub run: Arc<Run>,
    pub ended: CancellationToken,
    pub first_offer: Option<FirstOffer>,
    /// When a tenant last found the request among the pending ones.
    pub last_shown: Option<Instant>,
    /// The request is about to end, so no further tenant is shown it.
    pub is_ending: bool,
    /// The holder has posted a result that was refused, so the work is done.
    pub has_refused_result: bool,
}

/// A user has been shown the request at the top of the list, and is likely to reserve it.
pub(super) struct FirstOffer {
    pub user: String,
    pub time: Instant,
}

impl Broker {
    /// Also starts the task that acts on start times, leases and time-outs until `stopping`.
    pub fn start(
        registry: Arc<Registry>,
        journal: Arc<Journal>,
        options: PullOptions,
        stopping: CancellationToken,
    ) -> Arc<Self> {
        let broker = Arc::new(Self {
            registry,
            journal,
            options,
            open: Mutex::default(),
            request_locks: KeyLocks::default(),
        });
        let timer = Arc::clone(&broker).pass_time_forever();
        tokio::spawn(stopping.run_until_cancelled_owned(timer));
        broker
    }

    /// Accepts a tenant's request. It is kept even if nobody can serve it yet.
    pub async fn post(
        self: &Arc<Self>,
        snapshot: &RepositorySnapshot,
        request: Request,
        user: String,
    ) -> Result<RunId, RunError> {
        let run = new_draft(snapshot, request, user)?.into_run();
        let broker = Arc::clone(self);
        let run = run_detached(async move { broker.admit(run).await }).await?;
        Ok(run.id)
    }

    /// Stores a new request, and queues it unless it is for later.
    pub(super) async fn admit(&self, mut run: Run) -> Result<Run, RunError> {
        let max_open = QUEUES_IN_ALL * crate::limits::get().max_queue;
        if self.open.lock().len() >= max_open {
            return Err(RunError::QueueFull(max_open));
        }
        if !run.is_for_later() {
            run.mark_queued(run.created);
        }
        self.commit(run.clone(), None).await?;
        Ok(run)
    }

    /// Makes a change to a request, and returns its run once that is on disk.
    pub async fn change(
        self: &Arc<Self>,
        id: RunId,
        change: Change,
        author: Author,
    ) -> Result<Run, RunError> {
        let broker = Arc::clone(self);
        run_detached(async move { broker.apply_change(id, change, &author).await }).await
    }

    async fn apply_change(
        &self,
        id: RunId,
        change: Change,
        author: &Author,
    ) -> Result<Run, RunError> {
        if matches!(change, Change::Retract) {
            while !self.prepare_to_end(id) {
                tokio::time::sleep(RETRACTION_PAUSE).await;
            }
        }

        let _lock = self.request_locks.lock(id).await;
        let has_refused_result = self
            .open
            .lock()
            .get(&id)
            .is_some_and(|open| open.has_refused_result);
        let mut draft = self.load(id).await?;
        let change = if has_refused_result && self.ends_attempt(change, &draft) {
            Change::Park
        } else {
            change
        };
        if matches!(change, Change::Reserve) {
            self.check_reservation(&draft, author)?;
        }

        let has_changed = draft.apply(change, author, &self.options)?;
        let run = draft.into_run();
        if has_changed {
            self.commit(run.clone(), None).await?;
        }
        Ok(self.explain(run))
    }

    /// Whether the change would take the request from its holder and offer it to others.
    fn ends_attempt(&self, change: Change, draft: &Draft) -> bool {
        match change {
            Change::GiveBack => true,
            Change::PassTime => {
                let due = due(&draft.run, &draft.request, &self.options);
                matches!(due, Some(Due::LeaseExpiry))
            }
            Change::Reserve | Change::Park | Change::Release | Change::Retract => false,
        }
    }

    /// Refuses a new reservation by a user whose tenants cannot serve the request.
    fn check_reservation(&self, draft: &Draft, author: &Author) -> Result<(), PullError> {
        if draft.run.status == Status::Queued
            && let Some(user) = &author.user
            && let Ok(snapshot) = self.registry.by_id(&draft.run.repository)
        {
            UserOffers::new(&snapshot.catalog, user)
                .may_take(&draft.run.request.subject, &draft.request)
                .map_err(PullError::Unserved)?;
        }
        Ok(())
    }

    /// Hides the request from further polls, and returns whether no tenant is about to reserve it.
    /// FINALES's reference tenant exits if its reservation is refused, and works if it is not.
    fn prepare_to_end(&self, id: RunId) -> bool {
        let mut open_requests = self.open.lock();
        let Some(open) = open_requests.get_mut(&id) else {
            return true;
        };
        open.is_ending = true;
        match open.last_shown {
            Some(time) => time.elapsed() >= TIME_TO_RESERVE,
            None => true,
        }
    }

    async fn pass_time_forever(self: Arc<Self>) {
        loop {
            tokio::time::sleep(TICK).await;
            for id in self.due_requests() {
                let is_time_out = self
                    .open
                    .lock()
                    .get(&id)
                    .is_some_and(|open| is_timed_out(&open.run));
                if is_time_out && !self.prepare_to_end(id) {
                    continue;
                }
                // A change that fails is still due at the next tick.
                let _ = self.change(id, Change::PassTime, Author::default()).await;
            }
        }
    }

    fn due_requests(&self) -> Vec<RunId> {
        let mut ids = Vec::new();
        for (id, open) in self.open.lock().iter() {
            if let Some(request) = &open.run.pull
                && due(&open.run, request, &self.options).is_some()
            {
                ids.push(*id);
            }
        }
        ids
    }

    /// Notes that the user's result for a request was refused. If the user then gives the request
    /// back, it is parked, because another tenant would do the work again.
    /// Without an id, that holds for each request that the user has reserved.
    pub fn note_refused_result(&self, user: &str, id: Option<RunId>) {
        for open in self.open.lock().values_mut() {
            let is_meant = id.is_none() || id == Some(open.run.id);
            if is_meant
                && let Some(request) = &open.run.pull
                && request.is_held_by(user)
            {
                open.has_refused_result = true;
            }
        }
    }

    /// Fills in why no tenant takes up an open request. Any other run is returned as it is.
    pub fn explain(&self, mut run: Run) -> Run {
        let Some(request) = &mut run.pull else {
            return run;
        };
        if request.holder.is_some() || run.finished.is_some() {
            return run;
        }

        request.obstacle = if request.is_parked {
            Some(format!(
                "it is parked after {} failed attempts; POST /api/runs/{}/release takes it up \
                 again",
                request.failures, run.id
            ))
        } else {
            match self.registry.by_id(&run.repository) {
                Ok(snapshot) => {
                    matching::obstacle(&snapshot.catalog, &run.request.subject, request)
                }
                Err(error) => Some(error.to_string()),
            }
        };
        run
    }

    /// A copy of a request to change. One that has ended comes from the journal.
    pub(super) async fn load(&self, id: RunId) -> Result<Draft, RunError> {
        let mut found = self.open.lock().get(&id).map(|open| Run::clone(&open.run));
        if found.is_none() {
            found = self.journal.run(id).await?;
        }
        let Some(mut run) = found else {
            return Err(RunError::NotFound(id.to_string()));
        };
        let Some(request) = run.pull.take() else {
            return Err(PullError::Invalid(format!("run {id} is no request to a tenant")).into());
        };
        Ok(Draft { run, request })
    }

    /// Stores the run and its new result, and only then shows them to others.
    pub(super) async fn commit(
        &self,
        run: Run,
        result: Option<PostedResult>,
    ) -> Result<(), RunError> {
        let run = if run.finished.is_some() && result.is_none() {
            Arc::new(self.journal.save_ended_run(run).await)
        } else {
            let run = Arc::new(run);
            self.journal.save_request(Arc::clone(&run), result).await?;
            run
        };
        let announcement = run.announcement();
        self.update_open_requests(run);
        self.registry.events.publish([announcement]);
        Ok(())
    }

    /// Puts the run in place of its earlier version, or removes that if the run has ended.
    pub(super) fn update_open_requests(&self, run: Arc<Run>) {
        let mut open_requests = self.open.lock();
        let earlier = open_requests.remove(&run.id);
        let had_refused_result = earlier
            .as_ref()
            .is_some_and(|earlier| earlier.has_refused_result);
        let ended = earlier.map(|earlier| earlier.ended).unwrap_or_default();
        if run.finished.is_some() {
            ended.cancel();
            return;
        }

        let open = OpenRequest {
            has_refused_result: had_refused_result && run.status == Status::Running,
            run,
            ended,
            first_offer: None,
            last_shown: None,
            is_ending: false,
        };
        open_requests.insert(open.run.id, open);
    }
}

/// Checks a request that a tenant has made, and gives it a run. The run shows the capability and
/// the parameters of the first method.
pub(super) fn new_draft(
    snapshot: &RepositorySnapshot,
    request: Request,
    user: String,
) -> Result<Draft, PullError> {
    let capability = matching::check_schemas(&snapshot.catalog, &request, &[])?;
    let first_method = request.methods.first();
    let parameters = first_method.and_then(|name| request.parameters.get(name));
    let run_request = RunRequest {
        subject: Subject::Capability(capability.clone()),
        parameters: parameters.and_then(to_values).unwrap_or_default(),
        start_at: None,
        timeout_seconds: None,
    };
    let origin = Origin {
        user: Some(user),
        order: None,
    };
    Ok(Draft {
        run: Run::new(snapshot.id().clone(), run_request, origin),
        request: Box::new(request),
    })
}

/// The members of a JSON object. `None` for any other JSON.
pub(super) fn to_values(json: &Json) -> Option<Values> {
    Some(json.as_object()?.clone().into_iter().collect())
}
