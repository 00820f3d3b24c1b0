//! Leaves out the operations that no plan can use, before the search begins.
//!
//! One pass works forwards from the start, and one backwards from the goals. Both judge each
//! property on its own, so they may keep too much but never too little.

use std::collections::{BTreeMap, BTreeSet};

use super::operation::{Case, Operation};
use super::problem::Problem;
use super::solver::Range;
use crate::catalog::model::Item;
use crate::rdf::Iri;

/// For each of the problem's operations, whether any plan could ever get to use it.
pub fn reachable(problem: &Problem<'_>) -> Vec<bool> {
    let mut possible = Possible::at_start(problem);
    let mut is_reachable = vec![false; problem.operations.len()];
    let mut has_grown = true;
    while has_grown {
        has_grown = false;
        for (index, operation) in problem.operations.iter().enumerate() {
            if !is_reachable[index] && possible.allows(operation) {
                possible.add_results_of(operation);
                is_reachable[index] = true;
                has_grown = true;
            }
        }
    }
    is_reachable
}

/// The reachable operations that can bring about what a goal, or another of them, needs.
pub fn relevant<'p, 'a>(problem: &'p Problem<'a>) -> Vec<&'p Operation<'a>> {
    let is_reachable = reachable(problem);
    let mut needed = Needed::for_goals(problem);
    let mut is_relevant = vec![false; problem.operations.len()];
    let mut has_grown = true;
    while has_grown {
        has_grown = false;
        for (index, operation) in problem.operations.iter().enumerate() {
            if !is_reachable[index] || is_relevant[index] {
                continue;
            }
            if problem.has_requested_process_type(operation.roles.model)
                || operation.roles.is_source
                || needed.is_served_by(operation)
            {
                needed.add_needs_of(operation);
                is_relevant[index] = true;
                has_grown = true;
            }
        }
    }
    select(problem, &is_relevant)
}

/// The problem's operations whose flag is set.
pub fn select<'p, 'a>(problem: &'p Problem<'a>, flags: &[bool]) -> Vec<&'p Operation<'a>> {
    let operations = problem.operations.iter().enumerate();
    operations
        .filter(|(index, _)| flags[*index])
        .map(|(_, operation)| operation)
        .collect()
}

/// All that the part can come to have and to be.
struct Possible<'p> {
    /// A property that is missing may have any value.
    ranges: BTreeMap<&'p Iri, Vec<&'p Range>>,
    classes: BTreeSet<&'p Iri>,
    is_any_class: bool,
}

impl<'p> Possible<'p> {
    fn at_start(problem: &'p Problem<'_>) -> Self {
        let classes = problem.start_classes();
        let start = problem.start.iter();
        Self {
            ranges: start
                .map(|(property, range)| (*property, vec![range]))
                .collect(),
            is_any_class: classes.is_empty(),
            classes,
        }
    }

    fn allows(&self, operation: &Operation<'_>) -> bool {
        if !self.is_any_class
            && let Some(input) = operation.roles.typed_input()
            && !input
                .classes
                .iter()
                .any(|class| self.classes.contains(class))
        {
            return false;
        }
        operation
            .cases
            .iter()
            .any(|case| self.allows_case(operation, case))
    }

    fn allows_case(&self, operation: &Operation<'_>, case: &Case) -> bool {
        let mut needs = operation.reads.iter().zip(&case.before);
        needs.all(|(read, needed)| match self.ranges.get(read.property) {
            Some(ranges) => ranges.iter().any(|range| range.overlaps(needed)),
            None => true,
        })
    }

    fn add_results_of(&mut self, operation: &'p Operation<'_>) {
        if let Some(output) = operation.roles.output {
            self.classes.extend(&output.all_classes);
        }
        for (index, write) in operation.writes.iter().enumerate() {
            if let Some(ranges) = self.ranges.get_mut(write.property) {
                ranges.extend(operation.ranges_after(index));
            }
        }
    }
}

/// All that a goal or a relevant operation needs the part to have or to be.
struct Needed<'p> {
    ranges: BTreeMap<&'p Iri, Vec<&'p Range>>,
    products: Vec<&'p Item>,
}

impl<'p> Needed<'p> {
    fn for_goals(problem: &'p Problem<'_>) -> Self {
        let goals = problem.goals.iter();
        Self {
            ranges: goals
                .map(|goal| (goal.property, vec![&goal.range]))
                .collect(),
            products: problem.goal_class().into_iter().collect(),
        }
    }

    fn is_served_by(&self, operation: &Operation<'_>) -> bool {
        if self.products.iter().any(|item| operation.makes(item)) {
            return true;
        }
        operation.writes.iter().any(|write| {
            let mut needs = self.ranges.get(write.property).into_iter().flatten();
            needs.any(|needed| operation.can_write(write.property, needed))
        })
    }

    fn add_needs_of(&mut self, operation: &'p Operation<'_>) {
        self.products.extend(operation.roles.typed_input());
        for (index, read) in operation.reads.iter().enumerate() {
            let ranges = self.ranges.entry(read.property).or_default();
            ranges.extend(operation.ranges_before(index));
        }
    }
}
