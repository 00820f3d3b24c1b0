//! Recognises the OpenMath symbols and the comparisons in which descriptions state constraints.

use crate::catalog::model::Formula;

/// A comparison of two values.
#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    /// Reads a logic interpretation of DIN EN 61360, such as `<=`.
    pub fn from_operator(operator: &str) -> Option<Self> {
        match operator {
            "=" | "==" => Some(Self::Equal),
            "!=" | "<>" | "≠" => Some(Self::NotEqual),
            "<" => Some(Self::Less),
            "<=" | "≤" => Some(Self::AtMost),
            ">" => Some(Self::Greater),
            ">=" | "≥" => Some(Self::AtLeast),
            _ => None,
        }
    }

    /// Reads an OpenMath symbol, such as `relation1#leq`.
    pub fn from_symbol(symbol: &str) -> Option<Self> {
        match symbol.strip_prefix("relation1#")? {
            "eq" => Some(Self::Equal),
            "neq" => Some(Self::NotEqual),
            "lt" => Some(Self::Less),
            "leq" => Some(Self::AtMost),
            "gt" => Some(Self::Greater),
            "geq" => Some(Self::AtLeast),
            _ => None,
        }
    }

    /// The comparison that holds exactly if this one does not.
    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }

    /// Whether it needs values that have an order, which texts have not.
    pub fn needs_order(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual)
    }
}

/// A formula that applies a symbol to arguments.
#[derive(Clone, Copy, Default)]
pub struct Application<'a> {
    /// Without its namespace, such as `relation1#eq`.
    pub symbol: &'a str,
    pub arguments: &'a [Formula],
}

impl<'a> Application<'a> {
    /// `None` for a quantity or a literal.
    pub fn of(formula: &'a Formula) -> Option<Self> {
        let Formula::Application(iri, arguments) = formula else {
            return None;
        };
        let symbol = match iri.as_str().split_once("openmath.org/cd/") {
            Some((_, symbol)) => symbol,
            None => iri.as_str(),
        };
        Some(Self { symbol, arguments })
    }

    /// Whether the symbol is a logical one, such as "and" or "not".
    pub fn is_logical(&self) -> bool {
        self.symbol.starts_with("logic1#")
    }
}

/// The parts that must all hold for the formulas to hold: each outer "and" is taken apart.
pub fn conjuncts(formulas: &[Formula]) -> Vec<&Formula> {
    let mut parts = Vec::new();
    for formula in formulas {
        match Application::of(formula) {
            Some(Application {
                symbol: "logic1#and",
                arguments,
            }) if !arguments.is_empty() => {
                parts.extend(conjuncts(arguments));
            }
            _ => parts.push(formula),
        }
    }
    parts
}

/// The indices of the two quantities, if the formula says only that they are equal.
pub fn equated_quantities(formula: &Formula) -> Option<[usize; 2]> {
    let application = Application::of(formula)?;
    match (application.symbol, application.arguments) {
        ("relation1#eq", [Formula::Quantity(first), Formula::Quantity(second)]) => {
            Some([*first, *second])
        }
        _ => None,
    }
}

/// Whether the formula equates two quantities, or offers a choice between such equations.
pub fn only_equates(formula: &Formula) -> bool {
    match Application::of(formula) {
        Some(Application {
            symbol: "logic1#or",
            arguments,
        }) => arguments.iter().all(only_equates),
        _ => equated_quantities(formula).is_some(),
    }
}

/// Whether the formula works one of these quantities out from others.
pub fn defines_any(formula: &Formula, quantities: &[usize]) -> bool {
    let Some(Application { symbol, arguments }) = Application::of(formula) else {
        return false;
    };
    if symbol != "relation1#eq" {
        return arguments.iter().any(|part| defines_any(part, quantities));
    }
    let is_defined =
        |side: &Formula| matches!(side, Formula::Quantity(index) if quantities.contains(index));
    arguments.iter().any(is_defined)
        && formula
            .quantities()
            .iter()
            .any(|index| !quantities.contains(index))
}
