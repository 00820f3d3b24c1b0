//! Asks the solver what a capability's model allows.
//!
//! The planner gives a capability up if it cannot read all of it. Here only the unreadable part is
//! left out, so that one odd constraint does not lift every other limit.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::setting::Setting;
use crate::catalog::model::{Formula, Quantity, Sort};
use crate::planning::cases::{self, Translator, symbol};
use crate::planning::operation::sort_of;
use crate::planning::roles::Roles;
use crate::planning::solver::{Range, System};
use crate::planning::value;

/// For one question. Steps are counted instead of time, so that load does not change an answer.
const MOST_SOLVER_STEPS: usize = 500;

pub struct Rules<'a> {
    quantities: &'a [Quantity],
    /// For each quantity, the first one that always has the same value.
    representatives: Vec<usize>,
    constraints: Vec<&'a Formula>,
}

impl<'a> Rules<'a> {
    pub fn new(roles: &Roles<'a>) -> Self {
        let quantities = &roles.model.quantities[..];
        let mut representatives = Vec::from_iter(0..quantities.len());
        let mut unite = |one: usize, other: usize| {
            if have_one_unit(&quantities[one], &quantities[other]) {
                let kept = representatives[one].min(representatives[other]);
                let replaced = representatives[one].max(representatives[other]);
                for entry in representatives
                    .iter_mut()
                    .filter(|entry| **entry == replaced)
                {
                    *entry = kept;
                }
            }
        };
        for index in 0..quantities.len() {
            if let Some(&first) = roles.twins(index).first() {
                unite(index, first);
            }
        }
        // A constraint that could not be read may say that the output is set otherwise.
        if roles.model.faults.is_empty() {
            for &(output, parameter) in &roles.links {
                unite(output, parameter);
            }
        }
        let mut constraints = roles.constraints.clone();
        constraints.retain(|formula| !may_guard_undefined_term(formula));
        Self {
            quantities,
            representatives,
            constraints,
        }
    }

    pub fn is_same_quantity(&self, one: &Setting, other: &Setting) -> bool {
        self.representatives[one.quantity] == self.representatives[other.quantity]
    }

    /// The setting's own quantity first, and then those that have the same value.
    pub fn quantities_of(&self, setting: &Setting) -> impl Iterator<Item = &'a Quantity> {
        let own = self.representatives[setting.quantity];
        let same = (0..self.quantities.len()).filter(move |at| self.representatives[*at] == own);
        [setting.quantity]
            .into_iter()
            .chain(same)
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
    pub fn allowed(&self, setting: &Setting, others: &[&Setting]) -> Vec<Range> {
        let concerned = [&[setting], others].concat();
        let cases_under =
            |constraints| solve(self.translate(&concerned, others, constraints), usize::MAX);
        let cases = cases_under(&self.constraints).or_else(|| cases_under(&[]));
        let cases = cases.unwrap_or_default();
        cases
            .iter()
            .map(|case| case.range(&case.values[setting.quantity]))
            .collect()
    }

    /// Takes only what bears on `concerned`, since every other "or" would double the work.
    fn translate(
        &self,
        concerned: &[&Setting],
        fixed: &[&Setting],
        constraints: &[&Formula],
    ) -> Translator<'a> {
        let reached = self.reached_from(concerned, constraints);
        let is_reached = |index: usize| reached.contains(&self.representatives[index]);
        let mut translator = Translator {
            quantities: self.quantities,
            system: System::default(),
            conditions: Vec::new(),
        };
        for (index, quantity) in self.quantities.iter().enumerate() {
            let is_whole = quantity.sort.is_some_and(|sort| sort != Sort::Real);
            let value = match translator.system.values.get(self.representatives[index]) {
                Some(earlier) => earlier.clone(),
                None => translator.system.unknown(is_whole),
            };
            translator.system.values.push(value);
            if is_reached(index) {
                add_statements(&mut translator, index);
            }
        }
        for setting in fixed {
            let value = translator.system.values[setting.quantity].clone();
            translator.system.confine(&value, &setting.range);
        }
        for formula in constraints {
            if formula.quantities().into_iter().any(is_reached) {
                let count = translator.conditions.len();
                match translator.condition(formula, true) {
                    Ok(condition) => translator.conditions.push(condition),
                    Err(_) => translator.conditions.truncate(count),
                }
            }
        }
        translator
    }

    /// The representatives that a chain of constraints ties to the settings.
    fn reached_from(&self, settings: &[&Setting], constraints: &[&Formula]) -> BTreeSet<usize> {
        let representative = |index: usize| self.representatives[index];
        let mut reached =
            BTreeSet::from_iter(settings.iter().map(|one| representative(one.quantity)));
        let mut groups = Vec::from_iter(constraints.iter().map(|formula| {
            BTreeSet::from_iter(formula.quantities().into_iter().map(representative))
        }));
        while let Some(position) = groups.iter().position(|group| !group.is_disjoint(&reached)) {
            reached.extend(groups.swap_remove(position));
        }
        reached
    }
}

/// `None` if it takes too many steps.
fn solve(translator: Translator<'_>, most_cases: usize) -> Option<Vec<System>> {
    let steps = Cell::new(0);
    let may_go_on = || steps.replace(steps.get() + 1) < MOST_SOLVER_STEPS;
    translator.first_cases(most_cases, &may_go_on).ok()
}

fn add_statements(translator: &mut Translator<'_>, index: usize) {
    let quantity = &translator.quantities[index];
    if quantity.has_ambiguous_statement || sort_of(quantity).is_err() {
        return;
    }
    for statement in &quantity.statements {
        let (number, sort) = value::read(&statement.value, quantity.sort);
        let Some(relation) = cases::relation(&statement.operator) else {
            continue;
        };
        if sort != Sort::Text || ["eq", "neq"].contains(&relation) {
            let difference = translator.system.values[index]
                .clone()
                .minus(&number.into());
            translator
                .conditions
                .push(cases::compare(relation, difference, true));
        }
    }
}

/// Units are never converted.
fn have_one_unit(one: &Quantity, other: &Quantity) -> bool {
    one.units.is_empty() || other.units.is_empty() || one.units == other.units
}

/// The solver forbids a division by zero outright, even in `x = 0 or 10 / x < 5`.
fn may_guard_undefined_term(formula: &Formula) -> bool {
    symbol(formula).is_some_and(|(name, _)| name.starts_with("logic1#"))
        && may_be_undefined(formula)
}

fn may_be_undefined(formula: &Formula) -> bool {
    match symbol(formula) {
        Some(("arith1#divide", [_, operand]) | ("arith1#root", [operand, ..]))
            if !operand.quantities().is_empty() =>
        {
            true
        }
        Some((_, arguments)) => arguments.iter().any(may_be_undefined),
        None => false,
    }
}
