//! Checks the names, the sequence and the types of an order's steps, before anything moves.
//!
//! Each error is a sentence for the user. The caller either refuses the request with it, or stores
//! it among the order's reasons.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::order::{Order, Step};
use super::step_skills::{find_parameter, find_variable, run_request, skills_of};
use crate::catalog::{Skill, ValueType, Variable};
use crate::execution::runs::Runs;
use crate::registry::RepositorySnapshot;
use crate::values::Values;

/// Checks all steps and the defaults, and marks the steps that have no skill as manual.
pub fn check_steps(
    order: &mut Order,
    snapshot: &RepositorySnapshot,
    runs: &Runs,
) -> Result<(), String> {
    check_step_names(&order.steps)?;
    check_no_cycle(&order.steps)?;
    for step in &mut order.steps {
        let skills = skills_of(snapshot, step).map_err(|fault| in_step(step, &fault))?;
        step.is_manual = skills.is_empty();
    }
    for step in order.steps.iter().filter(|step| !step.is_manual) {
        check_parameters(order, step, snapshot, runs).map_err(|fault| in_step(step, &fault))?;
    }
    check_defaults_are_used(order, snapshot)
}

fn in_step(step: &Step, fault: &str) -> String {
    format!("step {:?}: {fault}", step.name)
}

/// Checks that the names are unique, and that each step refers only to steps that exist.
fn check_step_names(steps: &[Step]) -> Result<(), String> {
    let mut names = BTreeSet::new();
    for step in steps {
        if !names.insert(&step.name) {
            return Err(format!("two steps are named {:?}", step.name));
        }
    }
    for step in steps {
        if let Some(unknown) = step.predecessors().find(|name| !names.contains(name)) {
            return Err(format!(
                "step {:?} refers to {unknown:?}, but the steps are {names:?}",
                step.name
            ));
        }
    }
    Ok(())
}

/// Repeatedly takes away the steps that can begin, and those that no step waits for. Any steps that
/// remain wait for one another.
fn check_no_cycle(steps: &[Step]) -> Result<(), String> {
    let mut remaining: Vec<&Step> = steps.iter().collect();
    while !remaining.is_empty() {
        let count_before = remaining.len();
        let names: BTreeSet<_> = remaining.iter().map(|step| &step.name).collect();
        let awaited: BTreeSet<_> = remaining
            .iter()
            .flat_map(|step| step.predecessors())
            .collect();
        remaining.retain(|step| {
            awaited.contains(&step.name) && step.predecessors().any(|name| names.contains(name))
        });
        if remaining.len() == count_before {
            return Err(format!(
                "the steps {names:?} wait for one another in a cycle"
            ));
        }
    }
    Ok(())
}

fn check_defaults_are_used(order: &Order, snapshot: &RepositorySnapshot) -> Result<(), String> {
    for name in order.defaults.keys() {
        let is_used = order.steps.iter().any(|step| {
            let skills = skills_of(snapshot, step).unwrap_or_default();
            find_parameter(&skills, name).is_some()
        });
        if !is_used {
            return Err(format!(
                "no step has a parameter {name:?}, which the defaults name"
            ));
        }
    }
    Ok(())
}

/// Checks that the step's run would be accepted. A sample stands in for each value that another
/// step will give.
fn check_parameters(
    order: &Order,
    step: &Step,
    snapshot: &RepositorySnapshot,
    runs: &Runs,
) -> Result<(), String> {
    let skills = skills_of(snapshot, step)?;
    let mut samples = Values::new();
    for (name, [source, output_name]) in &step.sources {
        let parameter = find_parameter(&skills, name);
        let source_skills = match order.step(source) {
            Some(source_step) => skills_of(snapshot, source_step)?,
            None => Vec::new(),
        };
        for source_skill in source_skills {
            let output = find_output(source_skill, source, output_name)?;
            if let Some(parameter) = parameter
                && !is_assignable(output.value_type, parameter.value_type)
            {
                return Err(format!(
                    "the parameter {name:?} must be {}, but the output {output_name:?} of step \
                     {source:?} is {}",
                    parameter.value_type, output.value_type
                ));
            }
        }
        samples.insert(name.clone(), parameter.map_or(Json::Null, sample_value));
    }

    let request = run_request(order, step, snapshot, samples).ok_or("it has no skill")?;
    let sampled_names: Vec<_> = step.sources.keys().map(String::as_str).collect();
    runs.check(&order.repository, &request, &sampled_names)
        .map_err(|error| error.to_string())
}

fn find_output<'a>(skill: &'a Skill, step_name: &str, name: &str) -> Result<&'a Variable, String> {
    find_variable(&skill.outputs, name).ok_or_else(|| {
        let outputs = skill.outputs.iter();
        let known: Vec<_> = outputs.filter_map(|output| output.name.as_ref()).collect();
        format!("step {step_name:?} has no output {name:?}, but {known:?}")
    })
}

/// Any value that the parameter takes.
fn sample_value(parameter: &Variable) -> Json {
    let first_option = parameter.option_values().next();
    first_option
        .or(parameter.default_value())
        .unwrap_or_else(|| parameter.value_type.zero())
        .to_json()
}

/// Checks that the outputs which a person gives for `step` suit the steps that take them.
pub fn check_outputs(
    order: &Order,
    step: &Step,
    outputs: &Values,
    snapshot: &RepositorySnapshot,
) -> Result<(), String> {
    for later_step in &order.steps {
        let skills = skills_of(snapshot, later_step).unwrap_or_default();
        for (name, [source, output]) in &later_step.sources {
            if *source != step.name {
                continue;
            }
            let Some(value) = outputs.get(output).filter(|value| !value.is_null()) else {
                return Err(format!(
                    "a later step needs the output {output:?} of step {source:?}"
                ));
            };
            check_some_skill_takes(later_step, &skills, name, value)?;
        }
    }
    Ok(())
}

/// Checks the value for the parameter `name`. It passes too if no skill has that parameter.
fn check_some_skill_takes(
    step: &Step,
    skills: &[&Skill],
    name: &str,
    value: &Json,
) -> Result<(), String> {
    let parameters: Vec<_> = skills
        .iter()
        .filter_map(|skill| find_variable(&skill.parameters, name))
        .collect();
    let Some(first) = parameters.first() else {
        return Ok(());
    };
    if parameters
        .iter()
        .any(|parameter| takes_value(parameter, value))
    {
        return Ok(());
    }
    let options_note = if first.options.is_empty() {
        ""
    } else {
        " and one of its options"
    };
    Err(format!(
        "step {:?} cannot take {value} for {name:?}, which must be {}{options_note}",
        step.name, first.value_type
    ))
}

fn takes_value(parameter: &Variable, json: &Json) -> bool {
    let value = parameter.value_type.read_json(json);
    value.is_some_and(|value| parameter.allows(&value))
}

/// Whether an output of one type can feed a parameter of another. Ranges are not compared, because
/// only the value itself shows whether it is out of range.
fn is_assignable(output: ValueType, parameter: ValueType) -> bool {
    use ValueType::{Any, Double, Float, Integer};

    match (output, parameter) {
        (Any, _) | (_, Any) => true,
        (Integer { .. }, Integer { .. }) => true,
        (Integer { .. } | Float | Double, Float | Double) => true,
        _ => output == parameter,
    }
}

#[cfg(test)]
mod tests;
