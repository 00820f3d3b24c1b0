//! Charges for the strings that `REPLACE` and `GROUP_CONCAT` build, before they are built.
//!
//! The evaluator makes those strings without asking the dataset, so the [`budget`] would never
//! hear of them. Their arguments are therefore wrapped in calls to two functions of our own. Each
//! takes a text and a number, charges for the text, and returns it unchanged.

use oxrdf::{Literal, NamedNode, NamedNodeRef, Term};
use spareval::QueryEvaluator;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, Function, GraphPattern,
};

use super::budget;
use super::walk::{self, Part};

/// Wraps an argument of `REPLACE`. The number says how many bytes each byte of it may become.
const CHARGE_REPLACE: NamedNodeRef<'_> =
    NamedNodeRef::new_unchecked("urn:skillgraph:function:grows");

/// Wraps the argument of `GROUP_CONCAT`. The number is the length of the separator.
const CHARGE_CONCAT: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:skillgraph:function:kept");

/// The factor for a computed replacement. The text's own length is then taken as the factor.
const UNKNOWN_FACTOR: usize = 0;

/// Wraps the arguments. The pattern then needs an evaluator from [`with_charging_functions`].
pub fn insert_charges(pattern: &mut GraphPattern) {
    walk::pattern(pattern, &mut |part| match part {
        Part::Expression(Expression::FunctionCall(Function::Replace, arguments)) => {
            wrap_replace_arguments(arguments);
        }
        Part::Pattern(GraphPattern::Group { aggregates, .. }) => {
            for (_, aggregate) in aggregates {
                wrap_concat_argument(aggregate);
            }
        }
        _ => {}
    });
}

fn wrap_replace_arguments(arguments: &mut [Expression]) {
    let [text, _regex, replacement, ..] = arguments else {
        return;
    };
    if let Expression::Literal(constant) = replacement {
        wrap(text, CHARGE_REPLACE, constant.value().len() + 1);
    } else {
        wrap(text, CHARGE_REPLACE, UNKNOWN_FACTOR);
        wrap(replacement, CHARGE_REPLACE, UNKNOWN_FACTOR);
    }
}

fn wrap_concat_argument(aggregate: &mut AggregateExpression) {
    if let AggregateExpression::FunctionCall { name, expr, .. } = aggregate
        && let AggregateFunction::GroupConcat { separator } = name
    {
        // The default separator is one space.
        let separator_bytes = separator.as_ref().map_or(1, String::len);
        wrap(expr, CHARGE_CONCAT, separator_bytes);
    }
}

/// Replaces `expression` with `function(expression, "number")`.
fn wrap(expression: &mut Expression, function: NamedNodeRef<'_>, number: usize) {
    let placeholder = Literal::from(false).into();
    let inner = std::mem::replace(expression, placeholder);
    let arguments = vec![inner, Literal::from(number.to_string()).into()];
    *expression = Expression::FunctionCall(Function::Custom(NamedNode::from(function)), arguments);
}

/// Teaches the evaluator the two functions that [`insert_charges`] calls.
pub fn with_charging_functions(evaluator: QueryEvaluator) -> QueryEvaluator {
    evaluator
        .with_custom_function(CHARGE_REPLACE.into(), |arguments| {
            charge_and_return_text(arguments, charge_replace)
        })
        .with_custom_function(CHARGE_CONCAT.into(), |arguments| {
            charge_and_return_text(arguments, charge_concat)
        })
}

fn charge_and_return_text(arguments: &[Term], charge: fn(usize, usize)) -> Option<Term> {
    if let [Term::Literal(text), Term::Literal(number)] = arguments {
        charge(text.value().len() + 1, number.value().parse().ok()?);
    }
    arguments.first().cloned()
}

fn charge_replace(text_bytes: usize, factor: usize) {
    let factor = if factor == UNKNOWN_FACTOR {
        text_bytes
    } else {
        factor
    };
    budget::charge_for_row(text_bytes.saturating_mul(factor));
    budget::check_before_replace(text_bytes);
}

fn charge_concat(text_bytes: usize, separator_bytes: usize) {
    budget::charge(text_bytes.saturating_add(separator_bytes));
}
