//! Finds the module and the skill for a step, and the values of the skill's parameters.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::openmath::equated_quantities;
use super::operation::Operation;
use super::outcome::Step;
use super::roles::{Role, Roles};
use crate::catalog::model::{Formula, Model, Quantity, property_name};
use crate::catalog::{Catalog, Skill, Variable};
use crate::rdf::Iri;

/// Makes the step for an operation. `quantity_values` has the value of each of its quantities.
pub fn bind_step(
    catalog: &Catalog,
    operation: &Operation<'_>,
    part_values: BTreeMap<Iri, Json>,
    quantity_values: &[Option<Json>],
    warnings: &mut Vec<String>,
) -> Step {
    let module = choose_module(catalog, operation, quantity_values);
    let skill = catalog.skills_for(operation.iri, module).into_iter().next();
    let parameters = match skill {
        Some(skill) => {
            let bindings = bind_parameters(&operation.roles, skill);
            warnings.extend(unbound_choices(
                operation,
                skill,
                &bindings,
                quantity_values,
            ));
            skill_parameters(skill, bindings, quantity_values, warnings)
        }
        None => choices_by_name(operation, quantity_values),
    };
    Step {
        capability: operation.iri.clone(),
        module: module.cloned(),
        skill: skill.map(|skill| skill.iri.clone()),
        values: part_values,
        parameters,
    }
}

/// Prefers a module whose value the step has used, then one that the model describes, and then one
/// that has a skill. Of equally good ones, the first wins.
fn choose_module<'c>(
    catalog: &'c Catalog,
    operation: &Operation<'_>,
    quantity_values: &[Option<Json>],
) -> Option<&'c Iri> {
    let roles = &operation.roles;
    let skills = catalog.realised_by.targets(operation.iri);
    let of_skills = skills.flat_map(|skill| catalog.provides_skill.sources(skill));
    let modules = catalog
        .provides_capability
        .sources(operation.iri)
        .chain(of_skills);
    modules.min_by_key(|&module| {
        let mut constraints = roles.constraints.iter();
        let is_used =
            constraints.any(|formula| uses_value_of(module, formula, roles.model, quantity_values));
        let mut quantities = roles.model.quantities.iter();
        let is_described = quantities.any(|quantity| quantity.module.as_ref() == Some(module));
        let has_skill = !catalog.skills_for(operation.iri, Some(module)).is_empty();
        (!is_used, !is_described, !has_skill)
    })
}

/// Whether the formula equates a value of the module with another, and the step has made that true.
fn uses_value_of(
    module: &Iri,
    formula: &Formula,
    model: &Model,
    quantity_values: &[Option<Json>],
) -> bool {
    if let Some([first, second]) = equated_quantities(formula) {
        let is_of_module = |index: usize| model.quantities[index].module.as_ref() == Some(module);
        return (is_of_module(first) || is_of_module(second))
            && quantity_values[first].is_some()
            && quantity_values[first] == quantity_values[second];
    }
    let Formula::Application(_, parts) = formula else {
        return false;
    };
    parts
        .iter()
        .any(|part| uses_value_of(module, part, model, quantity_values))
}

/// A warning for each choice of the planner that no parameter passes on to the skill.
fn unbound_choices(
    operation: &Operation<'_>,
    skill: &Skill,
    bindings: &BTreeMap<String, usize>,
    quantity_values: &[Option<Json>],
) -> Vec<String> {
    let quantities = &operation.roles.model.quantities;
    let mut warnings = Vec::new();
    for (index, choice) in operation.choices() {
        let value = &quantity_values[index];
        let is_passed_on = bindings.values().any(|&bound| {
            quantity_values[bound] == *value && quantities[bound].property == choice.property
        });
        if !is_passed_on {
            warnings.push(format!(
                "no parameter of {} takes {} {}; link one with CSS:isRealizedBySkillParameter",
                skill.iri.local_name(),
                choice.name,
                value.clone().unwrap_or_default()
            ));
        }
    }
    warnings
}

