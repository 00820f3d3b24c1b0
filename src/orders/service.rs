//! The operations on orders that front ends call: create, start, resume, cancel, confirm, delete.
//!
//! An order that is not running is changed here, in the journal. A running order belongs to the
//! [`Runner`], and is changed through it.

use std::sync::Arc;

use bytes::Bytes;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::check::check_steps;
use super::edits::{self, Replanning};
use super::error::OrderError;
use super::inquiry::{AttachedFile, Finding, Inquiry, Work};
use super::order::{Order, Planned, Status};
use super::runner::Runner;
use crate::events::EventKind;
use crate::execution::runs::{RunId, Runs};
use crate::journal::{Journal, JournalError};
use crate::planning::Plan;
use crate::registry::{Registry, RegistryError, RepositorySnapshot};
use crate::values::Values;

const MAX_QUANTITY: u32 = 10_000;
const MAX_STEPS: usize = 200;

/// The statuses of an order that has never been started.
const UNSTARTED: &[Status] = &[Status::Planned, Status::Unsolvable];

/// The statuses of an order that is not running, and has not succeeded.
const CANCELLABLE: &[Status] = &[
    Status::Planned,
    Status::Unsolvable,
    Status::Failed,
    Status::Cancelled,
];

/// All orders of the registry.
pub struct Orders {
    registry: Arc<Registry>,
    runs: Arc<Runs>,
    journal: Arc<Journal>,
    runner: Arc<Runner>,
    /// Held while an order that is not running is changed, so that the order starts only once.
    edit_lock: tokio::sync::Mutex<()>,
}

impl Orders {
    /// Continues the orders that were running when the process last ended.
    pub async fn resume_all(
        registry: Arc<Registry>,
        runs: Arc<Runs>,
        journal: Arc<Journal>,
        stopping: CancellationToken,
    ) -> Result<Arc<Self>, JournalError> {
        let running_orders = journal.running_orders().await?;
        let runner = Arc::new(Runner::new(
            Arc::clone(&registry),
            Arc::clone(&runs),
            Arc::clone(&journal),
            stopping,
        ));
        for order in running_orders {
            runner.launch(order);
        }
        Ok(Arc::new(Self {
            registry,
            runs,
            journal,
            runner,
            edit_lock: tokio::sync::Mutex::default(),
        }))
    }

    /// Stores a new order without starting it.
    ///
    /// Listed steps that cannot run are refused. A requirement that cannot be met is stored, with
    /// the reasons.
    pub async fn create(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        inquiry: Inquiry,
    ) -> Result<Order, OrderError> {
        if !(1..=MAX_QUANTITY).contains(&inquiry.quantity) {
            return Err(OrderError::Invalid(format!(
                "the quantity must be from 1 to {MAX_QUANTITY}"
            )));
        }
        let mut order = Order::new(
            snapshot.id().clone(),
            inquiry.customer,
            inquiry.quantity,
            inquiry.defaults,
        );
        for AttachedFile { name, bytes } in &inquiry.files {
            if order.files.contains_key(name) {
                return Err(OrderError::Invalid(format!("two files are named {name:?}")));
            }
            edits::add_file(&mut order, name, bytes)?;
        }
        self.set_steps(&mut order, inquiry.work, &snapshot).await?;

        self.journal
            .save_order(order.clone(), inquiry.files)
            .await?;
        self.runner.publish_status(&order);
        Ok(order)
    }

