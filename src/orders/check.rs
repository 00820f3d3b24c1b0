//! Checks the names, the order and the types of an order's steps, before anything moves.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::{Order, Step};
use crate::catalog::{Skill, ValueType, Variable};
use crate::execution::runs::{RunRequest, Runs, Subject};
use crate::registry::RepositorySnapshot;
use crate::repository::record::Values;

/// Also settles which steps are manual. The error names the step and its fault.
pub fn check(order: &mut Order, snapshot: &RepositorySnapshot, runs: &Runs) -> Result<(), String> {
    check_order_of_steps(&order.steps)?;
    for step in &mut order.steps {
        let skills =
            skills(snapshot, step).map_err(|fault| format!("step {:?}: {fault}", step.name))?;
        step.is_manual = skills.is_empty();
    }
    for step in order.steps.iter().filter(|step| !step.is_manual) {
        check_parameters(order, step, snapshot, runs)
            .map_err(|fault| format!("step {:?}: {fault}", step.name))?;
    }
    let is_used = |name: &String| order.steps.iter().any(|step| takes(snapshot, step, name));
    match order.defaults.keys().find(|name| !is_used(name)) {
        Some(name) => Err(format!(
            "no step has a parameter {name:?}, which the defaults name"
        )),
        None => Ok(()),
    }
}

fn check_order_of_steps(steps: &[Step]) -> Result<(), String> {
    let mut names = BTreeSet::new();
    if let Some(step) = steps.iter().find(|step| !names.insert(&step.name)) {
        return Err(format!("two steps are named {:?}", step.name));
    }
    for step in steps {
        if let Some(unknown) = step.predecessors().find(|name| !names.contains(name)) {
            return Err(format!(
                "step {:?} refers to {unknown:?}, but the steps are {names:?}",
                step.name
            ));
        }
    }
    // What is left once all that can begin, and all that nothing waits for, has been taken away.
    let mut left = Vec::from_iter(steps);
    loop {
        let (names, before) = (
            BTreeSet::from_iter(left.iter().map(|step| &step.name)),
            left.len(),
        );
        let awaited = BTreeSet::from_iter(left.iter().flat_map(|step| step.predecessors()));
        left.retain(|step| {
            awaited.contains(&step.name) && step.predecessors().any(|name| names.contains(name))
        });
        match left.len() {
            0 => return Ok(()),
            count if count == before => {
                return Err(format!(
                    "the steps {names:?} wait for one another in a cycle"
                ));
            }
            _ => {}
        }
    }
}

fn check_parameters(
    order: &Order,
    step: &Step,
    snapshot: &RepositorySnapshot,
    runs: &Runs,
) -> Result<(), String> {
    let (own, mut samples) = (skills(snapshot, step)?, Values::new());
    for (name, [source, output]) in &step.sources {
        let parameter = own.iter().find_map(|skill| named(&skill.parameters, name));
        let givers = order
            .step(source)
            .map(|source| skills(snapshot, source))
            .transpose()?;
        for giver in givers.into_iter().flatten() {
            let known = Vec::from_iter(giver.outputs.iter().filter_map(|one| one.name.as_ref()));
            let given = named(&giver.outputs, output).ok_or(format!(
                "step {source:?} has no output {output:?}, but {known:?}"
            ))?;
            if let Some(parameter) =
                parameter.filter(|parameter| !fits(given.value_type, parameter.value_type))
            {
                return Err(format!(
                    "the parameter {name:?} must be {}, but the output {output:?} of step {source:?} is {}",
                    parameter.value_type, given.value_type
                ));
            }
        }
        let sample = parameter.map(|one| {
            one.option_values()
                .next()
                .or(one.default_value())
                .unwrap_or_else(|| one.value_type.zero())
        });
        samples.insert(
            name.clone(),
            sample.map_or(Json::Null, |value| value.to_json()),
        );
    }
    let request = request(order, step, snapshot, samples).ok_or("it has no skill")?;
    let open = Vec::from_iter(step.sources.keys().map(String::as_str));
    runs.check(&order.repository, &request, &open)
        .map_err(|error| error.to_string())
}

