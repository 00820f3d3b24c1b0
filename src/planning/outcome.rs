//! The planner's answer: the steps of a plan, or the reasons why there is none.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::rdf::Iri;

/// The answer to a request. The field names are part of the stored record of an order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub solvable: bool,
    pub steps: Vec<Step>,
    /// Why there is no plan.
    pub reasons: Vec<String>,
    /// What the plan takes for granted, and the capabilities that it could not consider.
    pub warnings: Vec<String>,
    /// The search was cut short, so there may be a plan all the same.
    pub is_out_of_time: bool,
}

/// One use of a capability.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub capability: Iri,
    pub module: Option<Iri>,
    /// `None` if a person does the step.
    pub skill: Option<Iri>,
    /// What the part has after the step, by type description.
    pub values: BTreeMap<Iri, Json>,
    /// The values for the skill, by name.
    pub parameters: BTreeMap<String, Json>,
}