    /// Gives a new order its steps, from the planner or from the caller's list, and checks them.
    async fn set_steps(
        &self,
        order: &mut Order,
        work: Work,
        snapshot: &Arc<RepositorySnapshot>,
    ) -> Result<(), OrderError> {
        match work {
            Work::Required {
                requirement,
                max_steps,
            } => {
                let plan = self
                    .registry
                    .plan(Arc::clone(snapshot), requirement.clone(), max_steps)
                    .await?;
                order.adopt_plan(&plan);
                order.planned = Some(Planned {
                    requirement,
                    max_steps,
                    plan,
                });
                if order.status == Status::Planned
                    && let Err(reason) = check_steps(order, snapshot, &self.runs)
                {
                    order.reasons.push(reason);
                }
                Ok(())
            }
            Work::Listed(steps) => {
                if !(1..=MAX_STEPS).contains(&steps.len()) {
                    return Err(OrderError::Invalid(format!(
                        "an order lists 1 to {MAX_STEPS} steps"
                    )));
                }
                order.steps = steps;
                check_steps(order, snapshot, &self.runs).map_err(OrderError::Invalid)
            }
        }
    }

    pub async fn find(&self, id: Uuid) -> Result<Order, OrderError> {
        let order = self.journal.order(id).await?;
        order.ok_or_else(|| OrderError::NotFound(format!("order {id}")))
    }

    /// Returns the order once it has ended, or as it stands if the registry stops first.
    pub async fn wait(&self, id: Uuid) -> Result<Order, OrderError> {
        if let Some(live) = self.runner.live_order(id) {
            live.ended.cancelled().await;
        }
        self.find(id).await
    }

    /// Starts the order, with `defaults` added to those that it has.
    ///
    /// A planned order is planned again first. If the plan has changed, the order stores the new
    /// plan and does not start, because nobody has agreed to that plan yet.
    pub async fn start(
        self: &Arc<Self>,
        id: Uuid,
        defaults: Values,
        user: Option<String>,
    ) -> Result<Order, OrderError> {
        let stored = self.find(id).await?;
        let snapshot = self.registry.by_id(&stored.repository)?;
        let new_plan = self.plan_again(stored, &snapshot).await?;

        let start = move |order: &mut Order, runs: &Runs| {
            if let Some(new_plan) = new_plan
                && edits::update_plan(order, new_plan)? == Replanning::Changed
            {
                return Ok(());
            }
            edits::start(order, defaults, user, &snapshot, runs)
        };
        let order = self.edit(id, UNSTARTED, Vec::new(), start).await?;
        if order.status != Status::Running {
            return Err(OrderError::PlanChanged);
        }
        Ok(order)
    }

    /// Returns `None` for an order that lists its steps, or that has been started before.
    async fn plan_again(
        &self,
        order: Order,
        snapshot: &Arc<RepositorySnapshot>,
    ) -> Result<Option<Plan>, OrderError> {
        if order.started.is_some() {
            return Ok(None);
        }
        let Some(planned) = order.planned else {
            return Ok(None);
        };
        let plan = self
            .registry
            .plan(Arc::clone(snapshot), planned.requirement, planned.max_steps)
            .await?;
        Ok(Some(plan))
    }

    /// Continues a failed order with the steps that have not succeeded.
    pub async fn resume(
        self: &Arc<Self>,
        id: Uuid,
        finding: Option<Finding>,
        user: Option<String>,
    ) -> Result<Order, OrderError> {
        let stored = self.find(id).await?;
        let snapshot = self.registry.by_id(&stored.repository)?;
        let doubtful_runs = self.runs_whose_work_may_be_done(&stored).await?;
        self.edit(id, &[Status::Failed], Vec::new(), move |order, _| {
            edits::resume(order, finding, user, &doubtful_runs, &snapshot)
        })
        .await
    }

    /// An order of format 1 may call a step failed although nobody knows how its work ended.
    async fn runs_whose_work_may_be_done(&self, order: &Order) -> Result<Vec<RunId>, OrderError> {
        let mut doubtful_runs = Vec::new();
        for step in &order.steps {
            if step.has_ended_without_success()
                && let Some(run_id) = step.run
                && let Some(run) = self.journal.run(run_id).await?
                && run.work().may_be_done()
            {
                doubtful_runs.push(run_id);
            }
        }
        Ok(doubtful_runs)
    }

