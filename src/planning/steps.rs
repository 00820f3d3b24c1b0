//! Makes the choices of a route, and turns it into steps with values and skills.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value as Json;

use super::operation::Operation;
use super::part::Rules;
use super::problem::Problem;
use super::roles::Role;
use super::search::Route;
use super::solver::System;
use super::{Plan, Step, value};
use crate::catalog::model::{Quantity, Sort, property_name};
use crate::catalog::{Catalog, Skill};
use crate::rdf::Iri;

/// `None` if the solver finds no values, although the search has.
pub fn plan(
    catalog: &Catalog,
    problem: &Problem<'_>,
    route: &Route<'_, '_>,
    is_lenient: bool,
) -> Option<Plan> {
    let operations = || route.steps.iter().map(|(operation, _)| *operation);
    let uses = || operations().flat_map(Operation::uses).chain(problem.request.uses());
    let rules = Rules::new(problem, uses().map(|used| used.property), is_lenient);
    let (count, mut part) = (rules.places.len(), rules.start(route.request));
    // Each moment's values are kept behind the current ones, followed by those of its step.
    let mut offsets = vec![part.system.values.len()];
    part.system.values.extend_from_within(..count);
    for (operation, case) in &route.steps {
        let own;
        (part, own) = rules.apply(&part, operation, case);
        offsets.push(part.system.values.len());
        part.system.values.extend_from_within(..count);
        part.system.values.extend(own);
    }
    let mut system = rules.with_goals(&part.system);
    system.simplify().then_some(())?;
    let is_fixed = Vec::from_iter(system.values.iter().map(|value| value.as_number().is_some()));
    for (operation, pair) in operations().zip(offsets.windows(2)) {
        for (place, quantity) in chosen(operation) {
            let asked = problem.request.roles.model.quantities.iter().position(|one| {
                one.property.is_some()
                    && one.property == quantity.property
                    && one.statements.iter().any(|s| s.is_actual)
            });
            let before = quantity
                .property
                .as_ref()
                .filter(|property| problem.start.contains_key(property))
                .and_then(|property| rules.places.get(property));
            let wishes = [
                asked
                    .filter(|at| problem.request.roles.of[*at] == Role::Parameter)
                    .map(|at| count + at),
                before.map(|at| pair[0] + at).filter(|at| {
                    system.values[*at].as_number().is_some_and(|number| !number.is_zero())
                }),
            ];
            wishes
                .into_iter()
                .flatten()
                .for_each(|wish| prefer(&mut system, pair[1] + count + place, wish));
        }
    }
    let numbers = system.solve().ok()??;

    let mut sorts = BTreeMap::new();
    uses().for_each(|used| _ = used.sort.map(|sort| *sorts.entry(used.property).or_insert(sort)));
    let show = |at: usize, sort: Option<Sort>| {
        (is_fixed[at] || sort != Some(Sort::Text)).then(|| value::write(&numbers[at], sort))
    };
    let mut known = BTreeSet::from_iter(problem.request.reads.iter().map(|read| read.property));
    let mut plan = Plan { solvable: true, ..Plan::default() };
    for (operation, pair) in operations().zip(offsets.windows(2)) {
        for read in operation.reads.iter().filter(|read| !known.contains(read.property)) {
            let had = value::write(&numbers[pair[0] + rules.places.get(read.property)?], read.sort);
            plan.warnings.push(format!("{} needs the part to have {} {had}, which is assumed since the request does not say", operation.name(), read.quantity.name));
        }
        for name in &operation.roles.model.empty_constraints {
            plan.warnings.push(format!(
                "{} names the constraint {name}, which is described nowhere",
                operation.name()
            ));
        }
        for item in &operation.roles.further_inputs {
            plan.warnings.push(format!(
                "{} also needs {}, which is assumed to be at hand",
                operation.name(),
                item.name
            ));
        }
        known.extend(operation.uses().map(|used| used.property));
        let values = known.iter().filter_map(|&property| {
            Some((
                property.clone(),
                show(pair[1] + rules.places.get(property)?, sorts.get(property).copied())?,
            ))
        });
        let own = operation.roles.model.quantities.iter().enumerate().map(|(place, quantity)| {
            let was = quantity.property.as_ref().filter(|property| {
                operation.roles.of[place] == Role::Before && known.contains(property)
            });
            match operation.roles.of[place] {
                Role::Before => show(pair[0] + rules.places.get(was?)?, quantity.sort),
                _ => show(
                    pair[1] + count + place,
                    quantity.sort.or(sorts.get(quantity.property.as_ref()?).copied()),
                ),
            }
        });
        let step =
            step(catalog, operation, values.collect(), &Vec::from_iter(own), &mut plan.warnings);
        plan.steps.push(step);
    }
    Some(plan)
}

