//! The JSON of orders: as a client places one, and as it stands.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::plan::{self, Plan, Requirement};
use crate::execution::runs::Subject;
use crate::http::problem::{Code, Problem};
use crate::orders::{self, AttachedFile, Inquiry, Status, StepStatus, Work};
use crate::rdf::Iri;
use crate::values::Values;
use crate::{planning, registry};

/// Has either a `requirement` or its own `steps`.
#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewOrder {
    /// Kept as it is given, such as a name, a company and an e-mail address.
    #[serde(default)]
    customer: Value,
    /// 1 if it is left out.
    quantity: Option<u32>,
    requirement: Option<Requirement>,
    /// Outranks the query parameter.
    pub max_steps: Option<usize>,
    steps: Option<Vec<NewStep>>,
    /// For the parameters of these names that a step leaves open.
    #[serde(default)]
    #[schema(value_type = Object)]
    defaults: Values,
}

/// With neither a skill nor a capability that has one, the step is manual.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewStep {
    /// Its number, from 1, if it is left out.
    name: Option<String>,
    #[schema(value_type = Option<String>)]
    skill_iri: Option<Iri>,
    #[schema(value_type = Option<String>)]
    capability_iri: Option<Iri>,
    /// What a person is to do.
    instruction: Option<String>,
    #[serde(default)]
    #[schema(value_type = Object)]
    parameters: Values,
    /// Parameters whose values are outputs of other steps, which it then waits for.
    #[serde(default)]
    parameters_from: BTreeMap<String, Source>,
    /// The steps that it waits for. Without any, it begins at once.
    #[serde(default)]
    after: Vec<String>,
    timeout_seconds: Option<f64>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Source {
    step: String,
    output: String,
}

/// The parts of an order's form that come beside its JSON.
#[derive(Default)]
pub struct Attachments {
    pub requirement: Option<registry::Requirement>,
    pub files: Vec<AttachedFile>,
}

impl NewOrder {
    /// Checks the order, and turns it into the core's type.
    pub fn decode(self, attachments: Attachments) -> Result<Inquiry, Problem> {
        let inline_requirement = self.requirement.map(Requirement::decode).transpose()?;
        let work = match (inline_requirement, attachments.requirement, self.steps) {
            (Some(requirement), None, None) | (None, Some(requirement), None) => Work::Required {
                requirement,
                max_steps: plan::check_max_steps(self.max_steps)?,
            },
            (None, None, Some(steps)) => Work::Listed(decode_steps(steps)?),
            _ => {
                return Err(Code::InvalidRequest.because("give either one requirement, or steps"));
            }
        };

        Ok(Inquiry {
            customer: self.customer,
            quantity: self.quantity.unwrap_or(1),
            work,
            defaults: self.defaults,
            files: attachments.files,
        })
    }
}

fn decode_steps(steps: Vec<NewStep>) -> Result<Vec<orders::Step>, Problem> {
    steps
        .into_iter()
        .enumerate()
        .map(|(index, step)| step.decode(index + 1))
        .collect()
}

impl NewStep {
    /// `number` counts from 1, and is the name of a step that has none.
    fn decode(mut self, number: usize) -> Result<orders::Step, Problem> {
        let name = self.name.take().unwrap_or_else(|| number.to_string());
        if let Err(fault) = self.check(&name) {
            return Err(Code::InvalidRequest.because(format!("step {name:?}: {fault}")));
        }

        let subject = match self.skill_iri {
            Some(skill) => Some(Subject::Skill(skill)),
            None => self.capability_iri.map(Subject::Capability),
        };
        let sources = self
            .parameters_from
            .into_iter()
            .map(|(parameter, source)| (parameter, [source.step, source.output]))
            .collect();
        Ok(orders::Step {
            name,
            subject,
            instruction: self.instruction,
            parameters: self.parameters,
            sources,
            after: self.after,
            timeout_seconds: self.timeout_seconds,
            ..Default::default()
        })
    }

