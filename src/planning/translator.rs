//! Translates the statements and OpenMath constraints of a model into conditions for the solver.
//!
//! An error says, in words for the author of the description, what cannot be translated.

use super::cases::{self, Condition, TOO_MANY_ALTERNATIVES};
use super::openmath::{Application, Comparison};
use super::solver::{Domain, Linear, Number, System};
use super::value;
use crate::catalog::model::{Formula, Quantity, Sort, Statement};

const MAX_CONDITIONS: usize = 2_000;
const MAX_EXPONENT: u8 = 8;

/// The symbols whose result need not have the unit of their arguments.
const UNIT_CHANGING_SYMBOLS: [&str; 4] = [
    "arith1#times",
    "arith1#divide",
    "arith1#power",
    "arith1#root",
];

/// Gathers the conditions of one model.
pub struct Translator<'a> {
    quantities: &'a [Quantity],
    /// The caller gives it one value for each quantity, in their order.
    pub system: System,
    conditions: Vec<Condition>,
}

/// A formula that stands for a value.
struct Term<'a> {
    value: Linear,
    /// A quantity whose unit the term has.
    measured_like: Option<&'a Quantity>,
    is_text: bool,
}

impl<'a> Translator<'a> {
    pub fn new(quantities: &'a [Quantity]) -> Self {
        Self {
            quantities,
            system: System::default(),
            conditions: Vec::new(),
        }
    }

    /// Requires a statement about the quantity with this index, such as `<= 40`.
    pub fn require_statement(&mut self, index: usize, statement: &Statement) -> Result<(), String> {
        let quantity = &self.quantities[index];
        let operator = &statement.operator;
        let stated = value::encode(&statement.value, quantity.sort);
        match Comparison::from_operator(operator) {
            Some(comparison) if stated.sort != Sort::Text || !comparison.needs_order() => {
                let difference = self.system.values[index]
                    .clone()
                    .minus(&stated.number.into());
                self.conditions
                    .push(Condition::compare(comparison, difference));
                Ok(())
            }
            _ => Err(format!(
                "the operator {operator:?} is not supported, in {} {operator} {}",
                quantity.name, statement.value
            )),
        }
    }

    /// Requires the quantities with these indices to be equal.
    pub fn require_equal(&mut self, first: usize, second: usize) {
        let values = &self.system.values;
        let condition = Condition::equal(values[first].clone(), &values[second]);
        self.conditions.push(condition);
    }

    /// Requires a constraint. One that cannot be translated leaves no condition behind.
    pub fn require_formula(&mut self, formula: &Formula) -> Result<(), String> {
        let count_before = self.conditions.len();
        let required_truth = true;
        match self.condition(formula, required_truth) {
            Ok(condition) => {
                self.conditions.push(condition);
                Ok(())
            }
            Err(error) => {
                self.conditions.truncate(count_before);
                Err(error)
            }
        }
    }

    /// The cases that may have a solution. Stops after `max_cases`.
    pub fn into_cases(
        self,
        max_cases: usize,
        is_in_time: &dyn Fn() -> bool,
    ) -> Result<Vec<System>, String> {
        cases::split(self.system, &self.conditions, max_cases, is_in_time)
    }

    /// The condition that the formula has this truth value. A condition has no "not", so a negation
    /// is passed down to the comparisons.
    fn condition(&mut self, formula: &Formula, truth: bool) -> Result<Condition, String> {
        let Some(application) = Application::of(formula) else {
            let term = self.term(formula)?;
            return Ok(Condition::equal(
                term.value,
                &value::encode_bool(truth).into(),
            ));
        };
        match (application.symbol, application.arguments) {
            ("logic1#true", []) => Ok(and(Vec::new(), truth)),
            ("logic1#false", []) => Ok(or(Vec::new(), truth)),
            ("logic1#not", [inner]) => self.condition(inner, !truth),
            ("logic1#and", parts @ [_, ..]) => Ok(and(self.conditions_of(parts, truth)?, truth)),
            ("logic1#or", parts @ [_, ..]) => Ok(or(self.conditions_of(parts, truth)?, truth)),
            ("logic1#implies", [premise, conclusion]) => {
                let no_premise = self.condition(premise, !truth)?;
                let conclusion = self.condition(conclusion, truth)?;
                Ok(or(vec![no_premise, conclusion], truth))
            }
            ("logic1#equivalent", [first, second]) => self.equivalence(first, second, truth),
            ("logic1#xor", [first, second]) => self.equivalence(first, second, !truth),
            (symbol, arguments) => match Comparison::from_symbol(symbol) {
                Some(comparison) if arguments.len() >= 2 => {
                    self.comparison(comparison, arguments, truth)
                }
                _ => Err(unsupported(application)),
            },
        }
    }

    fn conditions_of(
        &mut self,
        formulas: &[Formula],
        truth: bool,
    ) -> Result<Vec<Condition>, String> {
        formulas
            .iter()
            .map(|formula| self.condition(formula, truth))
            .collect()
    }

