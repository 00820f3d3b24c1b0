//! Finds the first of the shortest sequences of operations, by deepening a depth-first search.
//!
//! Choices stay open in the part's system, so one step stands for all values of its parameters.
//! Goals that no one operation can serve together need a step each, which bounds the search.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::operation::{Case, Operation};
use super::part::{ClassRule, Part, Transitions};
use super::problem::{Goal, Problem};
use super::pruning;
use super::solver::{Range, Undecided};

/// Beyond this many, parts are searched again instead of being remembered.
const MAX_REMEMBERED_PARTS: usize = 300_000;

/// The steps of a plan, whose values are not yet chosen.
pub struct Sequence<'p, 'a> {
    /// The case of the request that the steps fulfil.
    pub request_case: &'p Case,
    pub steps: Vec<SequenceStep<'p, 'a>>,
}

/// An operation, in one of its cases.
#[derive(Clone, Copy)]
pub struct SequenceStep<'p, 'a> {
    pub operation: &'p Operation<'a>,
    pub case: &'p Case,
}

pub struct OutOfTime;

/// One search, and what it has found out on the way.
pub struct Search<'p, 'a> {
    pub transitions: Transitions<'p, 'a>,
    /// The operations that can matter. The fields below refer to them by index.
    pub operations: Vec<&'p Operation<'a>>,
    /// For each goal, the operations that can meet it. Here the product type and the process type
    /// count as two more goals, after those of the problem.
    achievers: Vec<BTreeSet<usize>>,
    /// For each operation, the indices of the part's values that it reads.
    read_indices: Vec<Vec<usize>>,
    /// The parts that have been searched in vain, each with the number of steps that were left.
    visited: FxHashMap<Part<'a>, usize>,
    is_in_time: &'p dyn Fn() -> bool,
    /// Whether more steps might have helped.
    pub was_cut_off: bool,
    /// The names of the operations with which the solver could not tell whether the goals are met.
    pub undecided: BTreeSet<&'a str>,
}

impl<'p, 'a> Search<'p, 'a> {
    pub fn new(
        problem: &'p Problem<'a>,
        class_rule: ClassRule,
        is_in_time: &'p dyn Fn() -> bool,
    ) -> Self {
        let operations = pruning::relevant(problem);
        let reads = operations.iter().flat_map(|operation| &operation.reads);
        let transitions = Transitions::new(problem, reads.map(|read| read.property), class_rule);

        let mut read_indices = Vec::new();
        for operation in &operations {
            let reads = operation.reads.iter();
            let indices = reads.filter_map(|read| transitions.tracked.get(read.property));
            read_indices.push(indices.copied().collect());
        }
        Self {
            achievers: find_achievers(&transitions, &operations),
            transitions,
            operations,
            read_indices,
            visited: FxHashMap::default(),
            is_in_time,
            was_cut_off: false,
            undecided: BTreeSet::new(),
        }
    }

    /// `None` if no sequence of at most `max_steps` meets the goals.
    pub fn run(&mut self, max_steps: usize) -> Result<Option<Sequence<'p, 'a>>, OutOfTime> {
        for length in 0..=max_steps {
            self.was_cut_off = false;
            self.visited.clear();
            for request_case in &self.transitions.problem.request.cases {
                let mut part = self.transitions.start(request_case);
                let mut steps = Vec::new();
                if part.system.simplify() && self.extend(part, length, &mut steps)? {
                    return Ok(Some(Sequence {
                        request_case,
                        steps,
                    }));
                }
            }
            if !self.was_cut_off {
                break;
            }
        }
        Ok(None)
    }

    /// Returns whether the part can be finished within `steps_left`. If so, the steps that finish
    /// it have been added to `steps`.
    fn extend(
        &mut self,
        part: Part<'a>,
        steps_left: usize,
        steps: &mut Vec<SequenceStep<'p, 'a>>,
    ) -> Result<bool, OutOfTime> {
        self.check_time()?;
        let open_goals = self.independent_unmet_goals(&part);
        let is_hopeless = open_goals
            .iter()
            .any(|&goal| self.achievers[goal].is_empty());
        if is_hopeless || self.was_searched(&part, steps_left) {
            return Ok(false);
        }
        if open_goals.is_empty() && self.meets_goals(&part, steps) {
            return Ok(true);
        }

        let min_steps = open_goals.len();
        if min_steps >= steps_left {
            self.was_cut_off = true;
        }
        if min_steps > steps_left || steps_left == 0 {
            return Ok(false);
        }
        if self.visited.len() < MAX_REMEMBERED_PARTS {
            self.visited.insert(part.clone(), steps_left);
        }

        let values = part.system.values.iter();
        let ranges: Vec<Range> = values.map(|value| part.system.rough_range(value)).collect();
        for index in self.candidates(&open_goals, steps_left) {
            let operation = self.operations[index];
            for case in &operation.cases {
                if !self.may_fit_reads(index, case, &ranges) || !part.fits_input_of(operation) {
                    continue;
                }
                self.check_time()?;
                let mut next = self.transitions.apply(&part, operation, case).part;
                if !next.system.reduce() {
                    continue;
                }
                steps.push(SequenceStep { operation, case });
                if self.extend(next, steps_left - 1, steps)? {
                    return Ok(true);
                }
                steps.pop();
            }
        }
        Ok(false)
    }

