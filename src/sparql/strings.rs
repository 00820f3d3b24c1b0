//! Charges for the strings that `REPLACE` and `GROUP_CONCAT` build, before they are built.
//!
//! The evaluator makes them without asking the dataset, so the [`guard`] would never hear of them.

use oxrdf::{Literal, NamedNode, NamedNodeRef, Term};
use spareval::QueryEvaluator;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, Function, GraphPattern,
};

use super::guard;
use super::walk::{self, Part};

/// Both return their first argument. Each byte of it may become as many as the second says, or
/// with 0 as many as it has itself.
const GROWS: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:skillgraph:function:grows");
/// It is kept, with as many further bytes as the second says.
const IS_KEPT: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:skillgraph:function:kept");

pub fn weigh(pattern: &mut GraphPattern, evaluator: QueryEvaluator) -> QueryEvaluator {
    walk::pattern(pattern, &mut |part| match part {
        Part::Expression(Expression::FunctionCall(Function::Replace, arguments)) => {
            let [text, _, replacement, ..] = &mut arguments[..] else {
                return;
            };
            if let Expression::Literal(constant) = replacement {
                return wrap(text, GROWS, constant.value().len() + 1);
            }
            wrap(text, GROWS, 0);
            wrap(replacement, GROWS, 0);
        }
        Part::Pattern(GraphPattern::Group { aggregates, .. }) => {
            for (_, aggregate) in aggregates {
                if let AggregateExpression::FunctionCall { name, expr, .. } = aggregate
                    && let AggregateFunction::GroupConcat { separator } = name
                {
                    wrap(expr, IS_KEPT, separator.as_ref().map_or(1, String::len));
                }
            }
        }
        _ => {}
    });
    evaluator
        .with_custom_function(GROWS.into(), |arguments| {
            charge(arguments, |length, factor| {
                guard::pass(length.saturating_mul(if factor == 0 { length } else { factor }));
                guard::before_replacing(length);
            })
        })
        .with_custom_function(IS_KEPT.into(), |arguments| {
            charge(arguments, |length, more| {
                guard::hold(length.saturating_add(more))
            })
        })
}

fn wrap(expression: &mut Expression, function: NamedNodeRef<'_>, number: usize) {
    let inner = std::mem::replace(expression, Literal::from(false).into());
    let arguments = vec![inner, Literal::from(number.to_string()).into()];
    *expression = Expression::FunctionCall(Function::Custom(NamedNode::from(function)), arguments);
}

fn charge(arguments: &[Term], note: impl Fn(usize, usize)) -> Option<Term> {
    if let [Term::Literal(text), Term::Literal(number)] = arguments {
        note(text.value().len() + 1, number.value().parse().ok()?);
    }
    arguments.first().cloned()
}