/// The value of each bound parameter, with a warning where there is none or it does not fit.
fn skill_parameters(
    skill: &Skill,
    bindings: BTreeMap<String, usize>,
    quantity_values: &[Option<Json>],
    warnings: &mut Vec<String>,
) -> BTreeMap<String, Json> {
    let skill_name = skill.iri.local_name();
    let mut parameters = BTreeMap::new();
    for (key, index) in bindings {
        let Some(value) = &quantity_values[index] else {
            warnings.push(format!("the request leaves {key} of {skill_name} open"));
            continue;
        };
        if let Some(parameter) = find_parameter(skill, &key)
            && parameter.value_type.read_json(value).is_none()
        {
            warnings.push(format!(
                "{key} of {skill_name} must be {}, but the capability's model allows {value}",
                parameter.value_type
            ));
        }
        parameters.insert(key, value.clone());
    }
    parameters
}

/// The parameters of a step that has no skill, for the person who does it.
fn choices_by_name(
    operation: &Operation<'_>,
    quantity_values: &[Option<Json>],
) -> BTreeMap<String, Json> {
    let mut parameters = BTreeMap::new();
    for (index, choice) in operation.choices() {
        if let Some(value) = &quantity_values[index] {
            parameters.insert(choice.name.clone(), value.clone());
        }
    }
    parameters
}

/// The index of the quantity for each parameter of the skill: by a link, or else by a name that
/// fits only one. The key is the parameter's name, or its IRI if that name is missing or shared.
pub fn bind_parameters(roles: &Roles<'_>, skill: &Skill) -> BTreeMap<String, usize> {
    let mut bindings = BTreeMap::new();
    for parameter in &skill.parameters {
        let mut quantities = roles.model.quantities.iter();
        let linked =
            quantities.position(|quantity| quantity.skill_parameters.contains(&parameter.iri));
        if let Some(index) = linked.or_else(|| quantity_named_like(roles, parameter)) {
            bindings.insert(parameter_key(skill, parameter), index);
        }
    }
    bindings
}

/// The parameter that a key of [`bind_parameters`] stands for.
pub fn find_parameter<'a>(skill: &'a Skill, key: &str) -> Option<&'a Variable> {
    let mut parameters = skill.parameters.iter();
    parameters
        .find(|parameter| parameter.name.as_deref() == Some(key) || parameter.iri.as_str() == key)
}

fn parameter_key(skill: &Skill, parameter: &Variable) -> String {
    let same_name = skill
        .parameters
        .iter()
        .filter(|other| other.name == parameter.name);
    match &parameter.name {
        Some(name) if same_name.count() == 1 => name.clone(),
        _ => parameter.iri.to_string(),
    }
}

/// The first role in which the name occurs decides. If it is ambiguous there, nothing is bound.
fn quantity_named_like(roles: &Roles<'_>, parameter: &Variable) -> Option<usize> {
    let name = normalize_name(parameter.name.as_deref()?);
    if name.is_empty() {
        return None;
    }

    let quantities = &roles.model.quantities;
    for role in [Role::Parameter, Role::After, Role::Before] {
        let mut matching = (0..quantities.len()).filter(|&index| {
            roles.of(index) == role && has_name(roles.model, &quantities[index], &name)
        });
        let Some(first) = matching.next() else {
            continue;
        };
        let is_unambiguous = matching.all(|other| {
            quantities[other].property == quantities[first].property
                && (role != Role::Parameter || quantities[other].item == quantities[first].item)
        });
        return is_unambiguous.then_some(first);
    }
    None
}

/// A quantity goes by its code, its property, or the information that it belongs to. The name may
/// end in the unit, as `depthMm` does.
fn has_name(model: &Model, quantity: &Quantity, normalized: &str) -> bool {
    let information = model.item_of(quantity).filter(|item| item.is_immaterial);
    let names = [
        quantity.code.as_deref(),
        quantity.property.as_ref().map(property_name),
        information.map(|item| item.name.as_str()),
    ];
    let unit = normalize_name(quantity.units.first().map_or("", String::as_str));
    names.into_iter().flatten().any(|name| {
        let suffix = normalized.strip_prefix(&normalize_name(name));
        suffix.is_some_and(|suffix| suffix.is_empty() || suffix == unit)
    })
}

/// Keeps only letters and digits, in lower case.
fn normalize_name(name: &str) -> String {
    name.to_lowercase().matches(char::is_alphanumeric).collect()
}
