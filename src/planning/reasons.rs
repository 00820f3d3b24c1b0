//! Says why there is no plan, in the terms of the descriptions.

use super::operation::Operation;
use super::problem::{Goal, Problem, makes};
use super::solver::Range;
use super::value::in_words;
use crate::catalog::model::{Item, Sort};

const MAX_PER_GOAL: usize = 8;

/// The capabilities that were left out, and that concern a property of the request or the search.
pub fn left_out(problem: &Problem<'_>, relevant: &[&Operation<'_>]) -> Vec<String> {
    let uses = Vec::from_iter(
        relevant
            .iter()
            .flat_map(|one| &one.reads)
            .chain(&problem.request.writes),
    );
    let wanted = problem
        .request
        .roles
        .output
        .into_iter()
        .chain(relevant.iter().filter_map(|one| one.roles.input));
    let wanted = Vec::from_iter(wanted.flat_map(|item| &item.classes));
    let concerned = problem.unusable.iter().filter(|(_, model, _)| {
        model.quantities.iter().any(|one| {
            uses.iter()
                .any(|used| one.property.as_ref() == Some(used.property))
        }) || model.items.iter().any(|item| {
            item.is_output && wanted.iter().any(|class| item.all_classes.contains(*class))
        }) || problem
            .process_type
            .is_some_and(|process| model.process_types.contains(process))
    });
    few(concerned
        .map(|(iri, _, fault)| format!("{}: {fault}", iri.local_name()))
        .collect())
}