    /// Cancels the order, and returns when its runs have been stopped.
    pub async fn cancel(self: &Arc<Self>, id: Uuid) -> Result<Order, OrderError> {
        loop {
            if let Some(live) = self.runner.unended_order(id) {
                live.cancelled.cancel();
                live.ended.cancelled().await;
            }
            let order = self.find(id).await?;
            if order.status == Status::Cancelled {
                return Ok(order);
            }

            let cancel = |order: &mut Order, _: &Runs| {
                order.mark_cancelled();
                Ok(())
            };
            let outcome = self.edit(id, CANCELLABLE, Vec::new(), cancel).await;
            let was_started_meanwhile = outcome.is_err() && self.runner.unended_order(id).is_some();
            if !was_started_meanwhile {
                return outcome;
            }
        }
    }

    /// Cancels all running orders, and returns at once. None of them begins another step.
    pub fn cancel_all(&self) {
        self.runner.cancel_all();
    }

    /// Records that a person has done the manual step `name`.
    ///
    /// `piece` keeps a repeated request from confirming the step for the next piece.
    pub async fn confirm(
        &self,
        id: Uuid,
        name: &str,
        piece: Option<u32>,
        outputs: Values,
    ) -> Result<Order, OrderError> {
        let stored = self.find(id).await?;
        let snapshot = self.registry.by_id(&stored.repository)?;
        let Some(live) = self.runner.live_order(id) else {
            return Err(OrderError::wrong_status(stored.status, &[Status::Running]));
        };

        let mut outcome = Ok(());
        let saved = self.runner.update(&live, |order| {
            outcome = edits::confirm(order, name, piece, outputs, &snapshot);
        });
        live.confirmed.notify_one();
        saved.await?;
        outcome?;
        self.find(id).await
    }

    /// Adds a file to an order that has not been started, or replaces the file of that name.
    pub async fn attach(
        self: &Arc<Self>,
        id: Uuid,
        name: String,
        bytes: Bytes,
    ) -> Result<Order, OrderError> {
        let files = vec![AttachedFile {
            name: name.clone(),
            bytes: bytes.clone(),
        }];
        self.edit(id, UNSTARTED, files, move |order, _| {
            edits::add_file(order, &name, &bytes)
        })
        .await
    }

    pub async fn delete(&self, id: Uuid) -> Result<(), OrderError> {
        let _edit_guard = self.edit_lock.lock().await;
        let order = self.find(id).await?;
        if order.status == Status::Running {
            return Err(OrderError::WrongStatus(
                "a running order cannot be deleted; cancel it first".to_owned(),
            ));
        }
        self.journal.delete_order(id).await?;

        let event_kind = EventKind::Order {
            id,
            step: None,
            status: "deleted",
        };
        self.registry
            .events
            .publish([(order.repository, event_kind)]);
        Ok(())
    }

    /// Changes an order that has one of the `allowed` statuses, and saves it with the `files`. If
    /// the change has made the order a running one, the order goes to the runner.
    ///
    /// The work has a task of its own. Otherwise a caller that hangs up could leave an order that
    /// is saved as running, but that nothing runs.
    async fn edit(
        self: &Arc<Self>,
        id: Uuid,
        allowed: &'static [Status],
        files: Vec<AttachedFile>,
        change: impl FnOnce(&mut Order, &Runs) -> Result<(), OrderError> + Send + 'static,
    ) -> Result<Order, OrderError> {
        let orders = Arc::clone(self);
        let task = tokio::spawn(async move {
            let _edit_guard = orders.edit_lock.lock().await;
            let mut order = orders.find(id).await?;
            let old_status = order.status;
            if !allowed.contains(&old_status) {
                return Err(OrderError::wrong_status(old_status, allowed));
            }

            change(&mut order, &orders.runs)?;
            orders.journal.save_order(order.clone(), files).await?;
            if order.status != old_status {
                orders.runner.publish_status(&order);
            }
            if order.status == Status::Running {
                orders.runner.launch(order.clone());
            }
            Ok(order)
        });
        task.await
            .map_err(|error| RegistryError::Internal(error.to_string()))?
    }
}