fn chosen<'a>(operation: &Operation<'a>) -> impl Iterator<Item = (usize, &'a Quantity)> {
    let quantities = operation.roles.model.quantities.iter().enumerate();
    quantities.filter(|(place, _)| operation.roles.of[*place] == Role::Parameter)
}

fn prefer(system: &mut System, place: usize, wish: usize) {
    let mut trial = system.clone();
    trial.equate(system.values[place].clone(), &system.values[wish]);
    if trial.simplify() && trial.has_solution().is_ok_and(|has| has) {
        *system = trial;
    }
}

/// `own` has the value of each of the operation's quantities.
fn step(
    catalog: &Catalog,
    operation: &Operation<'_>,
    values: BTreeMap<Iri, Json>,
    own: &[Option<Json>],
    warnings: &mut Vec<String>,
) -> Step {
    let (capability, model) = (operation.iri, operation.roles.model);
    let is_described =
        |module: &Iri| model.quantities.iter().any(|one| one.module.as_ref() == Some(module));
    let of_skills = catalog
        .realised_by
        .targets(capability)
        .flat_map(|skill| catalog.provides_skill.sources(skill));
    let modules = catalog.provides_capability.sources(capability).chain(of_skills);
    let module = modules.min_by_key(|module| {
        (!is_described(module), catalog.skills_for(capability, Some(module)).is_empty())
    });
    let skill = catalog.skills_for(capability, module).into_iter().next();
    let mut parameters = BTreeMap::new();
    if let Some(skill) = skill {
        let bound = bindings(operation, skill);
        for (place, quantity) in chosen(operation).filter(|(place, _)| {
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
        parameters.extend(
            bound.into_iter().filter_map(|(name, place)| Some((name, own[place].clone()?))),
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

/// The quantity for each parameter of the skill: by a link, or else by a name that fits only one.
fn bindings(operation: &Operation<'_>, skill: &Skill) -> BTreeMap<String, usize> {
    let plain = |name: &str| String::from_iter(name.to_lowercase().matches(char::is_alphanumeric));
    let (roles, model) = (&operation.roles, operation.roles.model);
    let bind = |variable: &crate::catalog::Variable| {
        let (name, quantities) = (plain(variable.name.as_deref().unwrap_or_default()), || {
            model.quantities.iter().enumerate()
        });
        let is_called = |one: &Quantity| {
            let item = one
                .item
                .map(|at| &model.items[at])
                .filter(|item| item.is_immaterial)
                .map(|item| item.name.as_str());
            let names = [one.code.as_deref(), one.property.as_ref().map(property_name), item]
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
        let named = [Role::Parameter, Role::After, Role::Before].into_iter().find_map(|role| {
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
        let is_ambiguous =
            skill.parameters.iter().filter(|other| other.name == variable.name).count() > 1;
        let key = variable
            .name
            .clone()
            .filter(|_| !is_ambiguous)
            .unwrap_or_else(|| variable.iri.to_string());
        Some((key, linked.or(named.flatten())?))
    };
    skill.parameters.iter().filter_map(bind).collect()
}