    fn equivalence(
        &mut self,
        first: &Formula,
        second: &Formula,
        truth: bool,
    ) -> Result<Condition, String> {
        let first = self.truth_value(first)?;
        let second = self.truth_value(second)?;
        Ok(compare(Comparison::Equal, first.minus(&second), truth))
    }

    /// With "not equal", each argument differs from all others. Any other comparison is between an
    /// argument and the next one only.
    fn comparison(
        &mut self,
        comparison: Comparison,
        arguments: &[Formula],
        truth: bool,
    ) -> Result<Condition, String> {
        let terms = self.terms_of_one_unit(arguments)?;
        if comparison.needs_order() && terms.iter().any(|term| term.is_text) {
            return Err("a constraint orders texts, which can only be equal or not".to_owned());
        }

        let partners = if comparison == Comparison::NotEqual {
            terms.len()
        } else {
            1
        };
        let mut pairs = Vec::new();
        for (index, term) in terms.iter().enumerate() {
            for later in terms[index + 1..].iter().take(partners) {
                let difference = term.value.clone().minus(&later.value);
                pairs.push(compare(comparison, difference, truth));
            }
        }
        Ok(and(pairs, truth))
    }

    /// A new unknown that is 1 if the formula holds, and 0 if it does not.
    fn truth_value(&mut self, formula: &Formula) -> Result<Linear, String> {
        let unknown = self.system.add_unknown(Domain::Integer);
        // The formula is translated twice, and nesting would compound that.
        if self.conditions.len() > MAX_CONDITIONS {
            return Err(TOO_MANY_ALTERNATIVES.to_owned());
        }

        let mut options = Vec::new();
        for truth in [false, true] {
            let has_value = Condition::equal(unknown.clone(), &value::encode_bool(truth).into());
            options.push(Condition::All(vec![
                has_value,
                self.condition(formula, truth)?,
            ]));
        }
        self.conditions.push(Condition::Any(options));
        Ok(unknown)
    }

