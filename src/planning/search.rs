//! Finds the first of the shortest plans, by deepening a depth-first search.
//!
//! Choices stay open in the part's system, so one step stands for all values of its parameters.
//! Goals that no one operation can serve together need a step each, which bounds the search.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::operation::{Case, Operation};
use super::part::{Part, Rules};
use super::problem::{Problem, makes};
use super::solver::Undecided;

/// Beyond this, parts are searched again instead of being remembered.
const MAX_REMEMBERED: usize = 300_000;

pub struct Route<'p, 'a> {
    pub request: &'p Case,
    pub steps: Vec<(&'p Operation<'a>, &'p Case)>,
}

pub struct OutOfTime;

pub struct Search<'p, 'a> {
    pub rules: Rules<'p, 'a>,
    pub operations: Vec<&'p Operation<'a>>,
    /// For each goal, then the class, then the process type: the operations that can meet it.
    achievers: Vec<BTreeSet<usize>>,
    /// For each operation, the places of the properties that it reads.
    read_places: Vec<Vec<usize>>,
    /// With how many steps left each has been searched in vain.
    seen: FxHashMap<Part<'a>, usize>,
    is_in_time: &'p dyn Fn() -> bool,
    /// Whether more steps might have helped.
    pub was_cut_off: bool,
    /// The operations with which the solver could not tell whether the goals are met.
    pub undecided: BTreeSet<&'a str>,
}

impl<'p, 'a> Search<'p, 'a> {
    pub fn new(
        problem: &'p Problem<'a>,
        is_lenient: bool,
        is_in_time: &'p dyn Fn() -> bool,
    ) -> Self {
        let operations = problem.relevant();
        let rules = Rules::new(
            problem,
            operations
                .iter()
                .flat_map(|one| &one.reads)
                .map(|read| read.property),
            is_lenient,
        );
        let those = |test: &dyn Fn(&Operation<'_>) -> bool| {
            BTreeSet::from_iter((0..operations.len()).filter(|at| test(operations[*at])))
        };
        let mut achievers = Vec::from_iter(problem.goals.iter().map(|goal| {
            those(&|one| match one.write_of(goal.property) {
                Some(at) => one
                    .cases
                    .iter()
                    .any(|case| case.after[at].meets(&goal.range)),
                None => {
                    one.roles.is_source
                        && problem
                            .start
                            .get(goal.property)
                            .is_some_and(|start| start.meets(&goal.range))
                }
            })
        }));
        achievers.push(those(&|one| {
            rules.goal_class.is_some_and(|item| makes(one, item))
        }));
        achievers.push(those(&|one| problem.is_of_the_process_type(one)));
        let places = |one: &&Operation<'_>| {
            one.reads
                .iter()
                .filter_map(|read| rules.places.get(read.property).copied())
                .collect()
        };
        let (read_places, (seen, undecided)) =
            (operations.iter().map(places).collect(), Default::default());
        Self {
            rules,
            operations,
            achievers,
            read_places,
            seen,
            is_in_time,
            was_cut_off: false,
            undecided,
        }
    }

    pub fn run(&mut self, max_steps: usize) -> Result<Option<Route<'p, 'a>>, OutOfTime> {
        for length in 0..=max_steps {
            self.was_cut_off = false;
            self.seen.clear();
            for request in &self.rules.problem.request.cases {
                let (mut part, mut steps) = (self.rules.start(request), Vec::new());
                if part.system.simplify() && self.extend(part, length, &mut steps)? {
                    return Ok(Some(Route { request, steps }));
                }
            }
            if !self.was_cut_off {
                break;
            }
        }
        Ok(None)
    }

    fn extend(
        &mut self,
        part: Part<'a>,
        left: usize,
        steps: &mut Vec<(&'p Operation<'a>, &'p Case)>,
    ) -> Result<bool, OutOfTime> {
        if !(self.is_in_time)() {
            return Err(OutOfTime);
        }
        let apart = self.unmet_apart(&part);
        if apart.iter().any(|goal| self.achievers[*goal].is_empty())
            || self.seen.get(&part).is_some_and(|before| *before >= left)
        {
            return Ok(false);
        }
        if apart.is_empty() {
            match self.rules.with_goals(&part.system).solve() {
                Ok(Some(_)) => return Ok(true),
                Ok(None) => {}
                Err(Undecided) => self
                    .undecided
                    .extend(steps.iter().map(|(one, _)| one.name())),
            }
        }
        // With no step to spare, each must meet one of those goals.
        let is_tight = apart.len() == left;
        self.was_cut_off |= apart.len() >= left;
        if apart.len() > left || left == 0 {
            return Ok(false);
        }
        if self.seen.len() < MAX_REMEMBERED {
            self.seen.insert(part.clone(), left);
        }
        let ranges = Vec::from_iter(
            part.system
                .values
                .iter()
                .map(|value| part.system.rough_range(value)),
        );
        let choices = match is_tight {
            true => BTreeSet::from_iter(
                apart
                    .iter()
                    .flat_map(|goal| &self.achievers[*goal])
                    .copied(),
            ),
            false => BTreeSet::from_iter(0..self.operations.len()),
        };
        for at in choices {
            let operation = self.operations[at];
            for case in &operation.cases {
                let mut reads = self.read_places[at].iter().zip(&case.before);
                if !reads.all(|(place, range)| ranges[*place].meets(range))
                    || !self.rules.takes(&part, operation)
                {
                    continue;
                }
                if !(self.is_in_time)() {
                    return Err(OutOfTime);
                }
                let (mut next, _) = self.rules.apply(&part, operation, case);
                match next.system.simplify().then(|| next.system.has_solution()) {
                    None | Some(Ok(false)) => continue,
                    Some(Ok(true)) => next.system.tidy(),
                    Some(Err(Undecided)) => {}
                }
                steps.push((operation, case));
                if self.extend(next, left - 1, steps)? {
                    return Ok(true);
                }
                steps.pop();
            }
        }
        Ok(false)
    }

    /// Goals that are surely not met, and of which no operation can meet two.
    fn unmet_apart(&self, part: &Part<'a>) -> Vec<usize> {
        let (rules, system) = (&self.rules, &part.system);
        let values = rules
            .problem
            .goals
            .iter()
            .zip(rules.goal_values(system))
            .map(|(goal, [has, asked])| {
                part.unwritten.contains(goal.property)
                    || !system.rough_range(has).meets(&system.rough_range(asked))
            });
        let all = values.chain([!rules.has_goal_class(part), part.lacks_process]);
        let mut unmet = Vec::from_iter(
            all.enumerate()
                .filter_map(|(goal, is_unmet)| is_unmet.then_some(goal)),
        );
        unmet.sort_by_key(|goal| self.achievers[*goal].len());
        let mut apart = Vec::<usize>::new();
        for goal in unmet {
            if apart
                .iter()
                .all(|other| self.achievers[*other].is_disjoint(&self.achievers[goal]))
            {
                apart.push(goal);
            }
        }
        apart
    }
}