    fn check_time(&self) -> Result<(), OutOfTime> {
        if (self.is_in_time)() {
            Ok(())
        } else {
            Err(OutOfTime)
        }
    }

    fn was_searched(&self, part: &Part<'a>, steps_left: usize) -> bool {
        self.visited
            .get(part)
            .is_some_and(|&earlier| earlier >= steps_left)
    }

    /// Asks the solver. If it cannot tell, the steps so far are recorded as undecided.
    fn meets_goals(&mut self, part: &Part<'a>, steps: &[SequenceStep<'p, 'a>]) -> bool {
        match self.transitions.with_goals(&part.system).solve() {
            Ok(solution) => solution.is_some(),
            Err(Undecided) => {
                self.undecided
                    .extend(steps.iter().map(|step| step.operation.name()));
                false
            }
        }
    }

    /// The operations to try next. With no step to spare, each must meet one of the open goals.
    fn candidates(&self, open_goals: &[usize], steps_left: usize) -> BTreeSet<usize> {
        if open_goals.len() == steps_left {
            open_goals
                .iter()
                .flat_map(|&goal| &self.achievers[goal])
                .copied()
                .collect()
        } else {
            (0..self.operations.len()).collect()
        }
    }

    /// A quick test, without the solver, of whether the part's ranges allow what the case needs.
    fn may_fit_reads(&self, operation_index: usize, case: &Case, ranges: &[Range]) -> bool {
        let mut needs = self.read_indices[operation_index].iter().zip(&case.before);
        needs.all(|(&index, needed)| ranges[index].overlaps(needed))
    }

    /// Unmet goals of which no operation can meet two, so that each takes a step of its own.
    fn independent_unmet_goals(&self, part: &Part<'a>) -> Vec<usize> {
        let mut unmet = self.unmet_goals(part);
        unmet.sort_by_key(|&goal| self.achievers[goal].len());

        let mut independent: Vec<usize> = Vec::new();
        for goal in unmet {
            let achievers = &self.achievers[goal];
            if independent
                .iter()
                .all(|&other| self.achievers[other].is_disjoint(achievers))
            {
                independent.push(goal);
            }
        }
        independent
    }

    /// The goals that are surely not met, as indices into `achievers`.
    fn unmet_goals(&self, part: &Part<'a>) -> Vec<usize> {
        let system = &part.system;
        let goals = &self.transitions.problem.goals;
        let mut unmet = Vec::new();
        for (index, values) in self.transitions.goal_values(system).enumerate() {
            let may_be_met = !part.unwritten.contains(goals[index].property)
                && system
                    .rough_range(values.actual)
                    .overlaps(&system.rough_range(values.asked));
            if !may_be_met {
                unmet.push(index);
            }
        }

        let product_type_goal = goals.len();
        let process_type_goal = goals.len() + 1;
        if !self.transitions.has_goal_class(part) {
            unmet.push(product_type_goal);
        }
        if part.lacks_process {
            unmet.push(process_type_goal);
        }
        unmet
    }
}

/// For each goal, then the product type, then the process type: the operations that can meet it.
fn find_achievers(
    transitions: &Transitions<'_, '_>,
    operations: &[&Operation<'_>],
) -> Vec<BTreeSet<usize>> {
    let problem = transitions.problem;
    let mut achievers = Vec::new();
    for goal in &problem.goals {
        achievers.push(indices_where(operations, |operation| {
            can_meet(problem, operation, goal)
        }));
    }
    achievers.push(indices_where(operations, |operation| {
        transitions
            .goal_class
            .is_some_and(|item| operation.makes(item))
    }));
    achievers.push(indices_where(operations, |operation| {
        problem.has_requested_process_type(operation.roles.model)
    }));
    achievers
}

fn indices_where(
    operations: &[&Operation<'_>],
    test: impl Fn(&Operation<'_>) -> bool,
) -> BTreeSet<usize> {
    (0..operations.len())
        .filter(|&index| test(operations[index]))
        .collect()
}

fn can_meet(problem: &Problem<'_>, operation: &Operation<'_>, goal: &Goal<'_>) -> bool {
    if operation.write_index(goal.property).is_some() {
        return operation.can_write(goal.property, &goal.range);
    }
    // A new part from a stock has the start value again.
    let start = problem.start.get(goal.property);
    operation.roles.is_source && start.is_some_and(|start| start.overlaps(&goal.range))
}
