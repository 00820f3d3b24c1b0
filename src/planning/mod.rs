//! Finds the shortest sequence of capabilities that makes what a request asks for. No I/O.

mod assumptions;
mod binding;
mod cases;
mod limits;
mod operation;
mod part;
mod problem;
mod reasons;
mod request;
mod roles;
mod search;
mod solver;
mod steps;
mod value;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::catalog::Catalog;
use crate::rdf::Iri;
pub use limits::{ExceededLimit, exceeded_limits};
use operation::Operation;
use problem::Problem;
pub use request::{PlainRequirement, PropertyCondition, Request, process_type};
use roles::{Role, Roles};
use search::{OutOfTime, Search};

/// The field names are part of the stored record of an order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub solvable: bool,
    pub steps: Vec<Step>,
    pub reasons: Vec<String>,
    /// What the plan takes for granted, and the capabilities that it could not consider.
    pub warnings: Vec<String>,
    /// There may be a plan all the same.
    pub is_out_of_time: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub capability: Iri,
    pub module: Option<Iri>,
    pub skill: Option<Iri>,
    /// What the part has after the step, by type description.
    pub values: BTreeMap<Iri, Json>,
    /// For the skill, by name.
    pub parameters: BTreeMap<String, Json>,
}

/// Gives up soon after `is_in_time` turns false.
pub fn plan(
    catalog: &Catalog,
    request: &Request,
    max_steps: usize,
    is_in_time: &dyn Fn() -> bool,
) -> Plan {
    let request = &request.with_the_texts_of(catalog);
    let problem = match compile(request, is_in_time) {
        Ok(operation) => Problem::new(
            catalog,
            operation,
            request.process_type.as_ref(),
            is_in_time,
        ),
        Err(fault) => {
            return Plan {
                reasons: vec![format!("{}: {fault}", request.iri.local_name())],
                is_out_of_time: !is_in_time(),
                ..Plan::default()
            };
        }
    };
    let mut search = Search::new(&problem, false, is_in_time);
    let mut outcome = search.run(max_steps);
    let (left_out, mut warnings) = (reasons::left_out(&problem, &search.operations), Vec::new());
    let changes_class = |one: &&Operation<'_>| {
        one.roles.carries_over
            && one
                .roles
                .output
                .is_some_and(|item| !item.classes.is_empty())
    };
    if matches!(outcome, Ok(None)) && search.operations.iter().any(changes_class) {
        search = Search::new(&problem, true, is_in_time);
        outcome = search.run(max_steps);
        warnings.push("a step takes the part as the product type that it had before an earlier step worked on it".to_owned());
    }
    let undecided = Vec::from_iter(search.undecided.iter().copied()).join(", ");
    let undecided = (!undecided.is_empty())
        .then(|| format!("The constraints of {undecided} could not be decided for some plans"));
    let (summary, is_out_of_time) = match outcome {
        Ok(Some(route)) => match steps::plan(catalog, &problem, &route, search.rules.is_lenient) {
            Some(mut plan) => {
                plan.warnings
                    .extend(warnings.into_iter().chain(undecided).chain(left_out));
                return plan;
            }
            None => (
                "A sequence of steps was found, but no values for it".to_owned(),
                false,
            ),
        },
        Ok(None) if search.was_cut_off || undecided.is_some() || !left_out.is_empty() => {
            (format!("No plan within {max_steps} steps was found"), false)
        }
        Ok(None) => (
            format!("No plan within {max_steps} steps, and more steps would not help"),
            false,
        ),
        Err(OutOfTime) => (
            "The search ran out of time, so there may still be a plan; see --plan-timeout"
                .to_owned(),
            true,
        ),
    };
    let obstacles = if is_out_of_time {
        Vec::new()
    } else {
        reasons::obstacles(&problem)
    };
    let reasons = left_out
        .into_iter()
        .chain(obstacles)
        .chain(undecided)
        .chain([summary])
        .collect();
    Plan {
        reasons,
        is_out_of_time,
        ..Plan::default()
    }
}

fn compile<'a>(
    request: &'a Request,
    is_in_time: &dyn Fn() -> bool,
) -> Result<Operation<'a>, String> {
    let (model, roles) = (&request.model, Roles::of_request(&request.model));
    let is_asked = |place: usize| {
        model.quantities[place]
            .item
            .is_some_and(|at| model.items[at].is_output)
            && roles.is_constrained(place)
    };
    if let Some(place) =
        (0..roles.of.len()).find(|place| roles.of[*place] == Role::Aside && is_asked(*place))
    {
        let quantity = &model.quantities[place];
        return Err(match quantity.property {
            Some(_) => format!(
                "{} is asked of a second product, and a plan follows one part",
                quantity.name
            ),
            None => format!("{} has no type description", quantity.name),
        });
    }
    let has_class = roles.output.is_some_and(|item| !item.classes.is_empty());
    if !(0..roles.of.len()).any(is_asked) && !has_class && request.process_type.is_none() {
        return Err("it asks for nothing: its output has no requirement and no product type, and it has no process type".to_owned());
    }
    Operation::new(&request.iri, roles, is_in_time)
}

#[cfg(test)]
mod tests;