pub fn obstacles(problem: &Problem<'_>) -> Vec<String> {
    let (reachable, mut reasons) = (problem.reachable(), Vec::new());
    let operations = || problem.operations.iter().zip(&reachable);
    let mut why_not = |helps: &dyn Fn(&Operation<'_>) -> bool,
                       objection: &dyn Fn(&Operation<'_>) -> Option<String>,
                       nobody: String| {
        let objections = operations()
            .filter(|(one, _)| helps(one))
            .map(|(one, is_reachable)| {
                let reason = objection(one)
                    .or_else(|| unfit(problem, one, &reachable).filter(|_| !is_reachable))
                    .or_else(|| together(problem, one));
                Some(format!("{}: {}", one.name(), reason?))
            });
        match objections.collect::<Option<Vec<_>>>() {
            Some(all) if all.is_empty() => reasons.push(nobody),
            all => reasons.extend(few(all.unwrap_or_default())),
        }
    };
    for goal in &problem.goals {
        let start = problem
            .start
            .get(goal.property)
            .cloned()
            .unwrap_or_default();
        if goal.must_be_written || !start.meets(&goal.range) {
            let is_given = problem
                .request
                .reads
                .iter()
                .any(|read| read.property == goal.property);
            let has = if is_given {
                format!(" from {}", in_words(&start, goal.sort))
            } else {
                String::new()
            };
            let nobody = format!(
                "No capability changes {}{has}; {} was asked",
                goal.name,
                in_words(&goal.range, goal.sort)
            );
            why_not(
                &|one| one.write_of(goal.property).is_some(),
                &|one| out_of_range(one, goal),
                nobody,
            );
        }
    }
    if let Some(item) = problem.goal_class().filter(|item| {
        !item
            .classes
            .iter()
            .any(|class| problem.start_classes().contains(class))
    }) {
        why_not(
            &|one| makes(one, item),
            &|_| None,
            format!("No capability makes a {}", classes(item)),
        );
    }
    if let Some(process) = problem.process_type {
        why_not(
            &|one| problem.is_of_the_process_type(one),
            &|_| None,
            format!(
                "No capability is of the process type {}",
                process.local_name()
            ),
        );
    }
    let mut seen = std::collections::BTreeSet::new();
    reasons.retain(|reason| seen.insert(reason.clone()));
    reasons
}

fn out_of_range(operation: &Operation<'_>, goal: &Goal<'_>) -> Option<String> {
    let at = operation.write_of(goal.property)?;
    let offered = Vec::from_iter(operation.cases.iter().map(|case| &case.after[at]));
    let must = mismatch(
        &offered,
        &goal.range,
        operation.writes[at].sort.or(goal.sort),
    )?;
    Some(format!(
        "{} must be {must}, {} was asked",
        goal.name,
        in_words(&goal.range, goal.sort)
    ))
}

/// What is offered, as far as that shows why the other range misses it.
fn mismatch(offered: &[&Range], other: &Range, sort: Option<Sort>) -> Option<String> {
    let hull = offered
        .iter()
        .copied()
        .cloned()
        .reduce(|all, one| all.hull(&one))?;
    let has_points = offered.iter().all(|range| range.point().is_some());
    let mut words = match offered {
        _ if offered.iter().any(|range| range.meets(other)) => return None,
        _ if other.is_below(&hull) && !has_points => {
            vec![in_words(&Range { high: None, ..hull }, sort)]
        }
        _ if hull.is_below(other) && !has_points => {
            vec![in_words(&Range { low: None, ..hull }, sort)]
        }
        _ => offered.iter().map(|range| in_words(range, sort)).collect(),
    };
    words.sort();
    words.dedup();
    Some(words.join(" or "))
}

/// Why the part can never be what the operation needs.
fn unfit(problem: &Problem<'_>, operation: &Operation<'_>, reachable: &[bool]) -> Option<String> {
    let others = || {
        problem
            .operations
            .iter()
            .zip(reachable)
            .filter_map(|(one, is_reachable)| is_reachable.then_some(one))
    };
    for (at, read) in operation.reads.iter().enumerate() {
        let needed = Vec::from_iter(operation.cases.iter().map(|case| &case.before[at]));
        let can_give = |other: &Operation<'_>| {
            other.write_of(read.property).is_some_and(|at| {
                other
                    .cases
                    .iter()
                    .any(|case| needed.iter().any(|need| need.meets(&case.after[at])))
            })
        };
        if let Some(start) = problem
            .start
            .get(read.property)
            .filter(|_| !others().any(can_give))
            && let Some(must) = mismatch(&needed, start, read.sort)
        {
            let (name, has) = (&read.quantity.name, in_words(start, read.sort));
            let is_given = problem
                .request
                .reads
                .iter()
                .any(|given| given.property == read.property);
            let has = if is_given {
                format!("the part has {has}")
            } else {
                "the request does not say what the part has".to_owned()
            };
            return Some(format!(
                "{name} must be {must} beforehand, {has}, and no capability brings it there"
            ));
        }
    }
    let (takes, is) = (
        operation
            .roles
            .input
            .filter(|item| !item.classes.is_empty()),
        problem.request.roles.input,
    );
    Some(
        match takes.zip(is).filter(|(takes, is)| {
            !is.classes.is_empty()
                && takes.classes.is_disjoint(&is.all_classes)
                && !others().any(|other| makes(other, takes))
        }) {
            Some((takes, is)) => format!(
                "it takes a {}, and no capability makes one from a {}",
                classes(takes),
                classes(is)
            ),
            None => "the part never has all that it needs at once".to_owned(),
        },
    )
}

/// Goals that the operation can meet one by one, but not at once.
fn together(problem: &Problem<'_>, operation: &Operation<'_>) -> Option<String> {
    let own =
        Vec::from_iter(problem.goals.iter().filter_map(|goal| {
            Some((goal, &operation.writes[operation.write_of(goal.property)?]))
        }));
    let is_possible = operation.cases.iter().any(|case| {
        let mut system = case.system.clone();
        own.iter().for_each(|(goal, write)| {
            system.confine(&case.system.values[write.place], &goal.range)
        });
        !matches!(system.solve(), Ok(None))
    });
    let asked = Vec::from_iter(
        own.iter()
            .map(|(goal, _)| format!("{} {}", goal.name, in_words(&goal.range, goal.sort))),
    );
    (!is_possible).then(|| format!("its constraints do not allow {}", asked.join(" with ")))
}

fn classes(item: &Item) -> String {
    Vec::from_iter(item.classes.iter().map(|class| class.local_name())).join(" or ")
}

fn few(mut reasons: Vec<String>) -> Vec<String> {
    if let more @ 1.. = reasons.len().saturating_sub(MAX_PER_GOAL) {
        reasons.truncate(MAX_PER_GOAL);
        reasons.push(format!("{more} more capabilities have reasons like these"));
    }
    reasons
}
