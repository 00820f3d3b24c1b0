//! Orders: inquiries that are answered with a plan, and carried out as runs once they are started.

mod check;
mod edits;
mod order;
mod record;
mod runner;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::events::EventKind;
use crate::execution::runs::{RunError, RunId, Runs};
use crate::journal::{Journal, JournalError};
use crate::limits;
use crate::registry::{Registry, RegistryError, RepositorySnapshot, Requirement};
use crate::repository::record::Values;
use edits::{confirm, note_file};
pub use order::{Order, Planned, Status, Step, StepStatus};
use runner::LiveOrder;

const MAX_QUANTITY: u32 = 10_000;
const MAX_STEPS: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum OrderError {
    #[error("there is no {0}")]
    NotFound(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    WrongStatus(String),
    #[error("the plant has changed, and the order has a new plan; look at it, and start again")]
    PlanChanged,
    #[error("the file {0:?} is larger than {most} MiB; see --max-file-mib", most = limits::get().max_file_mib)]
    FileTooLarge(String),
    #[error(transparent)]
    Registry(#[from] RegistryError),
    #[error(transparent)]
    Run(#[from] RunError),
    #[error(transparent)]
    Journal(#[from] JournalError),
}

pub struct Inquiry {
    pub customer: serde_json::Value,
    pub quantity: u32,
    pub work: Work,
    pub defaults: Values,
    pub files: Vec<(String, Bytes)>,
}

pub enum Work {
    /// With the most steps that a plan may have.
    Required(Requirement, usize),
    Listed(Vec<Step>),
}

/// What an operator has found out about the steps that were interrupted.
pub enum Finding {
    Repeat,
    /// With the outputs of each, by its name.
    Done(BTreeMap<String, Values>),
}

pub struct Orders {
    registry: Arc<Registry>,
    runs: Arc<Runs>,
    journal: Arc<Journal>,
    live: Mutex<BTreeMap<Uuid, Arc<LiveOrder>>>,
    /// Held while an order that is not running is changed, so that it starts only once.
    turn: Arc<tokio::sync::Mutex<()>>,
    stopping: CancellationToken,
}

impl Orders {
    /// Takes up the orders that were running when the process last ended.
    pub async fn resume_all(
        registry: Arc<Registry>,
        runs: Arc<Runs>,
        journal: Arc<Journal>,
        stopping: CancellationToken,
    ) -> Result<Arc<Self>, JournalError> {
        let (running, (live, turn)) = (journal.running_orders().await?, Default::default());
        let orders = Arc::new(Self {
            registry,
            runs,
            journal,
            live,
            turn,
            stopping,
        });
        running.into_iter().for_each(|order| orders.launch(order));
        Ok(orders)
    }

    /// Nothing moves. Listed steps that cannot run are refused; a requirement is kept with its reasons.
    pub async fn create(
        &self,
        snapshot: Arc<RepositorySnapshot>,
        inquiry: Inquiry,
    ) -> Result<Order, OrderError> {
        let Inquiry {
            customer,
            quantity,
            work,
            defaults,
            files,
        } = inquiry;
        if !(1..=MAX_QUANTITY).contains(&quantity) {
            return Err(OrderError::Invalid(format!(
                "the quantity must be from 1 to {MAX_QUANTITY}"
            )));
        }
        let (started, finished, planned, steps, reasons) = Default::default();
        let mut order = Order {
            id: Uuid::now_v7(),
            repository: snapshot.id().clone(),
            created: Timestamp::now(),
            started,
            finished,
            customer,
            quantity,
            planned,
            defaults,
            steps,
            pieces_done: 0,
            status: Status::Planned,
            is_cancelling: false,
            reasons,
            files: BTreeMap::new(),
            user: None,
        };
        for (name, bytes) in &files {
            if order.files.contains_key(name) {
                return Err(OrderError::Invalid(format!("two files are named {name:?}")));
            }
            note_file(&mut order, name, bytes)?;
        }
        match work {
            Work::Required(requirement, max_steps) => {
                let plan = self
                    .registry
                    .plan(Arc::clone(&snapshot), requirement.clone(), max_steps)
                    .await?;
                order.follow(&plan);
                order.planned = Some(Planned {
                    requirement,
                    max_steps,
                    plan,
                });
                if order.status == Status::Planned {
                    let fault = check::check(&mut order, &snapshot, &self.runs).err();
                    order.reasons.extend(fault);
                }
            }
            Work::Listed(steps) if (1..=MAX_STEPS).contains(&steps.len()) => {
                order.steps = steps;
                check::check(&mut order, &snapshot, &self.runs).map_err(OrderError::Invalid)?;
            }
            Work::Listed(_) => {
                return Err(OrderError::Invalid(format!(
                    "an order lists 1 to {MAX_STEPS} steps"
                )));
            }
        }
        self.journal.save_order(order.clone(), files).await?;
        self.announce(&order);
        Ok(order)
    }

    pub async fn find(&self, id: Uuid) -> Result<Order, OrderError> {
        self.journal
            .order(id)
            .await?
            .ok_or_else(|| OrderError::NotFound(format!("order {id}")))
    }

    /// The record once the order has ended, or as it stands if the registry stops first.
    pub async fn wait(&self, id: Uuid) -> Result<Order, OrderError> {
        if let Some(live) = self.live_order(id) {
            live.ended.cancelled().await;
        }
        self.find(id).await
    }

    /// `defaults` are added to the order's own.
    pub async fn start(
        self: &Arc<Self>,
        id: Uuid,
        defaults: Values,
        user: Option<String>,
    ) -> Result<Order, OrderError> {
        let seen = self.find(id).await?;
        let snapshot = self.registry.by_id(&seen.repository)?;
        let mut fresh = None;
        if let Some(Planned {
            requirement,
            max_steps,
            ..
        }) = seen.planned.filter(|_| seen.started.is_none())
        {
            fresh = Some(
                self.registry
                    .plan(Arc::clone(&snapshot), requirement, max_steps)
                    .await?,
            );
        }
        let order = self.edit(
            id,
            &[Status::Planned, Status::Unsolvable],
            Vec::new(),
            move |order, runs| {
                if let Some((planned, fresh)) = order.planned.as_mut().zip(fresh) {
                    let is_same = (fresh.solvable, &fresh.steps)
                        == (planned.plan.solvable, &planned.plan.steps);
                    if fresh.is_out_of_time || (is_same && !fresh.solvable) {
                        return Err(OrderError::WrongStatus(format!(
                            "the order has no plan: {}",
                            fresh.reasons.join("; ")
                        )));
                    } else if !is_same {
                        planned.plan = fresh.clone();
                        order.follow(&fresh);
                        return Ok(());
                    }
                }
                order.defaults.extend(defaults);
                order.user = user;
                let were_manual = Vec::from_iter(order.steps.iter().map(|step| step.is_manual));
                check::check(order, &snapshot, runs).map_err(OrderError::Invalid)?;
                let changed = order
                    .steps
                    .iter()
                    .zip(were_manual)
                    .find(|(step, was)| step.is_manual != *was);
                if let Some((Step { name, .. }, _)) = changed.filter(|_| order.planned.is_none()) {
                    return Err(OrderError::Invalid(format!(
                        "step {name:?} has lost or gained its skill since the order was placed"
                    )));
                }
                (order.status, order.started, order.reasons) =
                    (Status::Running, Some(Timestamp::now()), Vec::new());
                Ok(())
            },
        );
        Some(order.await?)
            .filter(|order| order.status == Status::Running)
            .ok_or(OrderError::PlanChanged)
    }

    /// Goes on with the steps that have not succeeded.
    pub async fn resume(
        self: &Arc<Self>,
        id: Uuid,
        mut finding: Option<Finding>,
        user: Option<String>,
    ) -> Result<Order, OrderError> {
        let seen = self.find(id).await?;
        let snapshot = self.registry.by_id(&seen.repository)?;
        let doubtful_runs = self.runs_whose_work_may_be_done(&seen).await?;
        self.edit(id, &[Status::Failed], Vec::new(), move |order, _| {
            order.user = user;
            for step in order.steps.iter_mut().filter(|step| step.has_gone_wrong()) {
                if step.run.is_some_and(|run| doubtful_runs.contains(&run)) {
                    step.status = StepStatus::Interrupted;
                }
                step.status = match (step.status, &mut finding) {
                    (StepStatus::Interrupted, None) => {
                        return Err(OrderError::WrongStatus(format!(
                            "the machine may have done step {:?}; look at it, and resume with \
                             {{\"interrupted\": \"done\"}} to go on after the step, or with \
                             \"repeat\" to do it again",
                            step.name
                        )));
                    }
                    (StepStatus::Interrupted, Some(Finding::Done(outputs))) => {
                        step.outputs
                            .extend(outputs.remove(&step.name).unwrap_or_default());
                        StepStatus::Succeeded
                    }
                    _ => {
                        step.outputs.clear();
                        StepStatus::Pending
                    }
                };
                step.error = None;
            }
            for step in order
                .steps
                .iter()
                .filter(|step| step.status == StepStatus::Succeeded)
            {
                check::check_outputs(order, step, &step.outputs, &snapshot)
                    .map_err(OrderError::Invalid)?;
            }
            (order.status, order.finished, order.reasons) = (Status::Running, None, Vec::new());
            Ok(())
        })
        .await
    }

    /// An order of format 1 may call a step failed although nobody knows how its work ended.
    async fn runs_whose_work_may_be_done(&self, order: &Order) -> Result<Vec<RunId>, OrderError> {
        let mut doubtful = Vec::new();
        for id in order
            .steps
            .iter()
            .filter(|step| step.has_gone_wrong())
            .filter_map(|step| step.run)
        {
            if self
                .journal
                .run(id)
                .await?
                .is_some_and(|run| run.work().may_be_done())
            {
                doubtful.push(id);
            }
        }
        Ok(doubtful)
    }

    /// Returns when its runs have been stopped.
    pub async fn cancel(self: &Arc<Self>, id: Uuid) -> Result<Order, OrderError> {
        let cancellable = [
            Status::Planned,
            Status::Unsolvable,
            Status::Failed,
            Status::Cancelled,
        ];
        loop {
            if let Some(live) = self
                .live_order(id)
                .filter(|live| !live.ended.is_cancelled())
            {
                live.cancelled.cancel();
                live.ended.cancelled().await;
            }
            let order = self.find(id).await?;
            if order.status == Status::Cancelled {
                return Ok(order);
            }
            let outcome = self.edit(id, &cancellable, Vec::new(), |order, _| {
                (order.status, order.finished) =
                    (Status::Cancelled, order.finished.or(Some(Timestamp::now())));
                Ok(())
            });
            match outcome.await {
                // It has been started in the meantime.
                Err(_)
                    if self
                        .live_order(id)
                        .is_some_and(|live| !live.ended.is_cancelled()) => {}
                outcome => return outcome,
            }
        }
    }

    /// Returns at once. From then on, no order that is running begins another step.
    pub fn cancel_all(&self) {
        self.live
            .lock()
            .values()
            .for_each(|live| live.cancelled.cancel());
    }

    /// `piece` keeps a repeated request from confirming the next one.
    pub async fn confirm(
        &self,
        id: Uuid,
        name: &str,
        piece: Option<u32>,
        outputs: Values,
    ) -> Result<Order, OrderError> {
        let seen = self.find(id).await?;
        let (not_running, snapshot) = (
            wrong_status(&seen, &[Status::Running]),
            self.registry.by_id(&seen.repository)?,
        );
        let (live, mut outcome) = (self.live_order(id).ok_or(not_running)?, Ok(()));
        let saved = self.change(&live, |order| {
            outcome = confirm(order, name, piece, outputs, &snapshot)
        });
        live.confirmed.notify_one();
        saved.await?;
        outcome?;
        self.find(id).await
    }

    pub async fn attach(
        self: &Arc<Self>,
        id: Uuid,
        name: String,
        bytes: Bytes,
    ) -> Result<Order, OrderError> {
        let files = vec![(name.clone(), bytes.clone())];
        self.edit(
            id,
            &[Status::Planned, Status::Unsolvable],
            files,
            move |order, _| note_file(order, &name, &bytes),
        )
        .await
    }

    pub async fn delete(&self, id: Uuid) -> Result<(), OrderError> {
        let _turn = self.turn.lock().await;
        let order = self.find(id).await?;
        if order.status == Status::Running {
            return Err(OrderError::WrongStatus(
                "a running order cannot be deleted; cancel it first".to_owned(),
            ));
        }
        self.journal.delete_order(id).await?;
        self.registry.events.publish([(
            order.repository,
            EventKind::Order {
                id,
                step: None,
                status: "deleted",
            },
        )]);
        Ok(())
    }

    /// In a task of its own: a caller that hangs up must not leave a running order that nobody conducts.
    async fn edit(
        self: &Arc<Self>,
        id: Uuid,
        allowed: &[Status],
        files: Vec<(String, Bytes)>,
        change: impl FnOnce(&mut Order, &Runs) -> Result<(), OrderError> + Send + 'static,
    ) -> Result<Order, OrderError> {
        let (orders, allowed) = (Arc::clone(self), allowed.to_vec());
        let task = tokio::spawn(async move {
            let _turn = orders.turn.lock().await;
            let mut order = orders.find(id).await?;
            let before = order.status;
            allowed
                .contains(&before)
                .then_some(())
                .ok_or_else(|| wrong_status(&order, &allowed))?;
            change(&mut order, &orders.runs)?;
            orders.journal.save_order(order.clone(), files).await?;
            if order.status != before {
                orders.announce(&order);
            }
            if order.status == Status::Running {
                orders.launch(order.clone());
            }
            Ok(order)
        });
        task.await
            .map_err(|error| RegistryError::Internal(error.to_string()))?
    }

    fn live_order(&self, id: Uuid) -> Option<Arc<LiveOrder>> {
        self.live.lock().get(&id).cloned()
    }

    fn announce(&self, order: &Order) {
        let event_kind = EventKind::Order {
            id: order.id,
            step: None,
            status: order.status.name(),
        };
        self.registry
            .events
            .publish([(order.repository.clone(), event_kind)]);
    }
}

fn wrong_status(order: &Order, allowed: &[Status]) -> OrderError {
    OrderError::WrongStatus(format!(
        "the order's status is {}, and for this it must be {}",
        order.status.name(),
        Vec::from_iter(allowed.iter().map(|status| status.name())).join(" or ")
    ))
}
