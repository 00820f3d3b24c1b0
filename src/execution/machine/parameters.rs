//! Binds values to a skill's parameters: checks those that a caller gives, and fills in the rest.
//!
//! A value that is not given comes from the machine's memory, or else from the description's
//! default. If a remembered value has been lost, the command is refused rather than sent with a
//! default that may be wrong.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::catalog::{Action, Skill, Value, Variable, unquote};
use crate::execution::error::ExecutionError;
use crate::values::Values;
use crate::vocabulary::Command;

const START: Action = Action::Command(Command::Start);

/// A value that a caller gives for a parameter.
#[derive(Clone)]
pub struct Argument {
    /// The parameter's name, or its IRI.
    pub name: String,
    /// `null` counts as not given.
    pub value: Json,
}

/// Values that a caller gave earlier. The names of the fields are part of the stored record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Remembered {
    pub values: Values,
    /// The parameters that had a value which is no longer known for sure.
    pub lost: BTreeSet<String>,
}

/// A parameter with the value that a command is to carry.
pub struct Binding<'a> {
    pub variable: &'a Variable,
    pub name: &'a str,
    pub value: Value,
    pub origin: Origin,
}

/// Where the value of a [`Binding`] comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Given,
    /// Remembered, or stated by the description.
    Known,
    /// A stand-in, for a device that must get every parameter.
    Filler,
}

/// A driver's own check of a value that fits its parameter. It returns why the driver cannot send
/// the value, or `None` if it can.
pub type DriverCheck<'a> = &'a (dyn Fn(&Variable, &Value) -> Option<&'static str> + Sync);

/// The check of a driver that can send every value.
pub const NO_DRIVER_CHECK: DriverCheck<'static> = &|_, _| None;

/// Returns the values that `action` is to carry, in the order of the skill's parameters.
///
/// Binding never fails for Stop and Abort: there, a value that does not fit counts as not given.
pub fn bind<'a>(
    skill: &'a Skill,
    action: Action,
    arguments: &[Argument],
    remembered: &Remembered,
    objection: DriverCheck<'_>,
) -> Result<Vec<Binding<'a>>, ExecutionError> {
    let arguments = if action == Action::GetOutputs {
        &[]
    } else {
        arguments
    };
    let mut given = BTreeMap::new();
    for argument in arguments {
        match check_argument(skill, argument, &given, objection) {
            Ok(Some(checked)) => {
                given.insert(checked.name, checked.value);
            }
            Ok(None) => {}
            Err(_) if action.is_halt() => {}
            Err(error) => return Err(error),
        }
    }
    // Every parameter gets one binding at most, from the caller or else from elsewhere.
    let missing_values = MissingValues::new(skill, action, remembered);
    let mut names = BTreeSet::new();
    let mut bindings = Vec::new();
    for variable in &skill.parameters {
        let Some(name) = binding_name(skill, variable) else {
            continue;
        };
        if !names.insert(name) {
            continue;
        }

        match given.remove(name) {
            Some(value) => bindings.push(Binding {
                variable,
                name,
                value,
                origin: Origin::Given,
            }),
            None => bindings.extend(missing_values.fill(variable, name)?),
        }
    }
    Ok(bindings)
}

/// The bound values by name, without the stand-ins.
pub fn values(bindings: &[Binding<'_>]) -> Values {
    bindings
        .iter()
        .filter(|binding| binding.origin != Origin::Filler)
        .map(|binding| (binding.name.to_owned(), binding.value.to_json()))
        .collect()
}

/// The arguments that fit the skill, by the names under which they are remembered.
pub fn given_values(skill: &Skill, arguments: &[Argument]) -> Values {
    let no_earlier_values = BTreeMap::new();
    let mut values = Values::new();
    for argument in arguments {
        if let Ok(Some(checked)) =
            check_argument(skill, argument, &no_earlier_values, NO_DRIVER_CHECK)
        {
            values.insert(checked.name.to_owned(), checked.value.to_json());
        }
    }
    values
}

impl Remembered {
    /// Remembers `values`, and marks every other parameter of the skill as lost.
    pub fn only(values: Values, skill: &Skill) -> Self {
        let lost = binding_names(skill)
            .filter(|name| !values.contains_key(*name))
            .map(str::to_owned)
            .collect();
        Self { values, lost }
    }
}

/// The name under which a parameter is given and remembered.
///
/// Two OPC UA nodes that share a name are still two parameters, so they go by their IRIs.
fn binding_name<'a>(skill: &Skill, variable: &'a Variable) -> Option<&'a str> {
    if variable.node.is_some() && (variable.name.is_none() || has_shared_name(skill, variable)) {
        return Some(variable.iri.as_str());
    }
    variable.name.as_deref()
}

fn binding_names(skill: &Skill) -> impl Iterator<Item = &str> {
    skill
        .parameters
        .iter()
        .filter_map(|variable| binding_name(skill, variable))
}

fn has_shared_name(skill: &Skill, variable: &Variable) -> bool {
    let with_same_name = skill
        .parameters
        .iter()
        .filter(|other| other.name == variable.name);
    with_same_name.count() > 1
}

/// An argument that fits its parameter.
struct CheckedArgument<'a> {
    name: &'a str,
    value: Value,
}

