//! Splits conditions into cases: systems without an "or", of which at least one must hold.
//!
//! The solver knows no "or", so every combination of alternatives becomes a system of its own.

use super::openmath::Comparison;
use super::solver::{Linear, Sign, System};

/// The partial combinations of alternatives that are looked at before giving up.
const MAX_BRANCHES: usize = 20_000;

pub const TOO_MANY_ALTERNATIVES: &str = "its constraints have too many alternatives";

/// Linear constraints joined by "and" and "or". Their expressions are in the terms of a system as
/// it was before it was simplified.
pub enum Condition {
    Atom(Linear, Sign),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl Condition {
    /// The condition that `difference` compares with zero in this way.
    pub fn compare(comparison: Comparison, difference: Linear) -> Self {
        match comparison {
            Comparison::Equal => Self::Atom(difference, Sign::Zero),
            Comparison::Less => Self::Atom(difference, Sign::Negative),
            Comparison::AtMost => Self::Atom(difference, Sign::NotPositive),
            Comparison::Greater => Self::Atom(difference.negated(), Sign::Negative),
            Comparison::AtLeast => Self::Atom(difference.negated(), Sign::NotPositive),
            Comparison::NotEqual => {
                let greater = Self::Atom(difference.negated(), Sign::Negative);
                let less = Self::Atom(difference, Sign::Negative);
                Self::Any(vec![less, greater])
            }
        }
    }

    pub fn equal(first: Linear, second: &Linear) -> Self {
        Self::Atom(first.minus(second), Sign::Zero)
    }
}

/// A system in which some of the alternatives have been chosen.
struct Branch<'a> {
    system: System,
    /// The conditions that are not yet in the system. The next one is last.
    pending: Vec<&'a Condition>,
}

impl<'a> Branch<'a> {
    /// Moves all that needs no choice into the system, and returns each "or" that is left.
    fn require_pending(&mut self) -> Vec<&'a Condition> {
        let mut choices = Vec::new();
        while let Some(condition) = self.pending.pop() {
            match condition {
                Condition::Atom(expression, sign) => self.system.require(expression.clone(), *sign),
                Condition::All(parts) => self.pending.extend(parts.iter().rev()),
                Condition::Any(_) => choices.push(condition),
            }
        }
        choices
    }
}

/// The cases that may have a solution, in the order of the alternatives. Stops after `max_cases`.
pub fn split(
    system: System,
    conditions: &[Condition],
    max_cases: usize,
    is_in_time: &dyn Fn() -> bool,
) -> Result<Vec<System>, String> {
    let pending = conditions.iter().rev().collect();
    let mut branches = vec![Branch { system, pending }];
    let mut cases = Vec::new();
    for _ in 0..MAX_BRANCHES {
        let Some(mut branch) = branches.pop() else {
            return Ok(cases);
        };
        if !is_in_time() {
            return Err("the time ran out while its constraints were read".to_owned());
        }

        let choices = branch.require_pending();
        // The conditions that are left need the unknowns as they were, so a copy is simplified.
        let mut case = branch.system.clone();
        if !case.simplify() {
            continue;
        }

        if let [Condition::Any(options), later_choices @ ..] = &choices[..] {
            for option in options.iter().rev() {
                let later = later_choices.iter().rev().copied();
                branches.push(Branch {
                    system: branch.system.clone(),
                    pending: later.chain([option]).collect(),
                });
            }
        } else if case.normalize_if_solvable() {
            if !cases.contains(&case) {
                cases.push(case);
            }
            if cases.len() == max_cases {
                return Ok(cases);
            }
        }
    }
    Err(TOO_MANY_ALTERNATIVES.to_owned())
}
