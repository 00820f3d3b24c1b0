//! Makes the choices of a route, and turns it into steps with values.

use std::collections::{BTreeMap, BTreeSet};

use super::operation::Operation;
use super::part::Rules;
use super::problem::Problem;
use super::roles::Role;
use super::search::Route;
use super::solver::System;
use super::{Plan, assumptions, binding, value};
use crate::catalog::Catalog;
use crate::catalog::model::Sort;

/// `None` if the solver finds no values, although the search has.
pub fn plan(
    catalog: &Catalog,
    problem: &Problem<'_>,
    route: &Route<'_, '_>,
    is_lenient: bool,
) -> Option<Plan> {
    let operations = || route.steps.iter().map(|(operation, _)| *operation);
    let uses = || {
        operations()
            .flat_map(Operation::uses)
            .chain(problem.request.uses())
    };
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
    let is_fixed = Vec::from_iter(
        system
            .values
            .iter()
            .map(|value| value.as_number().is_some()),
    );
    for (operation, pair) in operations().zip(offsets.windows(2)) {
        for (place, quantity) in operation.choices() {
            let asked = problem
                .request
                .roles
                .model
                .quantities
                .iter()
                .position(|one| {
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
                    system.values[*at]
                        .as_number()
                        .is_some_and(|number| !number.is_zero())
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
    uses().for_each(|used| {
        _ = used
            .sort
            .map(|sort| *sorts.entry(used.property).or_insert(sort))
    });
    let show = |at: usize, sort: Option<Sort>| {
        (is_fixed[at] || sort != Some(Sort::Text)).then(|| value::write(&numbers[at], sort))
    };
    let mut known = BTreeSet::from_iter(problem.request.reads.iter().map(|read| read.property));
    let mut plan = Plan {
        solvable: true,
        ..Plan::default()
    };
    plan.warnings
        .extend(assumptions::about_the_request(problem));
    for (&(operation, case), pair) in route.steps.iter().zip(offsets.windows(2)) {
        for read in operation
            .reads
            .iter()
            .filter(|read| !known.contains(read.property))
        {
            let had = value::write(
                &numbers[pair[0] + rules.places.get(read.property)?],
                read.sort,
            );
            plan.warnings.push(format!("{} needs the part to have {} {had}, which is assumed since the request does not say", operation.name(), read.quantity.name));
        }
        known.extend(operation.uses().map(|used| used.property));
        let values = known.iter().filter_map(|&property| {
            Some((
                property.clone(),
                show(
                    pair[1] + rules.places.get(property)?,
                    sorts.get(property).copied(),
                )?,
            ))
        });
        let own = operation
            .roles
            .model
            .quantities
            .iter()
            .enumerate()
            .map(|(place, quantity)| {
                let was = quantity.property.as_ref().filter(|property| {
                    operation.roles.of[place] == Role::Before && known.contains(property)
                });
                match operation.roles.of[place] {
                    Role::Before => show(pair[0] + rules.places.get(was?)?, quantity.sort),
                    _ => show(
                        pair[1] + count + place,
                        quantity
                            .sort
                            .or(sorts.get(quantity.property.as_ref()?).copied()),
                    ),
                }
            });
        let own = Vec::from_iter(own);
        let step = binding::step(
            catalog,
            operation,
            values.collect(),
            &own,
            &mut plan.warnings,
        );
        plan.warnings.extend(assumptions::about_a_step(
            problem,
            (operation, case),
            &own,
            &step,
        ));
        plan.steps.push(step);
    }
    Some(plan)
}

fn prefer(system: &mut System, place: usize, wish: usize) {
    let mut trial = system.clone();
    trial.equate(system.values[place].clone(), &system.values[wish]);
    if trial.simplify() && trial.has_solution().is_ok_and(|has| has) {
        *system = trial;
    }
}
