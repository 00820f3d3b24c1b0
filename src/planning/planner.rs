//! Takes a request through the stages of planning, and puts the answer together.

use super::operation::Operation;
use super::outcome::Plan;
use super::part::ClassRule;
use super::problem::Problem;
use super::request::Request;
use super::roles::{Role, Roles};
use super::search::{OutOfTime, Search};
use super::{reasons, steps};
use crate::catalog::Catalog;

const LENIENT_CLASSES: &str =
    "a step takes the part as the product type that it had before an earlier step worked on it";
const NO_VALUES: &str = "A sequence of steps was found, but no values for it";
const OUT_OF_TIME: &str =
    "The search ran out of time, so there may still be a plan; see --plan-timeout";
const ASKS_FOR_NOTHING: &str = "it asks for nothing: its output has no requirement and no product \
                                type, and it has no process type";

/// The first of the shortest plans. Planning gives up soon after `is_in_time` turns false.
pub fn plan(
    catalog: &Catalog,
    request: &Request,
    max_steps: usize,
    is_in_time: &dyn Fn() -> bool,
) -> Plan {
    let request = request.with_text_properties_of(catalog);
    match compile_request(&request, is_in_time) {
        Ok(operation) => {
            let problem = Problem::new(
                catalog,
                operation,
                request.process_type.as_ref(),
                is_in_time,
            );
            solve(catalog, &problem, max_steps, is_in_time)
        }
        Err(reason) => Plan {
            reasons: vec![format!("{}: {reason}", request.iri.local_name())],
            is_out_of_time: !is_in_time(),
            ..Plan::default()
        },
    }
}

/// The error says why no plan can answer the request.
fn compile_request<'a>(
    request: &'a Request,
    is_in_time: &dyn Fn() -> bool,
) -> Result<Operation<'a>, String> {
    let model = &request.model;
    let roles = Roles::of_request(model);

    let mut asks_for_a_value = false;
    for (index, quantity) in model.quantities.iter().enumerate() {
        let is_of_output = model.item_of(quantity).is_some_and(|item| item.is_output);
        if !is_of_output || !roles.is_constrained(index) {
            continue;
        }
        if roles.of(index) == Role::Other {
            let name = &quantity.name;
            return Err(match quantity.property {
                Some(_) => {
                    format!("{name} is asked of a second product, and a plan follows one part")
                }
                None => format!("{name} has no type description"),
            });
        }
        asks_for_a_value = true;
    }
    if !asks_for_a_value && roles.typed_output().is_none() && request.process_type.is_none() {
        return Err(ASKS_FOR_NOTHING.to_owned());
    }
    Operation::compile(&request.iri, roles, is_in_time)
}

fn solve(
    catalog: &Catalog,
    problem: &Problem<'_>,
    max_steps: usize,
    is_in_time: &dyn Fn() -> bool,
) -> Plan {
    let mut search = Search::new(problem, ClassRule::Strict, is_in_time);
    let mut outcome = search.run(max_steps);
    let left_out = reasons::left_out(problem, &search.operations);

    let mut warnings = Vec::new();
    if matches!(outcome, Ok(None)) && may_find_more_if_lenient(&search) {
        search = Search::new(problem, ClassRule::Lenient, is_in_time);
        outcome = search.run(max_steps);
        warnings.push(LENIENT_CLASSES.to_owned());
    }
    let undecided = undecided_message(&search);

    let is_out_of_time = outcome.is_err();
    let summary = match outcome {
        Ok(Some(sequence)) => {
            let class_rule = search.transitions.class_rule;
            if let Some(mut plan) = steps::build_plan(catalog, problem, &sequence, class_rule) {
                plan.warnings.extend(warnings);
                plan.warnings.extend(undecided);
                plan.warnings.extend(left_out);
                return plan;
            }
            NO_VALUES.to_owned()
        }
        Ok(None) if search.was_cut_off || undecided.is_some() || !left_out.is_empty() => {
            format!("No plan within {max_steps} steps was found")
        }
        Ok(None) => format!("No plan within {max_steps} steps, and more steps would not help"),
        Err(OutOfTime) => OUT_OF_TIME.to_owned(),
    };

    let mut reasons = left_out;
    if !is_out_of_time {
        reasons.extend(reasons::obstacles(problem));
    }
    reasons.extend(undecided);
    reasons.push(summary);
    Plan {
        reasons,
        is_out_of_time,
        ..Plan::default()
    }
}

/// Whether [`ClassRule::Lenient`] makes a difference for any of the search's operations.
fn may_find_more_if_lenient(search: &Search<'_, '_>) -> bool {
    let mut all_roles = search.operations.iter().map(|operation| &operation.roles);
    all_roles.any(|roles| roles.carries_over && roles.typed_output().is_some())
}

fn undecided_message(search: &Search<'_, '_>) -> Option<String> {
    let names: Vec<&str> = search.undecided.iter().copied().collect();
    let names = names.join(", ");
    if names.is_empty() {
        return None;
    }
    Some(format!(
        "The constraints of {names} could not be decided for some plans"
    ))
}