    fn terms(&mut self, formulas: &[Formula]) -> Result<Vec<Term<'a>>, String> {
        formulas.iter().map(|formula| self.term(formula)).collect()
    }

    /// Terms that are added or compared, and so must have one unit.
    fn terms_of_one_unit(&mut self, formulas: &[Formula]) -> Result<Vec<Term<'a>>, String> {
        let mut terms = self.terms(formulas)?;

        // A literal is read as the sort of the quantity beside it, so that "007" can stay a text.
        let declared = terms.iter().find_map(|term| term.measured_like?.sort);
        for (term, formula) in terms.iter_mut().zip(formulas) {
            if let Formula::Literal(text) = formula {
                term.value = value::encode(text, declared).number.into();
            }
        }
        check_units(&terms)?;
        Ok(terms)
    }

    fn term(&mut self, formula: &Formula) -> Result<Term<'a>, String> {
        match formula {
            Formula::Quantity(index) => {
                let quantity = &self.quantities[*index];
                Ok(Term {
                    value: self.system.values[*index].clone(),
                    measured_like: Some(quantity),
                    is_text: quantity.sort == Some(Sort::Text),
                })
            }
            Formula::Literal(text) => {
                let literal = value::encode(text, None);
                Ok(Term {
                    value: literal.number.into(),
                    measured_like: None,
                    is_text: literal.sort == Sort::Text,
                })
            }
            Formula::Application(..) => {
                let application = Application::of(formula).unwrap_or_default();
                if application.is_logical() || Comparison::from_symbol(application.symbol).is_some()
                {
                    Ok(Term {
                        value: self.truth_value(formula)?,
                        measured_like: None,
                        is_text: false,
                    })
                } else {
                    self.arithmetic_term(application)
                }
            }
        }
    }

    fn arithmetic_term(&mut self, application: Application<'_>) -> Result<Term<'a>, String> {
        let Application { symbol, arguments } = application;
        let mut measured_like = None;
        let terms = if UNIT_CHANGING_SYMBOLS.contains(&symbol) {
            self.terms(arguments)?
        } else {
            let terms = self.terms_of_one_unit(arguments)?;
            let mut quantities = terms.iter().filter_map(|term| term.measured_like);
            measured_like = quantities.find(|quantity| !quantity.units.is_empty());
            terms
        };
        if terms.iter().any(|term| term.is_text) {
            return Err(format!("a constraint applies {symbol} to a text"));
        }

        let operands: Vec<Linear> = terms.into_iter().map(|term| term.value).collect();
        let Some(value) = self.calculate(symbol, &operands) else {
            return Err(unsupported(application));
        };
        Ok(Term {
            value,
            measured_like,
            is_text: false,
        })
    }

    /// `None` if the symbol is not supported, or not with these operands.
    fn calculate(&mut self, symbol: &str, operands: &[Linear]) -> Option<Linear> {
        match (symbol, operands) {
            ("arith1#plus", [_, ..]) => Some(operands.iter().fold(Linear::default(), Linear::plus)),
            ("arith1#minus", [first, second]) => Some(first.clone().minus(second)),
            ("arith1#unary_minus", [operand]) => Some(operand.negated()),
            ("arith1#times", [_, ..]) => self.product(operands.iter()),
            ("arith1#power", [base, exponent]) => {
                let count = as_exponent(exponent)?.into();
                self.product(std::iter::repeat_n(base, count))
            }
            ("arith1#divide", [dividend, divisor]) => Some(self.quotient(dividend, divisor)),
            ("arith1#root", [operand, degrees @ ..]) => {
                let is_square_root = degrees.iter().all(|degree| as_exponent(degree) == Some(2));
                is_square_root.then(|| self.square_root(operand))
            }
            ("arith1#abs", [operand]) => {
                Some(self.extreme(Comparison::AtLeast, &[operand.clone(), operand.negated()]))
            }
            ("minmax1#max", [_, _, ..]) => Some(self.extreme(Comparison::AtLeast, operands)),
            ("minmax1#min", [_, _, ..]) => Some(self.extreme(Comparison::AtMost, operands)),
            _ => None,
        }
    }

    /// `None` if the numbers grow too large.
    fn product<'v>(&mut self, factors: impl Iterator<Item = &'v Linear>) -> Option<Linear> {
        let mut product = Linear::from(Number::ONE);
        for factor in factors {
            product = self.system.multiply(product, factor.clone());
            if product.is_too_large() {
                return None;
            }
        }
        Some(product)
    }

    fn quotient(&mut self, dividend: &Linear, divisor: &Linear) -> Linear {
        let quotient = self.system.add_unknown(Domain::Rational);
        let product = self.system.multiply(quotient.clone(), divisor.clone());
        self.conditions.push(Condition::equal(product, dividend));
        self.conditions
            .push(Condition::compare(Comparison::NotEqual, divisor.clone()));
        quotient
    }

    fn square_root(&mut self, operand: &Linear) -> Linear {
        let root = self.system.add_unknown(Domain::Rational);
        let square = self.system.multiply(root.clone(), root.clone());
        self.conditions.push(Condition::equal(square, operand));
        self.conditions
            .push(Condition::compare(Comparison::AtLeast, root.clone()));
        root
    }

    /// The maximum or the minimum: it compares so with all operands, and equals one of them.
    fn extreme(&mut self, comparison: Comparison, operands: &[Linear]) -> Linear {
        let extreme = self.system.add_unknown(Domain::Rational);
        let mut bounds = Vec::new();
        let mut equations = Vec::new();
        for operand in operands {
            bounds.push(Condition::compare(
                comparison,
                extreme.clone().minus(operand),
            ));
            equations.push(Condition::equal(extreme.clone(), operand));
        }
        self.conditions.push(Condition::All(bounds));
        self.conditions.push(Condition::Any(equations));
        extreme
    }
}

/// Joins the parts of an "and" that must have this truth value. It is false if any part is.
fn and(parts: Vec<Condition>, truth: bool) -> Condition {
    if truth {
        Condition::All(parts)
    } else {
        Condition::Any(parts)
    }
}

/// Joins the parts of an "or" that must have this truth value. It is false if all parts are.
fn or(parts: Vec<Condition>, truth: bool) -> Condition {
    if truth {
        Condition::Any(parts)
    } else {
        Condition::All(parts)
    }
}

/// The condition that comparing the difference with zero gives this truth value.
fn compare(comparison: Comparison, difference: Linear, truth: bool) -> Condition {
    if truth {
        Condition::compare(comparison, difference)
    } else {
        Condition::compare(comparison.negated(), difference)
    }
}

fn check_units(terms: &[Term<'_>]) -> Result<(), String> {
    let mut previous = None;
    for quantity in terms.iter().filter_map(|term| term.measured_like) {
        let name = &quantity.name;
        let Some(unit) = quantity.units.first() else {
            continue;
        };
        if let Some((previous_name, previous_unit)) = previous
            && previous_unit != unit
        {
            return Err(format!(
                "the units differ: a constraint relates {previous_name} in {previous_unit} \
                 to {name} in {unit}"
            ));
        }
        previous = Some((name, unit));
    }
    Ok(())
}

/// `None` unless the expression is a whole number from 0 to [`MAX_EXPONENT`].
fn as_exponent(expression: &Linear) -> Option<u8> {
    let integer = expression.as_number().filter(|number| number.is_int())?;
    let exponent = u8::try_from(integer.floor()).ok()?;
    (exponent <= MAX_EXPONENT).then_some(exponent)
}

fn unsupported(application: Application<'_>) -> String {
    format!(
        "the operator {} is not supported, or not with these {} arguments",
        application.symbol,
        application.arguments.len()
    )
}
