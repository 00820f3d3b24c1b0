//! Chooses a number for every value that a sequence of operations leaves open.
//!
//! The search keeps only the latest values of the part. Here its steps are applied once more, and
//! every value on the way is kept in one system, so that one solution fits them all.

use serde_json::Value as Json;

use super::part::{Applied, Transitions};
use super::problem::Problem;
use super::roles::Role;
use super::search::Sequence;
use super::solver::{Number, System};
use super::value;
use crate::catalog::model::{Quantity, Sort};

/// All values of a plan.
pub struct Solution {
    /// For each step, where its values are.
    pub offsets: Vec<StepOffsets>,
    numbers: Vec<Number>,
    /// For each value, whether the constraints alone have determined it.
    is_fixed: Vec<bool>,
}

/// The indices at which the runs of values of one step begin.
#[derive(Clone, Copy)]
pub struct StepOffsets {
    /// The tracked properties of the part before the step.
    pub before: usize,
    /// The tracked properties of the part after the step.
    pub after: usize,
    /// The quantities of the step's operation.
    pub quantities: usize,
}

impl Solution {
    /// `None` if the solver finds no values.
    pub fn find<'a>(
        transitions: &Transitions<'_, 'a>,
        sequence: &Sequence<'_, 'a>,
    ) -> Option<Self> {
        let mut part = transitions.start(sequence.request_case);
        let mut offsets = Vec::new();
        let mut before = save_tracked_values(transitions, &mut part.system);
        for step in &sequence.steps {
            let Applied {
                part: next,
                quantity_values,
            } = transitions.apply(&part, step.operation, step.case);
            part = next;
            let after = save_tracked_values(transitions, &mut part.system);
            let quantities = part.system.values.len();
            part.system.values.extend(quantity_values);
            offsets.push(StepOffsets {
                before,
                after,
                quantities,
            });
            before = after;
        }

        let mut system = transitions.with_goals(&part.system);
        if !system.simplify() {
            return None;
        }
        let is_fixed = system
            .values
            .iter()
            .map(|value| value.as_number().is_some())
            .collect();

        for (step, offsets) in sequence.steps.iter().zip(&offsets) {
            for (index, quantity) in step.operation.choices() {
                let requested = requested_value(transitions.problem, quantity)
                    .map(|index| transitions.request_value_index(index));
                let current = current_value(transitions, &system, *offsets, quantity);
                for preferred in requested.into_iter().chain(current) {
                    equate_if_possible(&mut system, offsets.quantities + index, preferred);
                }
            }
        }

        let Ok(Some(numbers)) = system.solve() else {
            return None;
        };
        Some(Self {
            offsets,
            numbers,
            is_fixed,
        })
    }

    pub fn value(&self, index: usize, sort: Option<Sort>) -> Json {
        value::decode(&self.numbers[index], sort)
    }

    /// `None` for a text that is left open, since the number chosen for it spells nothing.
    pub fn meaningful_value(&self, index: usize, sort: Option<Sort>) -> Option<Json> {
        if sort == Some(Sort::Text) && !self.is_fixed[index] {
            return None;
        }
        Some(self.value(index, sort))
    }
}

/// Appends a copy of the part's current values, and returns the index of the first.
fn save_tracked_values(transitions: &Transitions<'_, '_>, system: &mut System) -> usize {
    let offset = system.values.len();
    system
        .values
        .extend_from_within(..transitions.tracked.len());
    offset
}

/// The index of the request's quantity that gives a value for this choice.
fn requested_value(problem: &Problem<'_>, choice: &Quantity) -> Option<usize> {
    let property = choice.property.as_ref()?;
    let roles = &problem.request.roles;
    let index = roles.model.quantities.iter().position(|quantity| {
        quantity.property.as_ref() == Some(property)
            && quantity
                .statements
                .iter()
                .any(|statement| statement.is_actual)
    })?;
    (roles.of(index) == Role::Parameter).then_some(index)
}

/// The index of what the part has of the choice's property before the step, if that is a known
/// number other than 0.
fn current_value(
    transitions: &Transitions<'_, '_>,
    system: &System,
    offsets: StepOffsets,
    choice: &Quantity,
) -> Option<usize> {
    let property = choice.property.as_ref()?;
    if !transitions.problem.start.contains_key(property) {
        return None;
    }
    let index = offsets.before + transitions.tracked.get(property)?;
    let number = system.values[index].as_number()?;
    if number.is_zero() { None } else { Some(index) }
}

/// Makes two values equal, if the system is then still known to have a solution.
fn equate_if_possible(system: &mut System, first: usize, second: usize) {
    let mut trial = system.clone();
    trial.equate(system.values[first].clone(), &system.values[second]);
    if trial.simplify() && matches!(trial.has_solution(), Ok(true)) {
        *system = trial;
    }
}
