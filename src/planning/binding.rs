//! Finds the module and the skill for a step, and the values of the skill's parameters.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::Step;
use super::operation::Operation;
use super::roles::{Role, Roles, equated};
use crate::catalog::model::{Formula, Model, Quantity, property_name};
use crate::catalog::{Catalog, Skill, Variable};
use crate::rdf::Iri;

/// `own` has the value of each of the operation's quantities.
pub fn step(
    catalog: &Catalog,
    operation: &Operation<'_>,
    values: BTreeMap<Iri, Json>,
    own: &[Option<Json>],
    warnings: &mut Vec<String>,
) -> Step {
    let (capability, model) = (operation.iri, operation.roles.model);
    let is_described = |module: &Iri| {
        model
            .quantities
            .iter()
            .any(|one| one.module.as_ref() == Some(module))
    };
    let of_skills = catalog
        .realised_by
        .targets(capability)
        .flat_map(|skill| catalog.provides_skill.sources(skill));
    let modules = catalog
        .provides_capability
        .sources(capability)
        .chain(of_skills);
    let module = modules.min_by_key(|module| {
        (
            !operation
                .roles
                .constraints
                .iter()
                .any(|formula| is_met_at(module, formula, model, own)),
            !is_described(module),
            catalog.skills_for(capability, Some(module)).is_empty(),
        )
    });
    let skill = catalog.skills_for(capability, module).into_iter().next();
    let mut parameters = BTreeMap::new();
    if let Some(skill) = skill {
        let bound = bindings(&operation.roles, skill);
        for (place, quantity) in operation.choices().filter(|(place, _)| {
            !bound.values().any(|other| {
                own[*other] == own[*place]
                    && model.quantities[*other].property == model.quantities[*place].property
            })
        }) {
            let value = own[place].clone().unwrap_or_default();
            warnings.push(format!(
                "no parameter of {} takes {} {value}; link one with CSS:isRealizedBySkillParameter",
                skill.iri.local_name(),
                quantity.name
            ));
        }
        for (name, place) in bound {
            let expected = variable(skill, &name).map(|one| one.value_type);
            match (&own[place], expected) {
                (None, _) => warnings.push(format!(
                    "the request leaves {name} of {} open",
                    skill.iri.local_name()
                )),
                (Some(value), Some(expected)) if expected.read_json(value).is_none() => {
                    warnings.push(format!("{name} of {} must be {expected}, but the capability's model allows {value}", skill.iri.local_name()));
                }
                _ => {}
            }
            parameters.extend(own[place].clone().map(|value| (name, value)));
        }
    } else {
        parameters.extend(
            operation
                .choices()
                .filter_map(|(place, one)| Some((one.name.clone(), own[place].clone()?))),
        );
    }
    Step {
        capability: capability.clone(),
        module: module.cloned(),
        skill: skill.map(|skill| skill.iri.clone()),
        values,
        parameters,
    }
}

/// Whether the formula equates a value of the module with another, and the step has made that true.
fn is_met_at(module: &Iri, formula: &Formula, model: &Model, own: &[Option<Json>]) -> bool {
    let is_modules = |place: &usize| model.quantities[*place].module.as_ref() == Some(module);
    match (equated(formula), formula) {
        (Some(pair @ [one, other]), _) => {
            pair.iter().any(is_modules) && own[one].is_some() && own[one] == own[other]
        }
        (None, Formula::Application(_, parts)) => {
            parts.iter().any(|part| is_met_at(module, part, model, own))
        }
        _ => false,
    }
}

/// The parameter that a key of [`bindings`] stands for.
pub fn variable<'a>(skill: &'a Skill, key: &str) -> Option<&'a Variable> {
    skill
        .parameters
        .iter()
        .find(|one| one.name.as_deref() == Some(key) || one.iri.as_str() == key)
}

/// The quantity for each parameter of the skill: by a link, or else by a name that fits only one.
pub fn bindings(roles: &Roles<'_>, skill: &Skill) -> BTreeMap<String, usize> {
    let plain = |name: &str| String::from_iter(name.to_lowercase().matches(char::is_alphanumeric));
    let model = roles.model;
    let bind = |variable: &Variable| {
        let (name, quantities) = (plain(variable.name.as_deref().unwrap_or_default()), || {
            model.quantities.iter().enumerate()
        });
        let is_called = |one: &Quantity| {
            let item = one
                .item
                .map(|at| &model.items[at])
                .filter(|item| item.is_immaterial)
                .map(|item| item.name.as_str());
            let names = [
                one.code.as_deref(),
                one.property.as_ref().map(property_name),
                item,
            ]
            .into_iter()
            .flatten();
            let unit = one.units.first().map_or("", String::as_str);
            !name.is_empty()
                && names
                    .flat_map(|own| [plain(own), plain(own) + &plain(unit)])
                    .any(|own| own == name)
        };
        let linked = quantities()
            .find(|(_, one)| one.skill_parameters.contains(&variable.iri))
            .map(|(place, _)| place);
        let named = [Role::Parameter, Role::After, Role::Before]
            .into_iter()
            .find_map(|role| {
                let found = Vec::from_iter(
                    quantities().filter(|(place, one)| roles.of[*place] == role && is_called(one)),
                );
                let (first, one) = found.first()?;
                Some(
                    found
                        .iter()
                        .all(|(_, other)| {
                            other.property == one.property
                                && (role != Role::Parameter || other.item == one.item)
                        })
                        .then_some(*first),
                )
            });
        let is_ambiguous = skill
            .parameters
            .iter()
            .filter(|other| other.name == variable.name)
            .count()
            > 1;
        let key = variable
            .name
            .clone()
            .filter(|_| !is_ambiguous)
            .unwrap_or_else(|| variable.iri.to_string());
        Some((key, linked.or(named.flatten())?))
    };
    skill.parameters.iter().filter_map(bind).collect()
}
