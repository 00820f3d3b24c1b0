//! Turns OpenMath into cases: systems without an "or", one of which holds.

use super::solver::{Linear, Number, Sign, System};
use super::value;
use crate::catalog::model::{Formula, Quantity, Sort};

const MAX_CASES: usize = 2_000;
const MAX_EXPONENT: u8 = 8;

/// Expressions are in the terms of the system as it was before it was simplified.
pub enum Condition {
    Atom(Linear, Sign),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

pub struct Translator<'a> {
    pub quantities: &'a [Quantity],
    /// Its first values are those of the quantities.
    pub system: System,
    pub conditions: Vec<Condition>,
}

struct Term<'a> {
    value: Linear,
    /// A quantity whose unit it has.
    like: Option<&'a Quantity>,
    is_text: bool,
}

/// The OpenMath name of a logic interpretation.
pub fn relation(operator: &str) -> Option<&'static str> {
    Some(match operator {
        "=" | "==" => "eq",
        "!=" | "<>" | "≠" => "neq",
        "<" => "lt",
        "<=" | "≤" => "leq",
        ">" => "gt",
        ">=" | "≥" => "geq",
        _ => return None,
    })
}

/// Such as `relation1#eq`.
pub fn symbol(formula: &Formula) -> Option<(&str, &[Formula])> {
    let Formula::Application(iri, arguments) = formula else {
        return None;
    };
    Some((
        iri.as_str()
            .split_once("openmath.org/cd/")
            .map_or(iri.as_str(), |(_, name)| name),
        arguments,
    ))
}

impl<'a> Translator<'a> {
    /// The condition that the formula is true, or that it is false.
    pub fn condition(&mut self, formula: &Formula, holds: bool) -> Result<Condition, String> {
        let join = |is_all: bool, parts| {
            if is_all == holds {
                Condition::All(parts)
            } else {
                Condition::Any(parts)
            }
        };
        let Some((name, arguments)) = symbol(formula) else {
            let truth = self
                .term(formula)?
                .value
                .minus(&Number::from(u8::from(holds)).into());
            return Ok(Condition::Atom(truth, Sign::Zero));
        };
        Ok(match (name, arguments) {
            ("logic1#true" | "logic1#false", []) => join(name == "logic1#true", Vec::new()),
            ("logic1#not", [inner]) => self.condition(inner, !holds)?,
            ("logic1#and" | "logic1#or", [_, ..]) => {
                let parts = arguments.iter().map(|part| self.condition(part, holds));
                join(name == "logic1#and", parts.collect::<Result<_, _>>()?)
            }
            ("logic1#implies", [first, second]) => join(
                false,
                vec![
                    self.condition(first, !holds)?,
                    self.condition(second, holds)?,
                ],
            ),
            ("logic1#equivalent" | "logic1#xor", [first, second]) => {
                let [first, second] = [self.truth(first)?, self.truth(second)?];
                compare(
                    if name == "logic1#xor" { "neq" } else { "eq" },
                    first.minus(&second),
                    holds,
                )
            }
            (_, [_, _, ..]) if is_relation(name) => {
                let (name, terms) = (&name["relation1#".len()..], self.alike(arguments)?);
                if terms.iter().any(|term| term.is_text) && !["eq", "neq"].contains(&name) {
                    return Err(
                        "a constraint orders texts, which can only be equal or not".to_owned()
                    );
                }
                // Each argument differs from all others, but is ordered against the next one only.
                let reach = if name == "neq" { terms.len() } else { 1 };
                let pairs = (0..terms.len()).flat_map(|at| {
                    terms[at + 1..]
                        .iter()
                        .take(reach)
                        .map(move |other| (at, other))
                });
                join(
                    true,
                    pairs
                        .map(|(at, other)| {
                            compare(name, terms[at].value.clone().minus(&other.value), holds)
                        })
                        .collect(),
                )
            }
            _ => return Err(unsupported(name, arguments)),
        })
    }

    fn truth(&mut self, formula: &Formula) -> Result<Linear, String> {
        let (truth, mut choices) = (self.system.unknown(true), Vec::new());
        // The formula is read twice, and nesting would compound that.
        if self.conditions.len() > MAX_CASES {
            return Err(too_many());
        }
        for holds in [false, true] {
            let value = Condition::Atom(
                truth.clone().minus(&Number::from(u8::from(holds)).into()),
                Sign::Zero,
            );
            choices.push(Condition::All(vec![value, self.condition(formula, holds)?]));
        }
        self.conditions.push(Condition::Any(choices));
        Ok(truth)
    }

