//! The record of one order: its steps, and how far they have come.
//!
//! The journal stores these types as JSON, so the names of the fields must not change.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::execution::runs::{RunId, Subject};
use crate::planning::{self, Plan};
use crate::rdf::Iri;
use crate::registry::Requirement;
use crate::repository::RepositoryId;
use crate::values::Values;

/// A number of equal pieces to make, each by the same steps. One piece is made at a time.
#[derive(Clone, Serialize, Deserialize)]
pub struct Order {
    pub id: Uuid,
    pub repository: RepositoryId,
    pub created: Timestamp,
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
    pub customer: serde_json::Value,
    pub quantity: u32,
    /// `None` if the order lists its steps itself.
    pub planned: Option<Planned>,
    /// Values by name, for the parameters that a step leaves open.
    pub defaults: Values,
    /// The steps, with the status and outputs that they have for the current piece.
    pub steps: Vec<Step>,
    pub pieces_done: u32,
    pub status: Status,
    pub is_cancelling: bool,
    /// Why the order cannot start, or has not succeeded.
    pub reasons: Vec<String>,
    /// The sizes of the attached files in bytes, by name.
    pub files: BTreeMap<String, usize>,
    /// Who last started or resumed the order. `None` for a caller without a login.
    #[serde(default)]
    pub user: Option<String>,
}

/// The plan that an order follows, with what is needed to plan again when the order starts.
#[derive(Clone, Serialize, Deserialize)]
pub struct Planned {
    pub requirement: Requirement,
    pub max_steps: usize,
    pub plan: Plan,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = OrderStatus)]
pub enum Status {
    /// It waits for its start.
    Planned,
    Unsolvable,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

/// One operation on a piece. A machine does it as a run, or a person does it and confirms it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Step {
    pub name: String,
    /// A person does the step if this is `None`, or a capability that had no skill at the start.
    pub subject: Option<Subject>,
    pub is_manual: bool,
    pub instruction: Option<String>,
    pub parameters: Values,
    /// For a parameter, the names of the step and of its output that give the value.
    pub sources: BTreeMap<String, [String; 2]>,
    /// The names of the steps that must succeed first.
    pub after: Vec<String>,
    pub timeout_seconds: Option<f64>,
    pub status: StepStatus,
    /// How often the step has begun, over all pieces. The count is on disk before each run is
    /// submitted.
    pub attempts: u32,
    /// The run for the current piece.
    pub run: Option<RunId>,
    /// All runs so far, over all pieces.
    pub runs: Vec<RunId>,
    pub outputs: Values,
    pub error: Option<String>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum StepStatus {
    #[default]
    Pending,
    /// For an operator's confirmation.
    Waiting,
    Running,
    Succeeded,
    Failed,
    /// The machine may have done the work.
    Interrupted,
    Cancelled,
}

impl Status {
    pub const ALL: [Self; 6] = [
        Self::Planned,
        Self::Unsolvable,
        Self::Running,
        Self::Succeeded,
        Self::Failed,
        Self::Cancelled,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Planned => "planned",
            Self::Unsolvable => "unsolvable",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

impl StepStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Waiting => "waiting",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Interrupted => "interrupted",
            Self::Cancelled => "cancelled",
        }
    }
}

impl Order {
    /// An order that has no steps or files yet.
    pub(super) fn new(
        repository: RepositoryId,
        customer: serde_json::Value,
        quantity: u32,
        defaults: Values,
    ) -> Self {
        Self {
            id: Uuid::now_v7(),
            repository,
            created: Timestamp::now(),
            started: None,
            finished: None,
            customer,
            quantity,
            planned: None,
            defaults,
            steps: Vec::new(),
            pieces_done: 0,
            status: Status::Planned,
            is_cancelling: false,
            reasons: Vec::new(),
            files: BTreeMap::new(),
            user: None,
        }
    }

    pub fn step(&self, name: &str) -> Option<&Step> {
        self.steps.iter().find(|step| step.name == name)
    }

    /// Takes the steps, the status and the reasons from a plan.
    pub(super) fn adopt_plan(&mut self, plan: &Plan) {
        let numbered_steps = (1..).zip(&plan.steps);
        self.steps = numbered_steps
            .map(|(number, step)| Step::from_plan(number, step))
            .collect();
        self.status = if plan.solvable {
            Status::Planned
        } else {
            Status::Unsolvable
        };
        self.reasons = plan.reasons.clone();
    }

    pub(super) fn mark_started(&mut self) {
        self.status = Status::Running;
        self.started = Some(Timestamp::now());
        self.reasons.clear();
    }

    pub(super) fn mark_resumed(&mut self) {
        self.status = Status::Running;
        self.finished = None;
        self.reasons.clear();
    }

    pub(super) fn mark_ended(&mut self, status: Status) {
        self.status = status;
        self.finished = Some(Timestamp::now());
    }

    /// Cancels an order that is not running. A failed order keeps the time at which it ended.
    pub(super) fn mark_cancelled(&mut self) {
        self.status = Status::Cancelled;
        self.finished.get_or_insert_with(Timestamp::now);
    }
}

impl Step {
    /// A plan's steps are named by their numbers, from 1, and run one after the other.
    fn from_plan(number: usize, planned: &planning::Step) -> Self {
        let subject = match &planned.skill {
            Some(skill) => Subject::Skill(skill.clone()),
            None => Subject::Capability(planned.capability.clone()),
        };
        let mut after = Vec::new();
        if number > 1 {
            after.push((number - 1).to_string());
        }
        Self {
            name: number.to_string(),
            subject: Some(subject),
            parameters: planned.parameters.clone(),
            after,
            ..Self::default()
        }
    }

    pub fn skill(&self) -> Option<&Iri> {
        let Some(Subject::Skill(iri)) = &self.subject else {
            return None;
        };
        Some(iri)
    }

    pub fn capability(&self) -> Option<&Iri> {
        let Some(Subject::Capability(iri)) = &self.subject else {
            return None;
        };
        Some(iri)
    }

    /// The names of the steps that this one waits for, by `after` or for an output.
    pub fn predecessors(&self) -> impl Iterator<Item = &String> {
        self.after
            .iter()
            .chain(self.sources.values().map(|[step, _]| step))
    }

    /// Whether the step has ended without success.
    pub fn has_ended_without_success(&self) -> bool {
        matches!(
            self.status,
            StepStatus::Failed | StepStatus::Interrupted | StepStatus::Cancelled
        )
    }
}
