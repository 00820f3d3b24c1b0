//! Relates a step to the catalog: the skills that can do it, and the run that it stands for.

use super::order::{Order, Step};
use crate::catalog::{Skill, Variable};
use crate::execution::runs::{RunRequest, Subject};
use crate::registry::RepositorySnapshot;
use crate::values::Values;

/// The skills that can do the step. A manual step has none.
///
/// Fails if the step names a skill or a capability that the plant lacks.
pub fn skills_of<'a>(
    snapshot: &'a RepositorySnapshot,
    step: &Step,
) -> Result<Vec<&'a Skill>, String> {
    match &step.subject {
        Some(Subject::Skill(iri)) => {
            let skill = snapshot.skill(iri).map_err(|error| error.to_string())?;
            Ok(vec![&**skill])
        }
        Some(Subject::Capability(iri)) => {
            snapshot
                .capability(iri)
                .map_err(|error| error.to_string())?;
            Ok(snapshot.catalog.skills_for(iri, None))
        }
        None => Ok(Vec::new()),
    }
}

/// Finds a variable by its name or by its IRI.
pub fn find_variable<'a>(variables: &'a [Variable], name: &str) -> Option<&'a Variable> {
    variables
        .iter()
        .find(|variable| variable.name.as_deref() == Some(name) || variable.iri.as_str() == name)
}

/// Finds the parameter in the first of the skills that has it.
pub fn find_parameter<'a>(skills: &[&'a Skill], name: &str) -> Option<&'a Variable> {
    skills
        .iter()
        .find_map(|skill| find_variable(&skill.parameters, name))
}

/// The request for a step's run, or `None` if the step names nothing to run.
///
/// `sourced_values` come from the outputs of other steps. They override the step's parameters,
/// which override the order's defaults.
pub fn run_request(
    order: &Order,
    step: &Step,
    snapshot: &RepositorySnapshot,
    sourced_values: Values,
) -> Option<RunRequest> {
    let skills = skills_of(snapshot, step).unwrap_or_default();
    // A default and a given value may name one parameter in two ways, so the IRIs are compared.
    let given_names = step.parameters.keys().chain(sourced_values.keys());
    let given_iris: Vec<_> = given_names
        .filter_map(|name| find_parameter(&skills, name))
        .map(|parameter| &parameter.iri)
        .collect();

    let mut parameters = Values::new();
    for (name, value) in &order.defaults {
        if let Some(parameter) = find_parameter(&skills, name)
            && !given_iris.contains(&&parameter.iri)
        {
            parameters.insert(name.clone(), value.clone());
        }
    }
    parameters.extend(step.parameters.clone());
    parameters.extend(sourced_values);

    Some(RunRequest {
        subject: step.subject.clone()?,
        parameters,
        start_at: None,
        timeout_seconds: step.timeout_seconds,
    })
}
