//! Takes a running order through its steps, piece by piece.
//!
//! Each attempt at a step has an idempotency key, and is on disk before its run is asked for. So
//! after a restart the step finds its run again, and never gets a second one.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::{Order, OrderError, Orders, Status, Step, StepStatus, check};
use crate::events::EventKind;
use crate::execution::runs::{self, Origin, Run};
use crate::repository::record::Values;

const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub struct LiveOrder {
    pub record: Mutex<Order>,
    pub cancelled: CancellationToken,
    pub ended: CancellationToken,
    pub confirmed: Notify,
}

impl Orders {
    pub(super) fn launch(self: &Arc<Self>, order: Order) {
        let (id, is_cancelling, (cancelled, ended, confirmed)) =
            (order.id, order.is_cancelling, Default::default());
        let live = Arc::new(LiveOrder {
            record: Mutex::new(order),
            cancelled,
            ended,
            confirmed,
        });
        if is_cancelling {
            live.cancelled.cancel();
        }
        self.live.lock().insert(id, Arc::clone(&live));
        let orders = Arc::clone(self);
        tokio::spawn(async move {
            orders
                .stopping
                .run_until_cancelled(orders.conduct(&live))
                .await;
            live.ended.cancel();
        });
    }

    async fn conduct(&self, live: &Arc<LiveOrder>) {
        let (id, repository) = {
            let order = live.record.lock();
            (order.id, order.repository.clone())
        };
        let _hold = self.registry.hold(&repository);
        live.cancelled
            .run_until_cancelled(self.registry.loaded(&repository))
            .await;
        let (mut work, mut in_hand) = (FuturesUnordered::new(), BTreeSet::new());
        loop {
            let is_cancelled = live.cancelled.is_cancelled();
            let (saved, is_over) = (
                self.change(live, |order| advance(order, is_cancelled)),
                live.record.lock().status != Status::Running,
            );
            // Meanwhile the steps in hand go on, so that a cancellation reaches them even on a full disk.
            let mut saved = std::pin::pin!(self.keep_saving(live, saved));
            let mut outcomes = Vec::new();
            loop {
                tokio::select! {
                    () = &mut saved => break,
                    Some(outcome) = work.next() => outcomes.push(outcome),
                }
            }
            if is_over {
                self.live
                    .lock()
                    .retain(|other, own| *other != id || !Arc::ptr_eq(own, live));
                return;
            }
            let steps = live.record.lock().steps.clone();
            let running = steps
                .iter()
                .enumerate()
                .filter(|(_, step)| step.status == StepStatus::Running);
            work.extend(
                running
                    .filter(|(place, _)| in_hand.insert(*place))
                    .map(|(place, _)| async move { (place, self.perform(live, place).await) }),
            );
            if outcomes.is_empty() {
                tokio::select! {
                    Some(outcome) = work.next() => outcomes.push(outcome),
                    () = live.confirmed.notified() => {}
                    () = live.cancelled.cancelled(), if !is_cancelled => {}
                }
            }
            for (place, outcome) in outcomes {
                in_hand.remove(&place);
                drop(self.change(live, |order| settle(&mut order.steps[place], outcome)));
            }
        }
    }

