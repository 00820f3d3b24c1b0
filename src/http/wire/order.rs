//! Orders, as they are asked for and as they stand.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::plan::{self, Plan, Requirement};
use crate::execution::runs::Subject;
use crate::http::problem::{Code, Problem};
use crate::orders::{self, Inquiry, Status, StepStatus, Work};
use crate::rdf::Iri;
use crate::registry;
use crate::repository::record::Values;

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

impl NewOrder {
    /// `document` is a requirement that has come beside the JSON.
    pub fn decode(
        self,
        document: Option<registry::Requirement>,
        files: Vec<(String, Bytes)>,
    ) -> Result<Inquiry, Problem> {
        let work = match (
            self.requirement.map(Requirement::decode).transpose()?,
            document,
            self.steps,
        ) {
            (Some(requirement), None, None) | (None, Some(requirement), None) => {
                Work::Required(requirement, plan::max_steps(self.max_steps)?)
            }
            (None, None, Some(steps)) => Work::Listed(
                steps
                    .into_iter()
                    .zip(1..)
                    .map(|(step, number)| step.decode(number))
                    .collect::<Result<_, _>>()?,
            ),
            _ => {
                return Err(Code::InvalidRequest.because("give either one requirement, or steps"));
            }
        };
        Ok(Inquiry {
            customer: self.customer,
            quantity: self.quantity.unwrap_or(1),
            work,
            defaults: self.defaults,
            files,
        })
    }
}

impl NewStep {
    fn decode(self, number: usize) -> Result<orders::Step, Problem> {
        let Self {
            instruction,
            parameters,
            after,
            timeout_seconds,
            ..
        } = self;
        let name = self.name.unwrap_or_else(|| number.to_string());
        let fault = match self
            .parameters_from
            .keys()
            .find(|name| parameters.contains_key(*name))
        {
            Some(twice) => Some(format!(
                "the parameter {twice:?} has both a value and a source"
            )),
            None if self.skill_iri.is_some() && self.capability_iri.is_some() => {
                Some("give skillIri or capabilityIri, not both".to_owned())
            }
            None if timeout_seconds.is_some_and(|seconds| seconds <= 0.0) => {
                Some("timeoutSeconds must be above 0".to_owned())
            }
            None => name.is_empty().then(|| "its name is empty".to_owned()),
        };
        fault.map_or(Ok(()), |fault| {
            Err(Code::InvalidRequest.because(format!("step {name:?}: {fault}")))
        })?;
        let subject = self
            .skill_iri
            .map(Subject::Skill)
            .or(self.capability_iri.map(Subject::Capability));
        let sources = self
            .parameters_from
            .into_iter()
            .map(|(name, from)| (name, [from.step, from.output]))
            .collect();
        Ok(orders::Step {
            name,
            subject,
            instruction,
            parameters,
            sources,
            after,
            timeout_seconds,
            ..Default::default()
        })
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
            .map(|(place, step)| OrderStep {
                skill_iri: step.skill().map(Iri::to_string),
                capability_iri: plan
                    .as_ref()
                    .and_then(|plan| Some(&plan.steps.get(place)?.capability))
                    .or(step.capability())
                    .map(Iri::to_string),
                name: step.name,
                status: step.status,
                error: step.error,
                manual: step.is_manual,
                instruction: step.instruction,
                parameters: step.parameters,
                parameters_from: step
                    .sources
                    .into_iter()
                    .map(|(name, [step, output])| (name, Source { step, output }))
                    .collect(),
                after: step.after,
                run_id: step.run.map(|run| run.to_string()),
                run_ids: step.runs.iter().map(ToString::to_string).collect(),
                outputs: step.outputs,
            });
        Self {
            id: order.id.to_string(),
            status: order.status,
            reasons: order.reasons,
            repository: order.repository.to_string(),
            customer: order.customer,
            quantity: order.quantity,
            pieces_done: order.pieces_done,
            steps: steps.collect(),
            plan: plan.map(Plan::from),
            defaults: order.defaults,
            files: order
                .files
                .into_iter()
                .map(|(name, size)| OrderFile { name, size })
                .collect(),
            created_at: order.created.to_string(),
            started_at: order.started.map(|time| time.to_string()),
            finished_at: order.finished.map(|time| time.to_string()),
        }
    }
}
