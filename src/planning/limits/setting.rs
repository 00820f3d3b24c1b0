//! Reads the parameters of a run as values of a capability's quantities.

use crate::catalog::model::{Formula, Model, Sort};
use crate::catalog::{Skill, Variable, unquote};
use crate::planning::binding;
use crate::planning::roles::Roles;
use crate::planning::solver::{Bound, Number, Range};
use crate::planning::value::{self, is_text};
use crate::values::Values;

/// A fraction with more digits than this is taken to have been rounded.
const MAX_EXACT_DIGITS: usize = 9;

/// The value of one parameter.
pub struct Setting {
    pub parameter: String,
    /// The index of the parameter's quantity in the model.
    pub quantity_index: usize,
    /// The value as a message shows it.
    pub shown: String,
    /// One number, or all that are rounded to it.
    pub range: Range,
    is_default: bool,
}

impl Setting {
    /// Given values come first, so that a conflict is blamed on one of them and not on a default.
    pub fn read_all(roles: &Roles<'_>, skill: &Skill, values: &Values) -> Vec<Self> {
        let mut settings = Vec::new();
        for (parameter, quantity_index) in binding::bind_parameters(roles, skill) {
            if let Some(variable) = binding::find_parameter(skill, &parameter) {
                settings.extend(Self::read(
                    roles.model,
                    quantity_index,
                    parameter,
                    variable,
                    values,
                ));
            }
        }
        settings.sort_by_key(|setting| setting.is_default);
        settings
    }

    /// `None` if the parameter has no value that the model could limit.
    fn read(
        model: &Model,
        quantity_index: usize,
        parameter: String,
        variable: &Variable,
        values: &Values,
    ) -> Option<Self> {
        let is_meant = |name: &str| unquote(name) == parameter || name == variable.iri.as_str();
        let given = values
            .iter()
            .find(|(name, json)| is_meant(name) && !json.is_null());
        let value = match given {
            Some((_, json)) => variable.value_type.read_json(json)?,
            // A run never sends the default of a required parameter.
            None if variable.required => return None,
            None => variable.default_value()?,
        };

        let text = value.to_string();
        let declared = model.quantities[quantity_index].sort;
        let encoded = value::encode(&text, declared);
        let real = text
            .trim()
            .parse::<f64>()
            .ok()
            .filter(|real| real.is_finite());
        let exact = Range::point(encoded.number);
        let (shown, range) = match (encoded.sort, real) {
            (Sort::Real, Some(real)) if is_rounded(&text) => (text, rounding_range(real)?),
            // This number is too large for the planner to read as one, and beyond most limits.
            (Sort::Text, Some(real)) if declared != Some(Sort::Text) => {
                (format!("{real:e}"), rounding_range(real)?)
            }
            (Sort::Text, _) if takes_texts(model, quantity_index) => (format!("{text:?}"), exact),
            (Sort::Text, _) => return None,
            _ => (text, exact),
        };
        Some(Self {
            parameter,
            quantity_index,
            shown,
            range,
            is_default: given.is_none(),
        })
    }
}

/// A plan gives a third as 0.3333333333333333, which must still count as a third.
fn is_rounded(text: &str) -> bool {
    let significant_digits = text
        .chars()
        .filter(char::is_ascii_digit)
        .skip_while(|digit| *digit == '0');
    significant_digits.count() > MAX_EXACT_DIGITS
}

/// All that lies between the two neighbouring floating-point numbers.
fn rounding_range(real: f64) -> Option<Range> {
    let low = Number::try_from(real.next_down()).ok().map(Bound::open);
    let high = Number::try_from(real.next_up()).ok().map(Bound::open);
    if low.is_none() && high.is_none() {
        return None;
    }
    Some(Range { low, high })
}

/// Whether the quantity's property is declared a text, or is compared with one.
fn takes_texts(model: &Model, index: usize) -> bool {
    let quantity = &model.quantities[index];
    if let Some(sort) = quantity.sort {
        return sort == Sort::Text;
    }
    let has_text_statement = model
        .quantities
        .iter()
        .filter(|other| other.property == quantity.property)
        .flat_map(|other| &other.statements)
        .any(|statement| is_text(&statement.value));
    has_text_statement
        || model
            .constraints
            .iter()
            .any(|formula| compares_with_text(formula, index))
}

fn compares_with_text(formula: &Formula, index: usize) -> bool {
    let Formula::Application(_, arguments) = formula else {
        return false;
    };
    let is_text_literal =
        |argument: &Formula| matches!(argument, Formula::Literal(text) if is_text(text));
    if formula.mentions(index) && arguments.iter().any(is_text_literal) {
        return true;
    }
    arguments
        .iter()
        .any(|argument| compares_with_text(argument, index))
}