    fn check(&self, name: &str) -> Result<(), String> {
        for parameter in self.parameters_from.keys() {
            if self.parameters.contains_key(parameter) {
                return Err(format!(
                    "the parameter {parameter:?} has both a value and a source"
                ));
            }
        }
        if self.skill_iri.is_some() && self.capability_iri.is_some() {
            return Err("give skillIri or capabilityIri, not both".to_owned());
        }
        if self.timeout_seconds.is_some_and(|seconds| seconds <= 0.0) {
            return Err("timeoutSeconds must be above 0".to_owned());
        }
        if name.is_empty() {
            return Err("its name is empty".to_owned());
        }
        Ok(())
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Order {
    id: String,
    status: Status,
    /// Why it cannot start, or has not succeeded.
    reasons: Vec<String>,
    repository: String,
    customer: Value,
    quantity: u32,
    pieces_done: u32,
    /// Null for an order that lists its own steps.
    plan: Option<Plan>,
    #[schema(value_type = Object)]
    defaults: Values,
    /// As they stand for the piece in hand.
    steps: Vec<OrderStep>,
    files: Vec<OrderFile>,
    created_at: String,
    started_at: Option<String>,
    finished_at: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderStep {
    name: String,
    status: StepStatus,
    error: Option<String>,
    skill_iri: Option<String>,
    capability_iri: Option<String>,
    manual: bool,
    instruction: Option<String>,
    #[schema(value_type = Object)]
    parameters: Values,
    parameters_from: BTreeMap<String, Source>,
    after: Vec<String>,
    run_id: Option<String>,
    /// Of all pieces and attempts, the oldest first.
    run_ids: Vec<String>,
    #[schema(value_type = Object)]
    outputs: Values,
}

#[derive(Serialize, ToSchema)]
struct OrderFile {
    name: String,
    size: usize,
}

impl From<orders::Order> for Order {
    fn from(order: orders::Order) -> Self {
        let plan = order.planned.map(|planned| planned.plan);
        let steps = order
            .steps
            .into_iter()
            .enumerate()
            .map(|(index, step)| OrderStep::new(step, planned_capability(plan.as_ref(), index)))
            .collect();
        let files = order
            .files
            .into_iter()
            .map(|(name, size)| OrderFile { name, size })
            .collect();

        Self {
            id: order.id.to_string(),
            status: order.status,
            reasons: order.reasons,
            repository: order.repository.to_string(),
            customer: order.customer,
            quantity: order.quantity,
            pieces_done: order.pieces_done,
            plan: plan.map(Plan::from),
            defaults: order.defaults,
            steps,
            files,
            created_at: order.created.to_string(),
            started_at: order.started.map(|time| time.to_string()),
            finished_at: order.finished.map(|time| time.to_string()),
        }
    }
}

/// The capability that the plan has chosen for the step at `index`, if the order has a plan.
fn planned_capability(plan: Option<&planning::Plan>, index: usize) -> Option<&Iri> {
    let step = plan?.steps.get(index)?;
    Some(&step.capability)
}

impl OrderStep {
    fn new(step: orders::Step, planned_capability: Option<&Iri>) -> Self {
        let skill_iri = step.skill().map(Iri::to_string);
        let capability_iri = planned_capability.or(step.capability()).map(Iri::to_string);
        let parameters_from = step
            .sources
            .into_iter()
            .map(|(parameter, [step, output])| (parameter, Source { step, output }))
            .collect();

        Self {
            name: step.name,
            status: step.status,
            error: step.error,
            skill_iri,
            capability_iri,
            manual: step.is_manual,
            instruction: step.instruction,
            parameters: step.parameters,
            parameters_from,
            after: step.after,
            run_id: step.run.map(|run| run.to_string()),
            run_ids: step.runs.iter().map(ToString::to_string).collect(),
            outputs: step.outputs,
        }
    }
}
