//! Checks a caller's values against a skill's parameters, and fills in the rest.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value as Json;

use super::ExecutionError;
use super::memory::Memory;
use crate::catalog::{Action, Skill, Value, Variable, unquote};
use crate::vocabulary::Command;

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
    pub is_given: bool,
}

/// Never fails for Stop and Abort: there, a value that does not fit counts as not given.
pub fn bind<'a>(
    skill: &'a Skill,
    action: Action,
    arguments: &[Argument],
    memory: &Memory,
) -> Result<Vec<Binding<'a>>, ExecutionError> {
    let mut given = BTreeMap::new();
    for argument in arguments {
        match check(skill, argument, &given) {
            Ok(checked) => given.extend(checked),
            Err(_) if action.is_halt() => {}
            Err(error) => return Err(error),
        }
    }
    let mut names = BTreeSet::new();
    let mut bindings = Vec::new();
    for variable in &skill.parameters {
        let Some(name) = variable.name.as_deref().filter(|name| names.insert(*name)) else {
            continue;
        };
        let is_given = given.contains_key(name);
        let value = match given.remove(name) {
            Some(value) => Some(value),
            None => fill(skill, variable, name, action, memory)?,
        };
        bindings.extend(value.map(|value| Binding { variable, name, value, is_given }));
    }
    Ok(bindings)
}

fn check<'a>(
    skill: &'a Skill,
    argument: &Argument,
    earlier: &BTreeMap<&str, Value>,
) -> Result<Option<(&'a str, Value)>, ExecutionError> {
    let named = skill.parameters.iter().filter_map(|v| Some((v.name.as_deref()?, v)));
    let is_meant = |(name, variable): &(&str, &Variable)| {
        *name == unquote(&argument.name) || variable.iri.as_str() == argument.name
    };
    let Some((name, variable)) = named.clone().find(is_meant) else {
        let known: Vec<_> = named.map(|(name, _)| name).collect();
        let problem = format!("is unknown; the skill has {known:?}");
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
        Some(value) => return Ok(Some((name, value))),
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
    memory: &Memory,
) -> Result<Option<Value>, ExecutionError> {
    let recall = |values: &BTreeMap<String, Value>| {
        let value = variable.value_type.read_json(&values.get(name)?.to_json())?;
        variable.allows(&value).then_some(value)
    };
    let neutral = || variable.option_values().next().unwrap_or_else(|| variable.value_type.zero());
    if !matches!(action, Action::Command(Command::Start) | Action::SetParameters) {
        return Ok(recall(&memory.last)
            .or_else(|| variable.default_value())
            .or_else(|| Some(neutral())));
    }
    match recall(&memory.prepared) {
        Some(value) => Ok(Some(value)),
        None if variable.required => {
            Err(ExecutionError::parameter(name, "is required, but missing"))
        }
        None => Ok(variable.default_value().or_else(|| skill.is_java.then(neutral))),
    }
}

impl Memory {
    /// For the moment before the values leave, so that a Stop which overtakes the reply has them.
    pub fn note_sent(&mut self, bindings: &[Binding<'_>]) {
        for Binding { name, value, .. } in bindings {
            self.last.insert((*name).to_owned(), value.clone());
            if self.prepared.get(*name) != Some(value) {
                self.prepared.remove(*name);
            }
        }
    }

    pub fn note_prepared(&mut self, bindings: &[Binding<'_>]) {
        let given = bindings.iter().filter(|binding| binding.is_given);
        self.prepared.extend(given.map(|binding| (binding.name.to_owned(), binding.value.clone())));
    }
}
