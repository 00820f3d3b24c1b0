//! Takes each running order through its steps, piece by piece, in a task of its own.
//!
//! Each attempt at a step has an idempotency key, and is on disk before its run is submitted. So
//! after a restart the step finds its run again, and never gets a second one.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::error::OrderError;
use super::order::{Order, Status, Step, StepStatus};
use super::progress::{self, StepOutcome};
use super::step_skills::run_request;
use crate::events::EventKind;
use crate::execution::runs::{Origin, Run, RunId, Runs};
use crate::journal::Journal;
use crate::registry::Registry;
use crate::values::Values;

/// The pause before a failed save is tried again.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// Owns the orders that are running.
pub struct Runner {
    registry: Arc<Registry>,
    runs: Arc<Runs>,
    journal: Arc<Journal>,
    live_orders: Mutex<BTreeMap<Uuid, Arc<LiveOrder>>>,
    /// Fires when the registry stops. The tasks then end, and their orders stay running on disk.
    stopping: CancellationToken,
}

/// A running order, as its task shares it with requests.
pub struct LiveOrder {
    record: Mutex<Order>,
    /// Tells the task to cancel the order.
    pub cancelled: CancellationToken,
    /// Fires when the task has ended.
    pub ended: CancellationToken,
    /// Tells the task that a person has confirmed a step.
    pub confirmed: Notify,
}

impl LiveOrder {
    fn running_step_indexes(&self) -> Vec<usize> {
        let order = self.record.lock();
        (0..order.steps.len())
            .filter(|&index| order.steps[index].status == StepStatus::Running)
            .collect()
    }
}

impl Runner {
    pub fn new(
        registry: Arc<Registry>,
        runs: Arc<Runs>,
        journal: Arc<Journal>,
        stopping: CancellationToken,
    ) -> Self {
        Self {
            registry,
            runs,
            journal,
            live_orders: Mutex::default(),
            stopping,
        }
    }

    pub fn live_order(&self, id: Uuid) -> Option<Arc<LiveOrder>> {
        self.live_orders.lock().get(&id).cloned()
    }

    /// Like [`Self::live_order`], but without an order whose task the registry's stop has ended.
    pub fn unended_order(&self, id: Uuid) -> Option<Arc<LiveOrder>> {
        self.live_order(id)
            .filter(|live| !live.ended.is_cancelled())
    }

    pub fn cancel_all(&self) {
        for live in self.live_orders.lock().values() {
            live.cancelled.cancel();
        }
    }

    /// Starts the task for an order that has been saved as running.
    pub fn launch(self: &Arc<Self>, order: Order) {
        let id = order.id;
        let cancelled = CancellationToken::new();
        if order.is_cancelling {
            cancelled.cancel();
        }
        let live = Arc::new(LiveOrder {
            record: Mutex::new(order),
            cancelled,
            ended: CancellationToken::new(),
            confirmed: Notify::new(),
        });
        self.live_orders.lock().insert(id, Arc::clone(&live));

        let runner = Arc::clone(self);
        tokio::spawn(async move {
            let running = runner.run_order(&live);
            runner.stopping.run_until_cancelled(running).await;
            live.ended.cancel();
        });
    }

    async fn run_order(&self, live: &Arc<LiveOrder>) {
        let id = live.record.lock().id;
        let repository = live.record.lock().repository.clone();
        let _hold = self.registry.hold(&repository);
        let loaded = self.registry.wait_until_loaded(&repository);
        live.cancelled.run_until_cancelled(loaded).await;

        self.run_steps(live).await;

        // A resume may already have launched the order again, and that entry must stay.
        let mut live_orders = self.live_orders.lock();
        if live_orders
            .get(&id)
            .is_some_and(|listed| Arc::ptr_eq(listed, live))
        {
            live_orders.remove(&id);
        }
    }

    /// Until the order ends: advances it, saves it, starts its due steps, and waits for news.
    async fn run_steps(&self, live: &LiveOrder) {
        let mut active_steps = FuturesUnordered::new();
        let mut active_indexes = BTreeSet::new();
        loop {
            let is_cancelled = live.cancelled.is_cancelled();
            let first_save = self.update(live, |order| progress::advance(order, is_cancelled));
            let has_ended = live.record.lock().status != Status::Running;

            // The active steps go on during the save, so that a cancellation reaches them even on
            // a full disk.
            let mut saved = pin!(self.save_with_retries(live, first_save));
            let mut outcomes = Vec::new();
            loop {
                tokio::select! {
                    () = &mut saved => break,
                    Some(outcome) = active_steps.next() => outcomes.push(outcome),
                }
            }
            if has_ended {
                return;
            }

            for index in live.running_step_indexes() {
                if active_indexes.insert(index) {
                    active_steps.push(async move { (index, self.run_step(live, index).await) });
                }
            }
            if outcomes.is_empty() {
                tokio::select! {
                    Some(outcome) = active_steps.next() => outcomes.push(outcome),
                    () = live.confirmed.notified() => {}
                    () = live.cancelled.cancelled(), if !is_cancelled => {}
                }
            }
            for (index, outcome) in outcomes {
                active_indexes.remove(&index);
                // The next round saves the whole record again, and waits for that save.
                drop(self.update(live, |order| {
                    progress::record_outcome(&mut order.steps[index], outcome);
                }));
            }
        }
    }