/// Finds the parameter that an argument is for, and checks the value. `None` for a `null`.
fn check_argument<'a>(
    skill: &'a Skill,
    argument: &Argument,
    earlier: &BTreeMap<&str, Value>,
    objection: DriverCheck<'_>,
) -> Result<Option<CheckedArgument<'a>>, ExecutionError> {
    for variable in &skill.parameters {
        let Some(name) = binding_name(skill, variable) else {
            continue;
        };
        if name != unquote(&argument.name) && variable.iri.as_str() != argument.name {
            continue;
        }
        if argument.value.is_null() {
            return Ok(None);
        }
        return match check_value(
            skill,
            variable,
            &argument.value,
            earlier.get(name),
            objection,
        ) {
            Ok(value) => Ok(Some(CheckedArgument { name, value })),
            Err(problem) => Err(ExecutionError::parameter(name, problem)),
        };
    }
    Err(unknown_parameter(skill, &argument.name))
}

/// Reads `json` as a value of the parameter. The error says what is wrong with the value.
fn check_value(
    skill: &Skill,
    variable: &Variable,
    json: &Json,
    earlier: Option<&Value>,
    objection: DriverCheck<'_>,
) -> Result<Value, String> {
    let Some(value) = variable.value_type.read_json(json) else {
        return Err(format!("must be {}, not {json}", variable.value_type));
    };
    if !variable.allows(&value) {
        return Err(format!(
            "must be one of the options {:?}, not {json}",
            variable.options
        ));
    }
    if earlier.is_some_and(|earlier| *earlier != value) {
        return Err("is given twice, with different values".to_owned());
    }
    if let Some(procedure) = skill.procedure_number(variable)
        && !procedure.is_same_as(&value)
    {
        return Err(format!(
            "chooses the procedure, and {json} is not the one of this skill"
        ));
    }
    if let Some(problem) = objection(variable, &value) {
        return Err(problem.to_owned());
    }
    Ok(value)
}

fn unknown_parameter(skill: &Skill, name: &str) -> ExecutionError {
    let known: Vec<_> = binding_names(skill).collect();
    let is_ambiguous = skill
        .parameters
        .iter()
        .any(|variable| variable.name.as_deref() == Some(unquote(name)));
    let problem = if is_ambiguous {
        "is the name of several, so give each by its IRI"
    } else {
        "is unknown"
    };
    ExecutionError::parameter(name, format!("{problem}; the skill has {known:?}"))
}

/// Finds the values of the parameters that a caller has left out.
struct MissingValues<'a> {
    skill: &'a Skill,
    action: Action,
    remembered: &'a Remembered,
    /// A new description has dropped or renamed a parameter that had a value.
    has_undescribed_values: bool,
}

impl<'a> MissingValues<'a> {
    fn new(skill: &'a Skill, action: Action, remembered: &'a Remembered) -> Self {
        let mut remembered_names = remembered.values.keys().chain(&remembered.lost);
        let has_undescribed_values = remembered_names
            .any(|name| !binding_names(skill).any(|described| described == name.as_str()));
        Self {
            skill,
            action,
            remembered,
            has_undescribed_values,
        }
    }

    /// Returns the binding for a parameter that was not given, or `None` to leave it out.
    fn fill<'b>(
        &self,
        variable: &'b Variable,
        name: &'b str,
    ) -> Result<Option<Binding<'b>>, ExecutionError> {
        let binding = |value, origin| {
            Some(Binding {
                variable,
                name,
                value,
                origin,
            })
        };
        let earlier = self.remembered.values.get(name);
        let still_valid = earlier
            .and_then(|json| variable.value_type.read_json(json))
            .filter(|value| variable.allows(value));
        if let Some(value) = self.skill.procedure_number(variable).or(still_valid) {
            return Ok(binding(value, Origin::Known));
        }

        // A remembered value that no longer fits its parameter is lost too.
        let is_lost =
            earlier.is_some() || self.remembered.lost.contains(name) || self.has_undescribed_values;
        if is_lost && self.needs_true_values() {
            let problem = "may have had a value that is no longer known for sure, so give it again";
            return Err(ExecutionError::parameter(name, problem));
        }

        // SkillUp writes a default for every parameter, so none stands in for a required one.
        if self.action.sets_up_work() && variable.required {
            return Err(ExecutionError::parameter(name, "is required, but missing"));
        }

        let default = variable.default_value();
        if !is_lost && let Some(value) = default {
            return Ok(binding(value, Origin::Known));
        }
        if self.action == START && variable.chooses_procedure() {
            let problem = "chooses the procedure, and the description has no number for it";
            return Err(ExecutionError::parameter(name, problem));
        }
        if !self.needs_every_parameter() || variable.is_mtp_setting() {
            return Ok(None);
        }
        Ok(binding(variable.fallback_value(), Origin::Filler))
    }

    /// Whether the machine would go on to work with the values of this action.
    fn needs_true_values(&self) -> bool {
        use Command::{Hold, Suspend, Unhold, Unsuspend};

        let is_pause = matches!(
            self.action,
            Action::Command(Hold | Unhold | Suspend | Unsuspend)
        );
        // An OPC UA server keeps the values of the work, and a pause writes none.
        self.action == START || (is_pause && self.skill.driven_opc_ua().is_none())
    }

    /// SkillUp fails on a command that lacks a parameter. An OPC UA server would use the value
    /// that the last Start has left in the variable.
    fn needs_every_parameter(&self) -> bool {
        match self.skill.driven_opc_ua() {
            Some(_) => self.action == START,
            None => self.skill.is_java,
        }
    }
}