/// `None` for a step that names nothing to run.
pub fn request(
    order: &Order,
    step: &Step,
    snapshot: &RepositorySnapshot,
    sourced: Values,
) -> Option<RunRequest> {
    let own = skills(snapshot, step).unwrap_or_default();
    let variable = |name: &str| {
        own.iter()
            .find_map(|skill| Some(&named(&skill.parameters, name)?.iri))
    };
    let is_given = |iri| {
        step.parameters
            .keys()
            .chain(sourced.keys())
            .any(|name| variable(name) == Some(iri))
    };
    let defaults = Vec::from_iter(
        order
            .defaults
            .iter()
            .filter(|(name, _)| variable(name).is_some_and(|iri| !is_given(iri))),
    );
    let defaults = defaults.into_iter();
    let given = defaults
        .chain(&step.parameters)
        .map(|(name, value)| (name.clone(), value.clone()));
    let (subject, parameters) = (step.subject.clone()?, given.chain(sourced).collect());
    Some(RunRequest {
        subject,
        parameters,
        start_at: None,
        timeout_seconds: step.timeout_seconds,
    })
}

/// Outputs that a person gives must do for the steps that take them.
pub fn check_outputs(
    order: &Order,
    step: &Step,
    outputs: &Values,
    snapshot: &RepositorySnapshot,
) -> Result<(), String> {
    for later in &order.steps {
        let own = skills(snapshot, later).unwrap_or_default();
        for (name, [source, output]) in later
            .sources
            .iter()
            .filter(|(_, [source, _])| *source == step.name)
        {
            let value = outputs.get(output).filter(|value| !value.is_null());
            let value = value.ok_or(format!(
                "a later step needs the output {output:?} of step {source:?}"
            ))?;
            let takes = |one: &&Variable| {
                one.value_type
                    .read_json(value)
                    .is_some_and(|read| one.allows(&read))
            };
            let parameters = Vec::from_iter(
                own.iter()
                    .filter_map(|skill| named(&skill.parameters, name)),
            );
            if let Some(first) = parameters.first().filter(|_| !parameters.iter().any(takes)) {
                return Err(format!(
                    "step {:?} cannot take {value} for {name:?}, which must be {}{}",
                    later.name,
                    first.value_type,
                    if first.options.is_empty() {
                        ""
                    } else {
                        " and one of its options"
                    }
                ));
            }
        }
    }
    Ok(())
}

fn skills<'a>(snapshot: &'a RepositorySnapshot, step: &Step) -> Result<Vec<&'a Skill>, String> {
    let found = match &step.subject {
        Some(Subject::Skill(iri)) => snapshot.skill(iri).map(|skill| vec![&**skill]),
        Some(Subject::Capability(iri)) => snapshot
            .capability(iri)
            .map(|_| snapshot.catalog.skills_for(iri, None)),
        None => Ok(Vec::new()),
    };
    found.map_err(|error| error.to_string())
}

fn takes(snapshot: &RepositorySnapshot, step: &Step, parameter: &str) -> bool {
    skills(snapshot, step).is_ok_and(|all| {
        all.iter()
            .any(|skill| named(&skill.parameters, parameter).is_some())
    })
}

fn named<'a>(variables: &'a [Variable], name: &str) -> Option<&'a Variable> {
    variables
        .iter()
        .find(|one| one.name.as_deref() == Some(name) || one.iri.as_str() == name)
}

/// A value that is out of range shows only when it is there.
fn fits(output: ValueType, parameter: ValueType) -> bool {
    use ValueType::{Any, Double, Float, Integer};

    matches!(
        (output, parameter),
        (Any, _)
            | (_, Any)
            | (Integer { .. }, Integer { .. })
            | (Integer { .. } | Float | Double, Float | Double)
    ) || output == parameter
}