    /// Terms that are added or compared, and so must have one unit.
    fn alike(&mut self, formulas: &[Formula]) -> Result<Vec<Term<'a>>, String> {
        let mut terms = formulas
            .iter()
            .map(|formula| self.term(formula))
            .collect::<Result<Vec<_>, _>>()?;
        let declared = terms.iter().find_map(|term| term.like?.sort);
        for (term, formula) in terms.iter_mut().zip(formulas) {
            if let Formula::Literal(text) = formula {
                term.value = value::read(text, declared).0.into();
            }
        }
        let measured = Vec::from_iter(
            terms
                .iter()
                .filter_map(|term| Some((&term.like?.name, term.like?.units.first()?))),
        );
        match measured.windows(2).find(|pair| pair[0].1 != pair[1].1) {
            Some([(first, one), (second, other)]) => Err(format!(
                "the units differ: a constraint relates {first} in {one} to {second} in {other}"
            )),
            _ => Ok(terms),
        }
    }

    fn term(&mut self, formula: &Formula) -> Result<Term<'a>, String> {
        let plain = |value| Term {
            value,
            like: None,
            is_text: false,
        };
        let (name, arguments) = match formula {
            Formula::Quantity(place) => {
                let (quantity, value) =
                    (&self.quantities[*place], self.system.values[*place].clone());
                return Ok(Term {
                    value,
                    like: Some(quantity),
                    is_text: quantity.sort == Some(Sort::Text),
                });
            }
            Formula::Literal(text) => {
                let (number, sort) = value::read(text, None);
                return Ok(Term {
                    is_text: sort == Sort::Text,
                    ..plain(number.into())
                });
            }
            Formula::Application(..) => symbol(formula).unwrap_or_default(),
        };
        if name.starts_with("logic1#") || is_relation(name) {
            return self.truth(formula).map(plain);
        }
        let keeps_unit = ![
            "arith1#times",
            "arith1#divide",
            "arith1#power",
            "arith1#root",
        ]
        .contains(&name);
        let terms = match keeps_unit {
            true => self.alike(arguments)?,
            false => arguments
                .iter()
                .map(|argument| self.term(argument))
                .collect::<Result<_, _>>()?,
        };
        let like = terms
            .iter()
            .filter_map(|term| term.like)
            .find(|one| keeps_unit && !one.units.is_empty());
        if terms.iter().any(|term| term.is_text) {
            return Err(format!("a constraint applies {name} to a text"));
        }
        let values = Vec::from_iter(terms.into_iter().map(|term| term.value));
        let value = self
            .arithmetic(name, &values)
            .ok_or_else(|| unsupported(name, arguments))?;
        Ok(Term {
            like,
            ..plain(value)
        })
    }

    fn arithmetic(&mut self, name: &str, values: &[Linear]) -> Option<Linear> {
        let small = |exponent: &Linear| {
            let whole = exponent.as_number().filter(|number| number.is_int())?;
            u8::try_from(whole.floor())
                .ok()
                .filter(|count| *count <= MAX_EXPONENT)
        };
        Some(match (name, values) {
            ("arith1#plus", [_, ..]) => values.iter().fold(Linear::default(), |sum, value| {
                sum.plus(&Number::ONE, value)
            }),
            ("arith1#minus", [first, second]) => first.clone().minus(second),
            ("arith1#unary_minus", [value]) => value.times(&Number::NEG_ONE),
            ("arith1#times", [_, ..]) => self.product(values.iter())?,
            ("arith1#power", [base, exponent]) => {
                self.product(std::iter::repeat_n(base, small(exponent)?.into()))?
            }
            ("arith1#divide", [top, bottom]) => {
                let quotient = self.system.unknown(false);
                let product = self.system.product(quotient.clone(), bottom.clone());
                self.conditions.extend([
                    compare("eq", product.minus(top), true),
                    compare("neq", bottom.clone(), true),
                ]);
                quotient
            }
            ("arith1#root", [value, degree @ ..])
                if degree.iter().all(|degree| small(degree) == Some(2)) =>
            {
                let root = self.system.unknown(false);
                let square = self.system.product(root.clone(), root.clone());
                self.conditions.extend([
                    compare("eq", square.minus(value), true),
                    compare("geq", root.clone(), true),
                ]);
                root
            }
            ("arith1#abs", [value]) => {
                self.extreme("geq", &[value.clone(), value.times(&Number::NEG_ONE)])
            }
            ("minmax1#max", [_, _, ..]) => self.extreme("geq", values),
            ("minmax1#min", [_, _, ..]) => self.extreme("leq", values),
            _ => return None,
        })
    }

    fn product<'v>(&mut self, mut factors: impl Iterator<Item = &'v Linear>) -> Option<Linear> {
        factors.try_fold(Linear::from(Number::ONE), |product, factor| {
            Some(self.system.product(product, factor.clone())).filter(Linear::is_of_modest_size)
        })
    }

    fn extreme(&mut self, relation: &str, values: &[Linear]) -> Linear {
        let extreme = self.system.unknown(false);
        let each = |relation| {
            values
                .iter()
                .map(|value| compare(relation, extreme.clone().minus(value), true))
                .collect()
        };
        self.conditions
            .extend([Condition::All(each(relation)), Condition::Any(each("eq"))]);
        extreme
    }

    /// Those that may have a solution.
    pub fn cases(self, is_in_time: &dyn Fn() -> bool) -> Result<Vec<System>, String> {
        self.first_cases(usize::MAX, is_in_time)
    }

    /// Stops once it has found so many.
    pub fn first_cases(
        self,
        most: usize,
        is_in_time: &dyn Fn() -> bool,
    ) -> Result<Vec<System>, String> {
        let mut open = vec![(self.system, Vec::from_iter(self.conditions.iter().rev()))];
        let mut cases = Vec::new();
        for _ in 0..10 * MAX_CASES {
            let Some((mut system, mut pending)) = open.pop() else {
                return Ok(cases);
            };
            if !is_in_time() {
                return Err("the time ran out while its constraints were read".to_owned());
            }
            let mut choices = Vec::new();
            while let Some(condition) = pending.pop() {
                match condition {
                    Condition::Atom(expression, sign) => system.require(expression.clone(), *sign),
                    Condition::All(parts) => pending.extend(parts.iter().rev()),
                    Condition::Any(_) => choices.push(condition),
                }
            }
            let mut simple = system.clone();
            if !simple.simplify() {
                continue;
            }
            if let [Condition::Any(options), rest @ ..] = &choices[..] {
                let with = |option| {
                    (
                        system.clone(),
                        rest.iter().rev().copied().chain([option]).collect(),
                    )
                };
                open.extend(options.iter().rev().map(with));
                continue;
            }
            match simple.has_solution() {
                Ok(false) => continue,
                Ok(true) => simple.tidy(),
                Err(_) => {}
            }
            if !cases.contains(&simple) {
                cases.push(simple);
            }
            if cases.len() == most {
                return Ok(cases);
            }
        }
        Err(too_many())
    }
}

