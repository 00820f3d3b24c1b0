//! Checks a caller's values against a skill's parameters, and fills in the rest.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::catalog::{Action, Skill, Value, Variable, unquote};
use crate::execution::error::ExecutionError;
use crate::repository::record::Values;
use crate::vocabulary::Command;

const START: Action = Action::Command(Command::Start);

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

pub struct Binding<'a> {
    pub variable: &'a Variable,
    pub name: &'a str,
    pub value: Value,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Given,
    /// Remembered, or stated by the description.
    Known,
    /// A stand-in, for a device that must get every parameter.
    Filler,
}

/// Why a driver cannot send a value that fits its parameter, if it cannot.
pub type Objection<'a> = &'a (dyn Fn(&Variable, &Value) -> Option<&'static str> + Sync);

/// For a driver that can send every value.
pub const NO_OBJECTION: Objection<'static> = &|_, _| None;

/// Never fails for Stop and Abort: there, a value that does not fit counts as not given.
pub fn bind<'a>(
    skill: &'a Skill,
    action: Action,
    arguments: &[Argument],
    remembered: &Remembered,
    objection: Objection<'_>,
) -> Result<Vec<Binding<'a>>, ExecutionError> {
    let arguments = if action == Action::GetOutputs {
        &[]
    } else {
        arguments
    };
    let mut given = BTreeMap::new();
    for argument in arguments {
        match check(skill, argument, &given, objection) {
            Ok(checked) => given.extend(checked),
            Err(_) if action.is_halt() => {}
            Err(error) => return Err(error),
        }
    }
    let filling = Filling::new(skill, action, remembered);
    let mut names = BTreeSet::new();
    let mut bindings = Vec::new();
    for variable in &skill.parameters {
        let Some(name) = key(skill, variable) else {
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
            None => bindings.extend(filling.fill(variable, name)?),
        }
    }
    Ok(bindings)
}

/// Without the stand-ins.
pub fn values(bindings: &[Binding<'_>]) -> Values {
    let real = bindings
        .iter()
        .filter(|binding| binding.origin != Origin::Filler);
    real.map(|binding| (binding.name.to_owned(), binding.value.to_json()))
        .collect()
}

/// The arguments that fit the skill, by the names under which they are remembered.
pub fn given_values(skill: &Skill, arguments: &[Argument]) -> Values {
    let nothing = BTreeMap::new();
    let checked = arguments
        .iter()
        .filter_map(|one| check(skill, one, &nothing, NO_OBJECTION).ok().flatten());
    checked
        .map(|(name, value)| (name.to_owned(), value.to_json()))
        .collect()
}

impl Remembered {
    /// For work of which only these values are known.
    pub fn only(values: Values, skill: &Skill) -> Self {
        let names = skill
            .parameters
            .iter()
            .filter_map(|variable| key(skill, variable));
        let lost = names
            .filter(|name| !values.contains_key(*name))
            .map(str::to_owned)
            .collect();
        Self { values, lost }
    }
}

/// Its name. Nodes that share a name are still two nodes, and go by their IRIs.
fn key<'a>(skill: &Skill, variable: &'a Variable) -> Option<&'a str> {
    let namesakes = || {
        skill
            .parameters
            .iter()
            .filter(|other| other.name == variable.name)
            .count()
    };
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
    let named = skill
        .parameters
        .iter()
        .filter_map(|v| Some((key(skill, v)?, v)));
    let is_meant = |(name, variable): &(&str, &Variable)| {
        *name == unquote(&argument.name) || variable.iri.as_str() == argument.name
    };
    let Some((name, variable)) = named.clone().find(is_meant) else {
        let known: Vec<_> = named.map(|(name, _)| name).collect();
        let is_shared = skill
            .parameters
            .iter()
            .any(|v| v.name.as_deref() == Some(unquote(&argument.name)));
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
    let procedure = skill.procedure_number(variable);
    let problem = match variable.value_type.read_json(json) {
        None => format!("must be {}, not {json}", variable.value_type),
        Some(value) if !variable.allows(&value) => {
            format!(
                "must be one of the options {:?}, not {json}",
                variable.options
            )
        }
        Some(value) if earlier.get(name).is_some_and(|other| *other != value) => {
            "is given twice, with different values".to_owned()
        }
        Some(value)
            if procedure
                .as_ref()
                .is_some_and(|own| !own.is_same_as(&value)) =>
        {
            format!("chooses the procedure, and {json} is not the one of this skill")
        }
        Some(value) => match objection(variable, &value) {
            Some(problem) => problem.to_owned(),
            None => return Ok(Some((name, value))),
        },
    };
    Err(ExecutionError::parameter(name, problem))
}

/// Finds the values of the parameters that a caller has left out.
struct Filling<'a> {
    skill: &'a Skill,
    action: Action,
    remembered: &'a Remembered,
    /// A new description has dropped or renamed a parameter that had a value.
    has_orphans: bool,
}

impl<'a> Filling<'a> {
    fn new(skill: &'a Skill, action: Action, remembered: &'a Remembered) -> Self {
        let is_described = |name: &String| {
            skill
                .parameters
                .iter()
                .any(|one| key(skill, one) == Some(name))
        };
        let has_orphans = !remembered
            .values
            .keys()
            .chain(&remembered.lost)
            .all(is_described);
        Self {
            skill,
            action,
            remembered,
            has_orphans,
        }
    }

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
        let fitting = earlier.and_then(|json| variable.value_type.read_json(json));
        let fitting = fitting.filter(|value| variable.allows(value));
        if let Some(value) = self.skill.procedure_number(variable).or(fitting) {
            return Ok(binding(value, Origin::Known));
        }
        let is_lost = earlier.is_some() || self.remembered.lost.contains(name) || self.has_orphans;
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
        Ok(binding(variable.stand_in(), Origin::Filler))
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