    async fn keep_saving(
        &self,
        live: &LiveOrder,
        first: impl Future<Output = Result<(), OrderError>>,
    ) {
        let mut outcome = first.await;
        while outcome.is_err() && !live.cancelled.is_cancelled() {
            live.cancelled
                .run_until_cancelled(tokio::time::sleep(RETRY_PAUSE))
                .await;
            outcome = self.change(live, |_| {}).await;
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

    /// The write is queued at once, and what has changed is announced.
    pub(super) fn change<F: FnOnce(&mut Order)>(
        &self,
        live: &LiveOrder,
        change: F,
    ) -> impl Future<Output = Result<(), OrderError>> + use<F> {
        let mut order = live.record.lock();
        let before = (
            order.status,
            Vec::from_iter(order.steps.iter().map(|step| step.status)),
        );
        change(&mut order);
        let saved = self.journal.save_order(order.clone(), Vec::new());
        let steps = order
            .steps
            .iter()
            .zip(before.1)
            .filter(|(step, was)| step.status != *was);
        let steps = steps.map(|(step, _)| EventKind::Order {
            id: order.id,
            step: Some(step.name.clone()),
            status: step.status.name(),
        });
        self.registry
            .events
            .publish(steps.map(|event_kind| (order.repository.clone(), event_kind)));
        if order.status != before.0 {
            self.announce(&order);
        }
        async { Ok(saved.await?) }
    }

    /// Returns the step's run once it has ended, or nothing if it was cancelled before it had one.
    async fn perform(&self, live: &LiveOrder, place: usize) -> Result<Option<Run>, OrderError> {
        let order = live.record.lock().clone();
        let step = &order.steps[place];
        // No header can hold this character, so no client's key is the same.
        let key = format!("\u{1}{}:{place}:{}", order.id, step.attempts);
        let run = match (step.run, self.journal.run_with_key(key.clone()).await?) {
            (Some(known), _) => known,
            (None, Some(run)) => run.id,
            (None, None) if live.cancelled.is_cancelled() => return Ok(None),
            (None, None) => {
                let request = {
                    let snapshot = self.registry.by_id(&order.repository)?;
                    check::request(&order, step, &snapshot, sourced(&order, step)?)
                };
                let request = request.ok_or_else(|| {
                    OrderError::Invalid("the step names nothing to run".to_owned())
                })?;
                let origin = Origin {
                    user: order.user.clone(),
                    order: Some(order.id),
                };
                let run = Run::new(order.repository.clone(), request, origin);
                self.runs
                    .submit(Run {
                        idempotency_key: Some(key),
                        ..run
                    })
                    .await?
                    .id
            }
        };
        if step.run.is_none() {
            drop(self.change(live, |order| {
                order.steps[place].run = Some(run);
                order.steps[place].runs.push(run);
            }));
        }
        drop(order);
        if live
            .cancelled
            .run_until_cancelled(self.runs.wait(run))
            .await
            .is_none()
        {
            let _ = self.runs.cancel(run).await;
        }
        match self.runs.wait(run).await? {
            // The registry is stopping.
            run if run.finished.is_none() => std::future::pending().await,
            run => Ok(Some(run)),
        }
    }
}

fn sourced(order: &Order, step: &Step) -> Result<Values, OrderError> {
    let value = |(name, [source, output]): (&String, &[String; 2])| {
        let found = order
            .step(source)
            .and_then(|source| source.outputs.get(output))
            .filter(|value| !value.is_null());
        let missing = || {
            OrderError::Invalid(format!(
                "step {source:?} has given no output {output:?} for the parameter {name:?}"
            ))
        };
        Ok((name.clone(), found.ok_or_else(missing)?.clone()))
    };
    step.sources.iter().map(value).collect()
}

fn settle(step: &mut Step, outcome: Result<Option<Run>, OrderError>) {
    (step.status, step.error) = match outcome {
        Ok(Some(run)) if run.status == runs::Status::Succeeded => {
            step.outputs = run.outputs.unwrap_or_default();
            (StepStatus::Succeeded, None)
        }
        Ok(Some(run)) if run.work().may_be_done() => {
            // Outputs that could not be stored at once still serve a resume.
            step.outputs = run.outputs.unwrap_or_default();
            (StepStatus::Interrupted, run.error)
        }
        Ok(Some(run)) if run.status == runs::Status::Failed => (StepStatus::Failed, run.error),
        Ok(run) => (StepStatus::Cancelled, run.and_then(|run| run.error)),
        Err(error @ OrderError::Journal(_)) => (StepStatus::Interrupted, Some(error.to_string())),
        Err(error) if step.run.is_some() => (StepStatus::Interrupted, Some(error.to_string())),
        Err(error) => (StepStatus::Failed, Some(error.to_string())),
    };
}

/// Begins the steps that are due, goes on to the next piece, or ends the order.
fn advance(order: &mut Order, is_cancelled: bool) {
    use StepStatus::{Pending, Running, Succeeded, Waiting};

    if order.steps.iter().all(|step| step.status == Succeeded) {
        order.pieces_done = if order.steps.is_empty() {
            order.quantity
        } else {
            order.pieces_done + 1
        };
        if order.pieces_done >= order.quantity {
            (order.status, order.finished) = (Status::Succeeded, Some(Timestamp::now()));
            return;
        }
        order
            .steps
            .iter_mut()
            .for_each(|step| (step.status, step.run, step.outputs) = Default::default());
    }
    order.is_cancelling = is_cancelled;
    if is_cancelled || order.steps.iter().any(Step::has_gone_wrong) {
        if order.steps.iter().all(|step| step.status != Running) {
            order
                .steps
                .iter_mut()
                .filter(|step| step.status == Waiting)
                .for_each(|step| step.status = Pending);
            let errors = order
                .steps
                .iter()
                .filter_map(|step| Some(format!("step {:?}: {}", step.name, step.error.as_ref()?)));
            order.reasons = errors.collect();
            order.status = if is_cancelled {
                Status::Cancelled
            } else {
                Status::Failed
            };
            order.finished = Some(Timestamp::now());
        }
        return;
    }
    let done = BTreeSet::from_iter(
        order
            .steps
            .iter()
            .filter(|step| step.status == Succeeded)
            .map(|step| step.name.clone()),
    );
    for step in &mut order.steps {
        if step.status == Pending && step.predecessors().all(|name| done.contains(name)) {
            (step.status, step.run, step.error) =
                (if step.is_manual { Waiting } else { Running }, None, None);
            step.attempts += 1;
        }
    }
}