fn is_relation(name: &str) -> bool {
    name.strip_prefix("relation1#")
        .is_some_and(|name| ["eq", "neq", "lt", "leq", "gt", "geq"].contains(&name))
}

/// That the relation holds, or does not, between the difference and zero.
pub fn compare(relation: &str, difference: Linear, holds: bool) -> Condition {
    let opposite = difference.times(&Number::NEG_ONE);
    match (relation, holds) {
        ("eq", true) | ("neq", false) => Condition::Atom(difference, Sign::Zero),
        ("lt", true) | ("geq", false) => Condition::Atom(difference, Sign::Negative),
        ("leq", true) | ("gt", false) => Condition::Atom(difference, Sign::NotPositive),
        ("gt", true) | ("leq", false) => Condition::Atom(opposite, Sign::Negative),
        ("geq", true) | ("lt", false) => Condition::Atom(opposite, Sign::NotPositive),
        _ => Condition::Any(
            [difference, opposite]
                .map(|side| Condition::Atom(side, Sign::Negative))
                .into(),
        ),
    }
}

fn unsupported(name: &str, arguments: &[Formula]) -> String {
    format!(
        "the operator {name} is not supported, or not with these {} arguments",
        arguments.len()
    )
}

fn too_many() -> String {
    "its constraints have too many alternatives".to_owned()
}
