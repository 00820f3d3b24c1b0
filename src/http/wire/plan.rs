//! The JSON of a requirement, which says what is to be made, and of the plan that is found for it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::http::problem::{Code, Problem};
use crate::rdf::Iri;
use crate::values::Values;
use crate::{planning, registry};

const DEFAULT_MAX_STEPS: usize = 12;
const MAX_STEPS_LIMIT: usize = 100;

/// One of: `requiredCapabilityIri`, `rdf`, or the other fields. Properties and types are given by
/// IRI, or by a name that only one has.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Requirement {
    /// A registered capability.
    #[schema(value_type = Option<String>)]
    required_capability_iri: Option<Iri>,
    /// A document that describes a required capability.
    rdf: Option<String>,
    /// A step of this class of DIN 8580 or VDI 2860 must do the work.
    process_type: Option<String>,
    /// The class of the part at the start, and at the end.
    input_type: Option<String>,
    output_type: Option<String>,
    /// What the part has at the start.
    #[serde(default)]
    has: Vec<PropertyCondition>,
    #[serde(default)]
    must_have: Vec<PropertyCondition>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Claim)]
struct PropertyCondition {
    property: String,
    /// `=`, which is the default, `!=`, `<`, `<=`, `>` or `>=`.
    operator: Option<String>,
    value: Value,
    /// It is compared with the plant's, and never converted.
    unit: Option<String>,
}

impl Requirement {
    /// Checks that exactly one of the three forms is given, and turns it into the core's type.
    pub fn decode(self) -> Result<registry::Requirement, Problem> {
        let has_plain_fields = self.process_type.is_some()
            || self.input_type.is_some()
            || self.output_type.is_some()
            || !self.has.is_empty()
            || !self.must_have.is_empty();

        match (self.required_capability_iri, self.rdf) {
            (Some(iri), None) if !has_plain_fields => Ok(registry::Requirement::Capability(iri)),
            (None, Some(text)) if !has_plain_fields => {
                Ok(registry::Requirement::Document { text, base: None })
            }
            (None, None) if has_plain_fields => {
                let plain = planning::PlainRequirement {
                    process_type: self.process_type,
                    input_type: self.input_type,
                    output_type: self.output_type,
                    has: decode_conditions(self.has),
                    must_have: decode_conditions(self.must_have),
                };
                Ok(registry::Requirement::PlainRequirement(plain))
            }
            _ => Err(Code::InvalidRequest.because(
                "give either requiredCapabilityIri, or rdf, or what the part has and mustHave",
            )),
        }
    }
}

fn decode_conditions(conditions: Vec<PropertyCondition>) -> Vec<planning::PropertyCondition> {
    conditions
        .into_iter()
        .map(|condition| planning::PropertyCondition {
            property: condition.property,
            operator: condition.operator.unwrap_or_else(|| "=".to_owned()),
            value: condition.value,
            unit: condition.unit,
        })
        .collect()
}

/// The `maxSteps` that is given, if it is in range, or the default.
pub fn check_max_steps(given: Option<usize>) -> Result<usize, Problem> {
    let max_steps = given.unwrap_or(DEFAULT_MAX_STEPS);
    if !(1..=MAX_STEPS_LIMIT).contains(&max_steps) {
        let detail = format!("maxSteps must be from 1 to {MAX_STEPS_LIMIT}");
        return Err(Code::InvalidRequest.because(detail));
    }
    Ok(max_steps)
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Plan {
    solvable: bool,
    steps: Vec<PlanStep>,
    /// Why there is no plan.
    reasons: Vec<String>,
    /// What the plan takes for granted, and the capabilities that it could not consider.
    warnings: Vec<String>,
    /// The search was stopped, so there may be a plan all the same.
    timed_out: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PlanStep {
    capability_iri: String,
    module_iri: Option<String>,
    /// Null for a step that a person does.
    skill_iri: Option<String>,
    /// What the part has after the step, by the IRI of each type description.
    #[schema(value_type = Object)]
    values: BTreeMap<Iri, Value>,
    /// For the skill, by name.
    #[schema(value_type = Object)]
    parameters: Values,
}

impl From<planning::Plan> for Plan {
    fn from(plan: planning::Plan) -> Self {
        let steps = plan.steps.into_iter().map(|step| PlanStep {
            capability_iri: step.capability.to_string(),
            module_iri: step.module.as_ref().map(Iri::to_string),
            skill_iri: step.skill.as_ref().map(Iri::to_string),
            values: step.values,
            parameters: step.parameters,
        });
        Self {
            solvable: plan.solvable,
            steps: steps.collect(),
            reasons: plan.reasons,
            warnings: plan.warnings,
            timed_out: plan.is_out_of_time,
        }
    }
}