    /// Returns once the order is on disk, or has been cancelled.
    async fn save_with_retries(
        &self,
        live: &LiveOrder,
        first_save: impl Future<Output = Result<(), OrderError>>,
    ) {
        let mut outcome = first_save.await;
        while outcome.is_err() && !live.cancelled.is_cancelled() {
            let pause = tokio::time::sleep(RETRY_PAUSE);
            live.cancelled.run_until_cancelled(pause).await;
            outcome = self.update(live, |_| {}).await;
        }
        if outcome.is_ok() {
            return;
        }

        // A cancelled order begins nothing, so it need not wait for the disk.
        let mut order = live.record.lock().clone();
        self.journal.note_cancellation(order.id).await;
        if order.status == Status::Failed {
            order.status = Status::Cancelled;
        }
        if order.status != Status::Running {
            self.journal.keep_unsaved_order(order);
        }
    }

    /// Changes a running order, queues its save, and publishes an event for each new status.
    ///
    /// All of that happens in the call. The future only tells how the save has ended.
    pub fn update<F: FnOnce(&mut Order)>(
        &self,
        live: &LiveOrder,
        change: F,
    ) -> impl Future<Output = Result<(), OrderError>> + use<F> {
        let mut order = live.record.lock();
        let old_status = order.status;
        let old_step_statuses: Vec<_> = order.steps.iter().map(|step| step.status).collect();
        change(&mut order);

        let saved = self.journal.save_order(order.clone(), Vec::new());
        self.publish_changed_steps(&order, old_step_statuses);
        if order.status != old_status {
            self.publish_status(&order);
        }
        async { Ok(saved.await?) }
    }

    fn publish_changed_steps(&self, order: &Order, old_statuses: Vec<StepStatus>) {
        let changed_steps = order
            .steps
            .iter()
            .zip(old_statuses)
            .filter(|(step, old_status)| step.status != *old_status);
        let events = changed_steps.map(|(step, _)| {
            let event_kind = EventKind::Order {
                id: order.id,
                step: Some(step.name.clone()),
                status: step.status.name(),
            };
            (order.repository.clone(), event_kind)
        });
        self.registry.events.publish(events);
    }

    /// Publishes an event with the status of the order as a whole.
    pub fn publish_status(&self, order: &Order) {
        let event_kind = EventKind::Order {
            id: order.id,
            step: None,
            status: order.status.name(),
        };
        self.registry
            .events
            .publish([(order.repository.clone(), event_kind)]);
    }

    /// Gives the step its run, and waits for the run's end. Cancelling the order cancels the run.
    async fn run_step(&self, live: &LiveOrder, index: usize) -> StepOutcome {
        let Some(run_id) = self.find_or_submit_run(live, index).await? else {
            return Ok(None);
        };
        let run_end = self.runs.wait(run_id);
        let is_cancelled = live.cancelled.run_until_cancelled(run_end).await.is_none();
        if is_cancelled {
            let _ = self.runs.cancel(run_id).await;
        }

        let run = self.runs.wait(run_id).await?;
        if run.finished.is_none() {
            // The registry is stopping. The step stays running, and finds its run after a restart.
            return std::future::pending().await;
        }
        Ok(Some(run))
    }

    /// Returns the run of the step's current attempt, which is submitted only if there is none.
    /// Returns `None` if the order was cancelled before that.
    async fn find_or_submit_run(
        &self,
        live: &LiveOrder,
        index: usize,
    ) -> Result<Option<RunId>, OrderError> {
        let order = live.record.lock().clone();
        let step = &order.steps[index];
        // No header can hold the first character, so no client's key is the same.
        let key = format!("\u{1}{}:{index}:{}", order.id, step.attempts);
        let run_with_key = self.journal.run_with_key(key.clone()).await?;
        if let Some(run_id) = step.run {
            return Ok(Some(run_id));
        }

        let run_id = match run_with_key {
            Some(run) => run.id,
            None if live.cancelled.is_cancelled() => return Ok(None),
            None => {
                let run = self.new_run(&order, step, key)?;
                self.runs.submit(run).await?.id
            }
        };
        // The save is not awaited, because the key finds the run even if the save is lost.
        drop(self.update(live, |order| {
            let step = &mut order.steps[index];
            step.run = Some(run_id);
            step.runs.push(run_id);
        }));
        Ok(Some(run_id))
    }

    fn new_run(&self, order: &Order, step: &Step, key: String) -> Result<Run, OrderError> {
        let snapshot = self.registry.by_id(&order.repository)?;
        let sourced_values = values_from_earlier_steps(order, step)?;
        let Some(request) = run_request(order, step, &snapshot, sourced_values) else {
            return Err(OrderError::Invalid(
                "the step names nothing to run".to_owned(),
            ));
        };
        let origin = Origin {
            user: order.user.clone(),
            order: Some(order.id),
        };
        let mut run = Run::new(order.repository.clone(), request, origin);
        run.idempotency_key = Some(key);
        Ok(run)
    }
}

/// The values of the parameters that a step takes from the outputs of other steps.
fn values_from_earlier_steps(order: &Order, step: &Step) -> Result<Values, OrderError> {
    let mut values = Values::new();
    for (name, [source, output]) in &step.sources {
        let value = order.step(source).and_then(|step| step.outputs.get(output));
        let Some(value) = value.filter(|value| !value.is_null()) else {
            return Err(OrderError::Invalid(format!(
                "step {source:?} has given no output {output:?} for the parameter {name:?}"
            )));
        };
        values.insert(name.clone(), value.clone());
    }
    Ok(values)
}
