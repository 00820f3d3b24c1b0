//! Checks a caller's values against a skill's parameters, and fills in the rest.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value as Json;

use super::ExecutionError;
use super::invocation::Invocation;
use super::memory::Memory;
use crate::catalog::{Action, Skill, Value, Variable, unquote};
use crate::repository::record::Values;

pub struct Argument {
    /// The parameter's name, or its IRI.
    pub name: String,
    /// `null` counts as not given.
    pub value: Json,
}

pub struct Binding<'a> {
    pub variable: &'a Variable,
    pub name: &'a str,
    pub value: Value,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Given,
    /// Remembered, or the default.
    Known,
    /// A zero, only there because SkillUp wants every parameter.
    Invented,
}

/// Why a driver cannot send a value that fits its parameter, if it cannot.
pub type Objection<'a> = &'a (dyn Fn(&Variable, &Value) -> Option<&'static str> + Sync);

/// Never fails for Stop and Abort: there, a value that does not fit counts as not given.
pub fn bind<'a>(
    invocation: Invocation<'a>,
    memory: &Memory,
    objection: Objection<'_>,
) -> Result<Vec<Binding<'a>>, ExecutionError> {
    let Invocation { skill, action, arguments, gate, .. } = invocation;
    let remembered = match (action.sets_up_work(), gate) {
        (false, _) => Some(&memory.last),
        (true, None) => Some(&memory.prepared),
        // A run's record must hold all its values.
        (true, Some(_)) => None,
    };
    let arguments = if action == Action::GetOutputs { &[] } else { arguments };
    let mut given = BTreeMap::new();
    for argument in arguments {
        match check(skill, argument, &given, objection) {
            Ok(checked) => given.extend(checked),
            Err(_) if action.is_halt() => {}
            Err(error) => return Err(error),
        }
    }
    let mut names = BTreeSet::new();
    let mut bindings = Vec::new();
    for variable in &skill.parameters {
        let Some(name) = key(skill, variable).filter(|name| names.insert(*name)) else {
            continue;
        };
        let value = match given.remove(name) {
            Some(value) => Some((value, Origin::Given)),
            None => fill(skill, variable, name, action, remembered)?,
        };
        bindings.extend(value.map(|(value, origin)| Binding { variable, name, value, origin }));
    }
    Ok(bindings)
}

/// Its name. Nodes that share a name are still two nodes, and go by their IRIs.
fn key<'a>(skill: &Skill, variable: &'a Variable) -> Option<&'a str> {
    let namesakes = || skill.parameters.iter().filter(|other| other.name == variable.name).count();
    match variable.node {
        Some(_) if variable.name.is_none() || namesakes() > 1 => Some(variable.iri.as_str()),
        _ => variable.name.as_deref(),
    }
}

fn check<'a>(
    skill: &'a Skill,
    argument: &Argument,
    earlier: &BTreeMap<&str, Value>,
    objection: Objection<'_>,
) -> Result<Option<(&'a str, Value)>, ExecutionError> {
    let named = skill.parameters.iter().filter_map(|v| Some((key(skill, v)?, v)));
    let is_meant = |(name, variable): &(&str, &Variable)| {
        *name == unquote(&argument.name) || variable.iri.as_str() == argument.name
    };
    let Some((name, variable)) = named.clone().find(is_meant) else {
        let known: Vec<_> = named.map(|(name, _)| name).collect();
        let is_shared =
            skill.parameters.iter().any(|v| v.name.as_deref() == Some(unquote(&argument.name)));
        let problem = if is_shared {
            "is the name of several, so give each by its IRI"
        } else {
            "is unknown"
        };
        let problem = format!("{problem}; the skill has {known:?}");
        return Err(ExecutionError::parameter(&argument.name, problem));
    };
    let json = &argument.value;
    if json.is_null() {
        return Ok(None);
    }
    let problem = match variable.value_type.read_json(json) {
        None => format!("must be {}, not {json}", variable.value_type),
        Some(value) if !variable.allows(&value) => {
            format!("must be one of the options {:?}, not {json}", variable.options)
        }
        Some(value) if earlier.get(name).is_some_and(|other| *other != value) => {
            "is given twice, with different values".to_owned()
        }
        Some(value) => match objection(variable, &value) {
            Some(problem) => problem.to_owned(),
            None => return Ok(Some((name, value))),
        },
    };
    Err(ExecutionError::parameter(name, problem))
}

/// New work never inherits a value from earlier work, and SkillUp writes a default for every
/// parameter, so a default does not stand in for a required one. Other commands concern the work
/// in hand, and repeat its values because SkillUp assigns them all with every command.
fn fill(
    skill: &Skill,
    variable: &Variable,
    name: &str,
    action: Action,
    remembered: Option<&Values>,
) -> Result<Option<(Value, Origin)>, ExecutionError> {
    let is_new_work = action.sets_up_work();
    let remembered = remembered.and_then(|values| values.get(name));
    let remembered = remembered.and_then(|json| variable.value_type.read_json(json));
    let remembered = remembered.filter(|value| variable.allows(value));
    if is_new_work && variable.required && remembered.is_none() {
        return Err(ExecutionError::parameter(name, "is required, but missing"));
    }
    let known = remembered.or_else(|| variable.default_value()).map(|value| (value, Origin::Known));
    let zero = || variable.option_values().next().unwrap_or_else(|| variable.value_type.zero());
    Ok(known.or_else(|| (skill.is_java || !is_new_work).then(|| (zero(), Origin::Invented))))
}

/// Without those that were only invented.
pub fn values<'a>(bindings: impl IntoIterator<Item = &'a Binding<'a>>) -> Values {
    let real = bindings.into_iter().filter(|binding| binding.origin != Origin::Invented);
    real.map(|binding| (binding.name.to_owned(), binding.value.to_json())).collect()
}
