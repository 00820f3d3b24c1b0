//! Reads the parameters of a run as values of a capability's quantities.

use crate::catalog::model::{Formula, Model, Sort};
use crate::catalog::{Skill, Value, Variable, unquote};
use crate::planning::roles::Roles;
use crate::planning::solver::{End, Number, Range};
use crate::planning::{binding, value};
use crate::repository::record::Values;

/// A fraction with more digits than this is taken to have been rounded.
const MOST_EXACT_DIGITS: usize = 9;

/// The value of one parameter.
pub struct Setting {
    pub parameter: String,
    /// The index of its quantity in the model.
    pub quantity: usize,
    /// As a message shows it.
    pub shown: String,
    /// One number, or all that are rounded to it.
    pub range: Range,
    is_default: bool,
}

impl Setting {
    /// Given values come first, so that a conflict is blamed on one of them and not on a default.
    pub fn all(roles: &Roles<'_>, skill: &Skill, values: &Values) -> Vec<Self> {
        let bindings = binding::bindings(roles, skill).into_iter();
        let mut settings = Vec::from_iter(bindings.filter_map(|(parameter, quantity)| {
            let variable = binding::variable(skill, &parameter)?;
            Self::read(roles.model, quantity, parameter, variable, values)
        }));
        settings.sort_by_key(|setting| setting.is_default);
        settings
    }

    fn read(
        model: &Model,
        quantity: usize,
        parameter: String,
        variable: &Variable,
        values: &Values,
    ) -> Option<Self> {
        let is_meant = |name: &str| unquote(name) == parameter || name == variable.iri.as_str();
        let given = values
            .iter()
            .find(|(name, json)| is_meant(name) && !json.is_null());
        let value: Value = match given {
            Some((_, json)) => variable.value_type.read_json(json)?,
            // A run never sends the default of a required parameter.
            None if variable.required => return None,
            None => variable.default_value()?,
        };
        let text = value.to_string();
        let declared = model.quantities[quantity].sort;
        let (number, sort) = value::read(&text, declared);
        let real = text
            .trim()
            .parse::<f64>()
            .ok()
            .filter(|real| real.is_finite());
        let exactly = Range::between(number.clone(), number);
        let (shown, range) = match (sort, real) {
            (Sort::Real, Some(real)) if is_rounded(&text) => (text, around(real)?),
            // Too large for the planner to read as a number, and beyond most limits.
            (Sort::Text, Some(real)) if declared != Some(Sort::Text) => {
                (format!("{real:e}"), around(real)?)
            }
            (Sort::Text, _) if takes_texts(model, quantity) => (format!("{text:?}"), exactly),
            (Sort::Text, _) => return None,
            _ => (text, exactly),
        };
        Some(Self {
            parameter,
            quantity,
            shown,
            range,
            is_default: given.is_none(),
        })
    }
}

/// A plan gives a third as 0.3333333333333333, which must still count as a third.
fn is_rounded(text: &str) -> bool {
    let digits = text
        .chars()
        .filter(char::is_ascii_digit)
        .skip_while(|digit| *digit == '0');
    digits.count() > MOST_EXACT_DIGITS
}

/// All that lies between the two neighbouring floating-point numbers.
fn around(real: f64) -> Option<Range> {
    let end = |real: f64| {
        Some(End {
            at: Number::try_from(real).ok()?,
            is_open: true,
        })
    };
    let range = Range {
        low: end(real.next_down()),
        high: end(real.next_up()),
    };
    if range == Range::default() {
        None
    } else {
        Some(range)
    }
}

/// Whether the property is declared a text, or is compared with one.
fn takes_texts(model: &Model, index: usize) -> bool {
    let quantity = &model.quantities[index];
    if let Some(sort) = quantity.sort {
        return sort == Sort::Text;
    }
    let mut namesakes = model
        .quantities
        .iter()
        .filter(|one| one.property == quantity.property);
    namesakes.any(|one| {
        one.statements
            .iter()
            .any(|statement| is_text(&statement.value))
    }) || model
        .constraints
        .iter()
        .any(|formula| compares_with_text(formula, index))
}

fn compares_with_text(formula: &Formula, index: usize) -> bool {
    let Formula::Application(_, arguments) = formula else {
        return false;
    };
    let is_text_literal = |one: &Formula| matches!(one, Formula::Literal(text) if is_text(text));
    (formula.mentions(index) && arguments.iter().any(is_text_literal))
        || arguments
            .iter()
            .any(|argument| compares_with_text(argument, index))
}

fn is_text(text: &str) -> bool {
    value::read(text, None).1 == Sort::Text
}
