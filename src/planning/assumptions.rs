//! Says what a plan takes for granted.

use serde_json::Value as Json;

use super::Step;
use super::operation::{Case, Operation};
use super::problem::Problem;
use super::value::in_words;

pub fn about_the_request(problem: &Problem<'_>) -> Vec<String> {
    let open = problem.request.reads.iter().filter_map(|read| {
        let range = problem
            .start
            .get(read.property)
            .filter(|range| range.point().is_none())?;
        let (name, has) = (&read.quantity.name, in_words(range, read.sort));
        Some(format!(
            "the part has {name} {has}, and is assumed to have the value that suits the plan"
        ))
    });
    let asked = problem
        .request
        .roles
        .output
        .filter(|_| problem.goal_class().is_none());
    let classes = asked.into_iter().flat_map(|item| &item.classes);
    let unmade = classes.map(|class| {
        format!(
            "no capability makes a {}, so the part is assumed to be one already",
            class.local_name()
        )
    });
    open.chain(unmade).collect()
}

/// `own` has the value of each of the operation's quantities.
pub fn about_a_step(
    problem: &Problem<'_>,
    (operation, case): (&Operation<'_>, &Case),
    own: &[Option<Json>],
    step: &Step,
) -> Vec<String> {
    let (name, roles, mut said) = (operation.name(), &operation.roles, Vec::new());
    for constraint in &roles.model.empty_constraints {
        said.push(format!(
            "{name} names the constraint {constraint}, which is described nowhere"
        ));
    }
    for &item in &roles.further_inputs {
        let quantities = roles.model.quantities.iter().enumerate();
        let needed = quantities
            .filter(|(place, one)| one.item == Some(item) && roles.is_constrained(*place));
        let values = needed.filter_map(|(place, one)| {
            Some(format!(" with {} {}", one.name, own[place].as_ref()?))
        });
        said.push(format!(
            "{name} also needs {}{}, which is assumed to be at hand",
            roles.model.items[item].name,
            String::from_iter(values)
        ));
    }
    if roles.is_source {
        let given = problem
            .request
            .reads
            .iter()
            .filter(|read| operation.uses().all(|used| used.property != read.property));
        let kept = given.map(|read| {
            format!(
                ", and assumed to have the {} that the request gives",
                read.quantity.name
            )
        });
        said.push(format!(
            "{name} begins a new part, taken from its stock{}",
            String::from_iter(kept)
        ));
    }
    // With nothing to set, nothing makes the machine keep to a narrower range than it assures.
    let is_steered = !step.parameters.is_empty()
        || operation.choices().next().is_some()
        || !roles.constraints.is_empty();
    for (write, assured) in operation
        .writes
        .iter()
        .zip(&case.after)
        .filter(|_| !is_steered)
    {
        let mut asked = problem
            .goals
            .iter()
            .filter(|goal| goal.property == write.property);
        if asked.any(|goal| goal.range.hull(assured) != goal.range) && assured.point().is_none() {
            said.push(format!(
                "{name} assures only {} {}, and is assumed to reach {}",
                write.quantity.name,
                in_words(assured, write.sort),
                own[write.place].clone().unwrap_or_default()
            ));
        }
    }
    said
}
