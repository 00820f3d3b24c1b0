//! Visits every pattern and expression of a query, the inner ones first.

use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};

pub enum Part<'a> {
    Pattern(&'a mut GraphPattern),
    Expression(&'a mut Expression),
}

pub fn depth(whole: &mut GraphPattern) -> usize {
    pattern(whole, &mut |_| {})
}

/// Returns how many levels it has.
pub fn pattern(whole: &mut GraphPattern, visit: &mut impl FnMut(Part<'_>)) -> usize {
    use GraphPattern as P;

    let (patterns, expressions): (Vec<_>, Vec<_>) = match whole {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => Default::default(),
        P::Join { left, right }
        | P::Lateral { left, right }
        | P::Minus { left, right }
        | P::Union { left, right } => (vec![left, right], Vec::new()),
        P::LeftJoin {
            left,
            right,
            expression,
        } => (vec![left, right], Vec::from_iter(expression)),
        P::Filter {
            inner,
            expr: expression,
        }
        | P::Extend {
            inner, expression, ..
        } => (vec![inner], vec![expression]),
        P::OrderBy { inner, expression } => {
            let keys = expression.iter_mut();
            let keys = keys.map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key);
            (vec![inner], keys.collect())
        }
        P::Group {
            inner, aggregates, ..
        } => {
            let arguments = aggregates
                .iter_mut()
                .filter_map(|(_, aggregate)| match aggregate {
                    AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                    AggregateExpression::CountSolutions { .. } => None,
                });
            (vec![inner], arguments.collect())
        }
        P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => (vec![inner], Vec::new()),
    };
    let below = patterns
        .into_iter()
        .map(|inner| pattern(inner, visit))
        .max();
    let beside = expressions
        .into_iter()
        .map(|inner| expression(inner, visit))
        .max();
    visit(Part::Pattern(whole));
    1 + below.max(beside).unwrap_or(0)
}

fn expression(whole: &mut Expression, visit: &mut impl FnMut(Part<'_>)) -> usize {
    use Expression as E;

    let mut within = 0;
    let operands: Vec<&mut Expression> = match whole {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => Vec::new(),
        E::Exists(inner) => {
            within = pattern(inner, visit);
            Vec::new()
        }
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b) | E::And(a, b) | E::Equal(a, b) | E::SameTerm(a, b) => vec![a, b],
        E::Greater(a, b) | E::GreaterOrEqual(a, b) | E::Less(a, b) | E::LessOrEqual(a, b) => {
            vec![a, b]
        }
        E::Add(a, b) | E::Subtract(a, b) | E::Multiply(a, b) | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(left, list) => list.iter_mut().chain([&mut **left]).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    };
    let below = operands
        .into_iter()
        .map(|operand| expression(operand, visit))
        .max();
    visit(Part::Expression(whole));
    1 + below.unwrap_or(within)
}
