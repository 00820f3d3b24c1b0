//! Asks the solver what a capability's model allows.
//!
//! The planner gives a capability up if it cannot read all of it. Here only the unreadable part is
//! left out, so that one odd constraint does not lift every other limit.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::setting::Setting;
use crate::catalog::model::{Formula, Quantity};
use crate::planning::openmath::Application;
use crate::planning::operation::infer_sort;
use crate::planning::roles::Roles;
use crate::planning::solver::{Range, System};
use crate::planning::translator::Translator;
use crate::planning::value;

/// The limit for one question. Counting steps instead of time keeps load from changing an answer.
const MAX_SOLVER_STEPS: usize = 500;

/// The part of a capability's model that can safely be used to refuse a value.
pub struct Rules<'a> {
    quantities: &'a [Quantity],
    /// For each quantity, the index of the first one that always has the same value.
    representatives: Vec<usize>,
    constraints: Vec<&'a Formula>,
}

impl<'a> Rules<'a> {
    pub fn new(roles: &Roles<'a>) -> Self {
        let quantities = &roles.model.quantities;
        let mut rules = Self {
            quantities,
            representatives: (0..quantities.len()).collect(),
            constraints: roles.constraints.clone(),
        };
        rules
            .constraints
            .retain(|formula| !may_guard_undefined_term(formula));

        for index in 0..quantities.len() {
            if let Some(&first) = roles.aliases(index).first() {
                rules.merge_quantities(index, first);
            }
        }
        // A constraint that could not be read may say that the output is set otherwise.
        if roles.model.read_errors.is_empty() {
            for link in &roles.implicit_links {
                rules.merge_quantities(link.output, link.parameter);
            }
        }
        rules
    }

    /// Records that two quantities always have the same value, unless their units differ.
    fn merge_quantities(&mut self, first: usize, second: usize) {
        if !have_one_unit(&self.quantities[first], &self.quantities[second]) {
            return;
        }
        let kept = self.representatives[first].min(self.representatives[second]);
        let replaced = self.representatives[first].max(self.representatives[second]);
        for representative in &mut self.representatives {
            if *representative == replaced {
                *representative = kept;
            }
        }
    }

    pub fn is_same_quantity(&self, first: &Setting, second: &Setting) -> bool {
        self.representatives[first.quantity_index] == self.representatives[second.quantity_index]
    }

    /// The setting's quantity first, and then those that have the same value.
    pub fn quantities_of(&self, setting: &Setting) -> impl Iterator<Item = &'a Quantity> {
        let representative = self.representatives[setting.quantity_index];
        let merged = (0..self.quantities.len())
            .filter(move |&index| self.representatives[index] == representative);
        std::iter::once(setting.quantity_index)
            .chain(merged)
            .map(|index| &self.quantities[index])
    }

    /// Whether it is certain that these values cannot hold together. A model that contradicts
    /// itself is no fault of the values.
    pub fn forbid(&self, settings: &[&Setting]) -> bool {
        let is_impossible = |fixed: &[&Setting]| {
            let translator = self.translate(settings, fixed, &self.constraints);
            solve(translator, 1).is_some_and(|cases| cases.is_empty())
        };
        is_impossible(settings) && !is_impossible(&[])
    }

    /// Ranges that hold every value which the setting could have beside the others.
    pub fn allowed_ranges(&self, setting: &Setting, others: &[&Setting]) -> Vec<Range> {
        let concerned = [&[setting], others].concat();
        let cases_under =
            |constraints| solve(self.translate(&concerned, others, constraints), usize::MAX);
        // If the constraints take too many steps, the statements alone still give a range.
        let cases = cases_under(&self.constraints)
            .or_else(|| cases_under(&[]))
            .unwrap_or_default();
        cases
            .iter()
            .map(|case| case.range(&case.values[setting.quantity_index]))
            .collect()
    }

    /// Translates the model with the `fixed` settings at their values. It takes only what bears on
    /// the `concerned` settings, since every other "or" would double the work.
    fn translate(
        &self,
        concerned: &[&Setting],
        fixed: &[&Setting],
        constraints: &[&Formula],
    ) -> Translator<'a> {
        let connected = self.connected_to(concerned, constraints);
        let is_connected = |index: usize| connected.contains(&self.representatives[index]);

        let mut translator = Translator::new(self.quantities);
        for (index, quantity) in self.quantities.iter().enumerate() {
            let system = &mut translator.system;
            let value = match system.values.get(self.representatives[index]) {
                Some(earlier) => earlier.clone(),
                None => system.add_unknown(value::domain_of(quantity.sort)),
            };
            system.values.push(value);
            if is_connected(index) && has_reliable_statements(quantity) {
                for statement in &quantity.statements {
                    // A statement that cannot be translated restricts nothing.
                    let _ = translator.require_statement(index, statement);
                }
            }
        }
        for setting in fixed {
            let value = translator.system.values[setting.quantity_index].clone();
            translator.system.require_within(&value, &setting.range);
        }
        for formula in constraints {
            if formula.quantities().into_iter().any(is_connected) {
                // A constraint that cannot be translated restricts nothing.
                let _ = translator.require_formula(formula);
            }
        }
        translator
    }

    /// The representatives that a chain of constraints ties to the settings.
    fn connected_to(&self, settings: &[&Setting], constraints: &[&Formula]) -> BTreeSet<usize> {
        let representative = |index: usize| self.representatives[index];
        let mut connected: BTreeSet<usize> = settings
            .iter()
            .map(|setting| representative(setting.quantity_index))
            .collect();
        let mut groups: Vec<BTreeSet<usize>> = constraints
            .iter()
            .map(|formula| {
                formula
                    .quantities()
                    .into_iter()
                    .map(representative)
                    .collect()
            })
            .collect();
        while let Some(position) = groups
            .iter()
            .position(|group| !group.is_disjoint(&connected))
        {
            connected.extend(groups.swap_remove(position));
        }
        connected
    }
}

/// The cases that may have a solution. `None` if finding them takes too many steps.
fn solve(translator: Translator<'_>, max_cases: usize) -> Option<Vec<System>> {
    let steps = Cell::new(0);
    let may_go_on = || {
        steps.set(steps.get() + 1);
        steps.get() <= MAX_SOLVER_STEPS
    };
    translator.into_cases(max_cases, &may_go_on).ok()
}

fn has_reliable_statements(quantity: &Quantity) -> bool {
    !quantity.has_ambiguous_statement && infer_sort(quantity).is_ok()
}

/// Units are never converted.
fn have_one_unit(first: &Quantity, second: &Quantity) -> bool {
    first.units.is_empty() || second.units.is_empty() || first.units == second.units
}

/// The solver forbids a division by zero outright, even in `x = 0 or 10 / x < 5`.
fn may_guard_undefined_term(formula: &Formula) -> bool {
    let is_logical = Application::of(formula).is_some_and(|application| application.is_logical());
    is_logical && may_be_undefined(formula)
}

/// Whether the formula divides by a quantity, or takes the root of one.
fn may_be_undefined(formula: &Formula) -> bool {
    let Some(Application { symbol, arguments }) = Application::of(formula) else {
        return false;
    };
    if let ("arith1#divide", [_, operand]) | ("arith1#root", [operand, ..]) = (symbol, arguments)
        && !operand.quantities().is_empty()
    {
        return true;
    }
    arguments.iter().any(may_be_undefined)
}
