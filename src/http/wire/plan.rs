//! Requirements and plans.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::http::problem::{Code, Problem};
use crate::rdf::Iri;
use crate::repository::record::Values;
use crate::{planning, registry};

const USUAL_MAX_STEPS: usize = 12;
const MOST_STEPS: usize = 100;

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
    pub fn decode(self) -> Result<registry::Requirement, Problem> {
        let Self {
            required_capability_iri,
            rdf,
            process_type,
            input_type,
            output_type,
            has,
            must_have,
        } = self;
        let is_wish = [&process_type, &input_type, &output_type]
            .iter()
            .any(|field| field.is_some())
            || has.len() + must_have.len() > 0;
        let [has, must_have] = [has, must_have].map(|claims| {
            let claim = |PropertyCondition {
                             property,
                             operator,
                             value,
                             unit,
                         }| planning::PropertyCondition {
                property,
                operator: operator.unwrap_or_else(|| "=".to_owned()),
                value,
                unit,
            };
            Vec::from_iter(claims.into_iter().map(claim))
        });
        match (required_capability_iri, rdf, is_wish) {
            (Some(iri), None, false) => Ok(registry::Requirement::Capability(iri)),
            (None, Some(text), false) => Ok(registry::Requirement::Document { text, base: None }),
            (None, None, true) => Ok(registry::Requirement::PlainRequirement(
                planning::PlainRequirement {
                    process_type,
                    input_type,
                    output_type,
                    has,
                    must_have,
                },
            )),
            _ => Err(Code::InvalidRequest.because(
                "give either requiredCapabilityIri, or rdf, or what the part has and mustHave",
            )),
        }
    }
}

pub fn max_steps(given: Option<usize>) -> Result<usize, Problem> {
    let refusal =
        || Code::InvalidRequest.because(format!("maxSteps must be from 1 to {MOST_STEPS}"));
    Some(given.unwrap_or(USUAL_MAX_STEPS))
        .filter(|count| (1..=MOST_STEPS).contains(count))
        .ok_or_else(refusal)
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
        let planning::Plan {
            solvable,
            steps,
            reasons,
            warnings,
            is_out_of_time: timed_out,
        } = plan;
        let steps = steps.into_iter().map(|step| PlanStep {
            capability_iri: step.capability.to_string(),
            module_iri: step.module.as_ref().map(Iri::to_string),
            skill_iri: step.skill.as_ref().map(Iri::to_string),
            values: step.values,
            parameters: step.parameters,
        });
        Self {
            solvable,
            steps: steps.collect(),
            reasons,
            warnings,
            timed_out,
        }
    }
}
