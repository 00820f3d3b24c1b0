//! Says why there is no plan, in the terms of the descriptions.

use std::collections::BTreeSet;

use super::operation::Operation;
use super::problem::{Goal, Problem};
use super::pruning;
use super::solver::Range;
use super::value::describe;
use crate::catalog::model::{Item, Model, Sort};
use crate::rdf::Iri;

/// The capabilities that are named for one goal, or as left out.
const MAX_LISTED: usize = 8;

/// Why capabilities could not be used, for those that concern the request or the search.
pub fn left_out(problem: &Problem<'_>, relevant: &[&Operation<'_>]) -> Vec<String> {
    let reads = relevant.iter().flat_map(|operation| &operation.reads);
    let properties: Vec<&Iri> = reads
        .chain(&problem.request.writes)
        .map(|used| used.property)
        .collect();
    let inputs = relevant
        .iter()
        .filter_map(|operation| operation.roles.input);
    let classes: Vec<&Iri> = inputs
        .chain(problem.request.roles.output)
        .flat_map(|item| &item.classes)
        .collect();

    let mut reasons = Vec::new();
    for unusable in &problem.unusable {
        let model = &unusable.capability.model;
        if has_any_property(model, &properties)
            || makes_any_class(model, &classes)
            || problem.has_requested_process_type(model)
        {
            let name = unusable.capability.iri.local_name();
            reasons.push(format!("{name}: {}", unusable.reason));
        }
    }
    truncate(reasons)
}

fn has_any_property(model: &Model, properties: &[&Iri]) -> bool {
    let mut described = model
        .quantities
        .iter()
        .filter_map(|quantity| quantity.property.as_ref());
    described.any(|property| properties.contains(&property))
}

fn makes_any_class(model: &Model, classes: &[&Iri]) -> bool {
    let mut outputs = model.items.iter().filter(|item| item.is_output);
    outputs.any(|item| {
        classes
            .iter()
            .any(|class| item.all_classes.contains(*class))
    })
}

/// What stands in the way of each goal, of the product type and of the process type.
pub fn obstacles(problem: &Problem<'_>) -> Vec<String> {
    let diagnosis = Diagnosis {
        problem,
        is_reachable: pruning::reachable(problem),
    };
    let mut reasons = Vec::new();
    for goal in &problem.goals {
        reasons.extend(diagnosis.explain_goal(goal));
    }
    reasons.extend(diagnosis.explain_product_type());
    reasons.extend(diagnosis.explain_process_type());

    let mut seen = BTreeSet::new();
    reasons.retain(|reason| seen.insert(reason.clone()));
    reasons
}

/// Looks for the causes of a search that has failed.
struct Diagnosis<'p, 'a> {
    problem: &'p Problem<'a>,
    /// For each of the problem's operations.
    is_reachable: Vec<bool>,
}

impl Diagnosis<'_, '_> {
    fn explain_goal(&self, goal: &Goal<'_>) -> Vec<String> {
        let start = self
            .problem
            .start
            .get(goal.property)
            .cloned()
            .unwrap_or_default();
        if !goal.must_be_written && start.overlaps(&goal.range) {
            return Vec::new();
        }

        let from = if self.problem.is_given(goal.property) {
            format!(" from {}", describe(&start, goal.sort))
        } else {
            String::new()
        };
        let asked = describe(&goal.range, goal.sort);
        self.explain_candidates(
            |operation| operation.write_index(goal.property).is_some(),
            Some(goal),
            format!(
                "No capability changes {}{from}; {asked} was asked",
                goal.name
            ),
        )
    }

    fn explain_product_type(&self) -> Vec<String> {
        let Some(wanted) = self.problem.goal_class() else {
            return Vec::new();
        };
        let start_classes = self.problem.start_classes();
        if wanted
            .classes
            .iter()
            .any(|class| start_classes.contains(class))
        {
            return Vec::new();
        }
        self.explain_candidates(
            |operation| operation.makes(wanted),
            None,
            format!("No capability makes a {}", class_names(wanted)),
        )
    }

    fn explain_process_type(&self) -> Vec<String> {
        let Some(process_type) = self.problem.process_type else {
            return Vec::new();
        };
        self.explain_candidates(
            |operation| {
                self.problem
                    .has_requested_process_type(operation.roles.model)
            },
            None,
            format!(
                "No capability is of the process type {}",
                process_type.local_name()
            ),
        )
    }

