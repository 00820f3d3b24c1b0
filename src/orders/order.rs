//! The record of one order. The names of the fields are part of the stored record.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::execution::runs::{RunId, Subject};
use crate::planning::{self, Plan};
use crate::rdf::Iri;
use crate::registry::Requirement;
use crate::repository::RepositoryId;
use crate::repository::record::Values;

#[derive(Clone, Serialize, Deserialize)]
pub struct Order {
    pub id: Uuid,
    pub repository: RepositoryId,
    pub created: Timestamp,
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
    pub customer: serde_json::Value,
    pub quantity: u32,
    /// With a plan, or else the order has listed its own steps.
    pub planned: Option<Planned>,
    /// Values for the parameters of those names that a step leaves open.
    pub defaults: Values,
    /// As they stand for the piece in hand.
    pub steps: Vec<Step>,
    pub pieces_done: u32,
    pub status: Status,
    pub is_cancelling: bool,
    /// Why it cannot start, or has not succeeded.
    pub reasons: Vec<String>,
    /// The sizes of its files, by name.
    pub files: BTreeMap<String, usize>,
    /// Who has last started or resumed it. `None` for a caller without a login.
    #[serde(default)]
    pub user: Option<String>,
}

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

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Step {
    pub name: String,
    /// A person does the step if this is `None`, or a capability that had no skill at the start.
    pub subject: Option<Subject>,
    pub is_manual: bool,
    pub instruction: Option<String>,
    pub parameters: Values,
    /// For a parameter, the step and its output that give the value.
    pub sources: BTreeMap<String, [String; 2]>,
    pub after: Vec<String>,
    pub timeout_seconds: Option<f64>,
    pub status: StepStatus,
    /// How often it has been begun, over all pieces. It is on disk before each run is asked for.
    pub attempts: u32,
    /// That of the piece in hand, and all so far.
    pub run: Option<RunId>,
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
    pub fn step(&self, name: &str) -> Option<&Step> {
        self.steps.iter().find(|step| step.name == name)
    }

    /// A plan's steps go one after the other.
    pub(super) fn follow(&mut self, plan: &Plan) {
        let name = |place: usize| (place + 1).to_string();
        let step = |(place, step): (usize, &planning::Step)| Step {
            name: name(place),
            subject: Some(
                step.skill
                    .clone()
                    .map_or(Subject::Capability(step.capability.clone()), Subject::Skill),
            ),
            parameters: step.parameters.clone(),
            after: Vec::from_iter(place.checked_sub(1).map(name)),
            ..Step::default()
        };
        self.steps = plan.steps.iter().enumerate().map(step).collect();
        self.status = if plan.solvable {
            Status::Planned
        } else {
            Status::Unsolvable
        };
        self.reasons = plan.reasons.clone();
    }
}

impl Step {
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

    pub fn predecessors(&self) -> impl Iterator<Item = &String> {
        self.after
            .iter()
            .chain(self.sources.values().map(|[step, _]| step))
    }

    pub fn has_gone_wrong(&self) -> bool {
        matches!(
            self.status,
            StepStatus::Failed | StepStatus::Interrupted | StepStatus::Cancelled
        )
    }
}
