//! Words the warnings that say what a plan takes for granted.

use serde_json::Value as Json;

use super::operation::{Operation, PropertyUse};
use super::outcome::Step;
use super::problem::Problem;
use super::search::SequenceStep;
use super::value::describe;

/// What is assumed about the part at the start.
pub fn about_request(problem: &Problem<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    for read in &problem.request.reads {
        if let Some(range) = problem.start.get(read.property)
            && !range.is_point()
        {
            warnings.push(format!(
                "the part has {} {}, and is assumed to have the value that suits the plan",
                read.quantity.name,
                describe(range, read.sort)
            ));
        }
    }

    if let Some(output) = problem.request.roles.output
        && problem.goal_class().is_none()
    {
        for class in &output.classes {
            warnings.push(format!(
                "no capability makes a {}, so the part is assumed to be one already",
                class.local_name()
            ));
        }
    }
    warnings
}

/// The warning for a step that reads a property which nothing before it has given.
pub fn about_unknown_start(
    operation: &Operation<'_>,
    read: &PropertyUse<'_>,
    value: &Json,
) -> String {
    format!(
        "{} needs the part to have {} {value}, which is assumed since the request does not say",
        operation.name(),
        read.quantity.name
    )
}

/// `quantity_values` has the value of each of the operation's quantities.
pub fn about_step(
    problem: &Problem<'_>,
    found: SequenceStep<'_, '_>,
    quantity_values: &[Option<Json>],
    step: &Step,
) -> Vec<String> {
    let operation = found.operation;
    let roles = &operation.roles;
    let mut warnings = Vec::new();
    for constraint in &roles.model.empty_constraints {
        let name = operation.name();
        warnings.push(format!(
            "{name} names the constraint {constraint}, which is described nowhere"
        ));
    }
    for &item in &roles.further_inputs {
        warnings.push(about_further_input(operation, item, quantity_values));
    }
    if roles.is_source {
        warnings.push(about_new_part(problem, operation));
    }

    // With nothing to set, nothing makes the machine keep to a narrower range than it assures.
    let is_controlled = !step.parameters.is_empty()
        || operation.choices().next().is_some()
        || !roles.constraints.is_empty();
    if !is_controlled {
        warnings.extend(about_wide_assurances(problem, found, quantity_values));
    }
    warnings
}

fn about_further_input(
    operation: &Operation<'_>,
    item: usize,
    quantity_values: &[Option<Json>],
) -> String {
    let model = operation.roles.model;
    let mut details = String::new();
    for (index, quantity) in model.quantities.iter().enumerate() {
        if quantity.item == Some(item)
            && operation.roles.is_constrained(index)
            && let Some(value) = &quantity_values[index]
        {
            details += &format!(" with {} {value}", quantity.name);
        }
    }
    format!(
        "{} also needs {}{details}, which is assumed to be at hand",
        operation.name(),
        model.items[item].name
    )
}

fn about_new_part(problem: &Problem<'_>, source: &Operation<'_>) -> String {
    let mut kept = String::new();
    for given in &problem.request.reads {
        if source.uses().all(|used| used.property != given.property) {
            let name = &given.quantity.name;
            kept += &format!(", and assumed to have the {name} that the request gives");
        }
    }
    format!(
        "{} begins a new part, taken from its stock{kept}",
        source.name()
    )
}

/// A warning for each write whose assured range reaches beyond a goal.
fn about_wide_assurances(
    problem: &Problem<'_>,
    found: SequenceStep<'_, '_>,
    quantity_values: &[Option<Json>],
) -> Vec<String> {
    let mut warnings = Vec::new();
    for (write, assured) in found.operation.writes.iter().zip(&found.case.after) {
        let mut goals = problem.goals.iter();
        let may_miss_goal =
            goals.any(|goal| goal.property == write.property && !assured.is_within(&goal.range));
        if may_miss_goal && !assured.is_point() {
            warnings.push(format!(
                "{} assures only {} {}, and is assumed to reach {}",
                found.operation.name(),
                write.quantity.name,
                describe(assured, write.sort),
                quantity_values[write.quantity_index]
                    .clone()
                    .unwrap_or_default()
            ));
        }
    }
    warnings
}