    /// An objection to each candidate, or `if_none` if there are no candidates. If nothing speaks
    /// against one of them, the obstacle is elsewhere and nothing is reported.
    fn explain_candidates(
        &self,
        is_candidate: impl Fn(&Operation<'_>) -> bool,
        goal: Option<&Goal<'_>>,
        if_none: String,
    ) -> Vec<String> {
        let mut objections = Vec::new();
        for (index, operation) in self.problem.operations.iter().enumerate() {
            if !is_candidate(operation) {
                continue;
            }
            let Some(objection) = self.objection_to(index, goal) else {
                return Vec::new();
            };
            objections.push(format!("{}: {objection}", operation.name()));
        }
        if objections.is_empty() {
            vec![if_none]
        } else {
            truncate(objections)
        }
    }

    fn objection_to(&self, operation_index: usize, goal: Option<&Goal<'_>>) -> Option<String> {
        let operation = &self.problem.operations[operation_index];
        if let Some(goal) = goal
            && let Some(objection) = out_of_range(operation, goal)
        {
            return Some(objection);
        }
        if !self.is_reachable[operation_index] {
            return Some(self.why_unreachable(operation));
        }
        conflicting_goals(self.problem, operation)
    }

    /// Why the part can never be what the operation needs.
    fn why_unreachable(&self, operation: &Operation<'_>) -> String {
        let reachable = pruning::select(self.problem, &self.is_reachable);
        for read_index in 0..operation.reads.len() {
            if let Some(reason) = self.unmet_requirement(operation, read_index, &reachable) {
                return reason;
            }
        }

        if let Some(needed) = operation.roles.typed_input()
            && let Some(start) = self.problem.request.roles.typed_input()
            && needed.classes.is_disjoint(&start.all_classes)
            && !reachable.iter().any(|other| other.makes(needed))
        {
            return format!(
                "it takes a {}, and no capability makes one from a {}",
                class_names(needed),
                class_names(start)
            );
        }
        "the part never has all that it needs at once".to_owned()
    }

    /// Says so if neither the start nor a reachable operation gives what this read needs.
    fn unmet_requirement(
        &self,
        operation: &Operation<'_>,
        read_index: usize,
        reachable: &[&Operation<'_>],
    ) -> Option<String> {
        let read = &operation.reads[read_index];
        let start = self.problem.start.get(read.property)?;
        let needed: Vec<&Range> = operation.ranges_before(read_index).collect();
        let can_provide = |other: &&Operation<'_>| {
            needed
                .iter()
                .any(|range| other.can_write(read.property, range))
        };
        if reachable.iter().any(can_provide) {
            return None;
        }

        let allowed = describe_mismatch(&needed, start, read.sort)?;
        let actual = if self.problem.is_given(read.property) {
            format!("the part has {}", describe(start, read.sort))
        } else {
            "the request does not say what the part has".to_owned()
        };
        Some(format!(
            "{} must be {allowed} beforehand, {actual}, and no capability brings it there",
            read.quantity.name
        ))
    }
}

/// Says so if the operation writes the goal's property, but never a value that is asked for.
fn out_of_range(operation: &Operation<'_>, goal: &Goal<'_>) -> Option<String> {
    let index = operation.write_index(goal.property)?;
    let offered: Vec<&Range> = operation.ranges_after(index).collect();
    let sort = operation.writes[index].sort.or(goal.sort);
    let allowed = describe_mismatch(&offered, &goal.range, sort)?;
    let asked = describe(&goal.range, goal.sort);
    Some(format!(
        "{} must be {allowed}, {asked} was asked",
        goal.name
    ))
}

/// What is allowed, as far as that shows why `actual` misses it. `None` if it does not miss.
fn describe_mismatch(allowed: &[&Range], actual: &Range, sort: Option<Sort>) -> Option<String> {
    let hull = Range::hull_of(allowed.iter().copied())?;
    if allowed.iter().any(|range| range.overlaps(actual)) {
        return None;
    }

    let is_list_of_values = allowed.iter().all(|range| range.is_point());
    if !is_list_of_values && actual.is_below(&hull) {
        return Some(describe(&Range { high: None, ..hull }, sort));
    }
    if !is_list_of_values && hull.is_below(actual) {
        return Some(describe(&Range { low: None, ..hull }, sort));
    }
    let mut options: Vec<String> = allowed.iter().map(|range| describe(range, sort)).collect();
    options.sort();
    options.dedup();
    Some(options.join(" or "))
}

/// Says so if the operation can meet its goals one by one, but not at once.
fn conflicting_goals(problem: &Problem<'_>, operation: &Operation<'_>) -> Option<String> {
    let mut written_goals = Vec::new();
    for goal in &problem.goals {
        if let Some(index) = operation.write_index(goal.property) {
            written_goals.push((goal, operation.writes[index].quantity_index));
        }
    }

    for case in &operation.cases {
        let mut system = case.system.clone();
        for (goal, quantity_index) in &written_goals {
            system.require_within(&case.system.values[*quantity_index], &goal.range);
        }
        let is_impossible = matches!(system.solve(), Ok(None));
        if !is_impossible {
            return None;
        }
    }

    let asked: Vec<String> = written_goals
        .iter()
        .map(|(goal, _)| format!("{} {}", goal.name, describe(&goal.range, goal.sort)))
        .collect();
    Some(format!(
        "its constraints do not allow {}",
        asked.join(" with ")
    ))
}

fn class_names(item: &Item) -> String {
    let names: Vec<&str> = item.classes.iter().map(Iri::local_name).collect();
    names.join(" or ")
}

/// Keeps the first reasons, and counts the rest.
fn truncate(mut reasons: Vec<String>) -> Vec<String> {
    if reasons.len() > MAX_LISTED {
        let more = reasons.len() - MAX_LISTED;
        reasons.truncate(MAX_LISTED);
        reasons.push(format!("{more} more capabilities have reasons like these"));
    }
    reasons
}
