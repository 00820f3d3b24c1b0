//! Reaches into a parsed query: its main parts, and every pattern and expression within.

use spargebra::Query;
use spargebra::algebra::{
    AggregateExpression, Expression, GraphPattern, OrderExpression, QueryDataset,
};

/// The parts that all four forms of query have.
pub struct QueryParts<'a> {
    pub pattern: &'a mut GraphPattern,
    pub dataset: &'a mut Option<QueryDataset>,
}

impl<'a> QueryParts<'a> {
    pub fn of(query: &'a mut Query) -> Self {
        match query {
            Query::Select {
                pattern, dataset, ..
            }
            | Query::Construct {
                pattern, dataset, ..
            }
            | Query::Describe {
                pattern, dataset, ..
            }
            | Query::Ask {
                pattern, dataset, ..
            } => Self { pattern, dataset },
        }
    }
}

/// What a visitor is given, and may change.
pub enum Part<'a> {
    Pattern(&'a mut GraphPattern),
    Expression(&'a mut Expression),
}

/// How many levels of patterns and expressions there are.
pub fn depth(root: &mut GraphPattern) -> usize {
    pattern(root, &mut |_| {})
}

/// Visits every pattern and expression, the inner ones first. Returns the [`depth`].
pub fn pattern(root: &mut GraphPattern, visit: &mut impl FnMut(Part<'_>)) -> usize {
    let mut inner_depth = 0;
    for inner in inner_patterns(root) {
        inner_depth = inner_depth.max(pattern(inner, visit));
    }
    for inner in expressions_of(root) {
        inner_depth = inner_depth.max(expression(inner, visit));
    }
    visit(Part::Pattern(root));
    1 + inner_depth
}

fn expression(root: &mut Expression, visit: &mut impl FnMut(Part<'_>)) -> usize {
    let mut inner_depth = 0;
    if let Expression::Exists(inner) = root {
        inner_depth = pattern(inner, visit);
    }
    for operand in operands(root) {
        inner_depth = inner_depth.max(expression(operand, visit));
    }
    visit(Part::Expression(root));
    1 + inner_depth
}

fn inner_patterns(pattern: &mut GraphPattern) -> Vec<&mut GraphPattern> {
    use GraphPattern as P;

    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => Vec::new(),
        P::Join { left, right }
        | P::LeftJoin { left, right, .. }
        | P::Lateral { left, right }
        | P::Minus { left, right }
        | P::Union { left, right } => vec![left, right],
        P::Filter { inner, .. }
        | P::Extend { inner, .. }
        | P::OrderBy { inner, .. }
        | P::Group { inner, .. }
        | P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => vec![inner],
    }
}

/// The expressions of the pattern itself, without those of its inner patterns.
fn expressions_of(pattern: &mut GraphPattern) -> Vec<&mut Expression> {
    match pattern {
        GraphPattern::LeftJoin { expression, .. } => expression.iter_mut().collect(),
        GraphPattern::Filter { expr, .. } => vec![expr],
        GraphPattern::Extend { expression, .. } => vec![expression],
        GraphPattern::OrderBy { expression, .. } => expression
            .iter_mut()
            .map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key)
            .collect(),
        GraphPattern::Group { aggregates, .. } => aggregates
            .iter_mut()
            .filter_map(|(_, aggregate)| match aggregate {
                AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                AggregateExpression::CountSolutions { .. } => None,
            })
            .collect(),
        _ => Vec::new(),
    }
}

fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    use Expression as E;

    match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => Vec::new(),
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b) | E::And(a, b) | E::Equal(a, b) | E::SameTerm(a, b) => vec![a, b],
        E::Greater(a, b) | E::GreaterOrEqual(a, b) | E::Less(a, b) | E::LessOrEqual(a, b) => {
            vec![a, b]
        }
        E::Add(a, b) | E::Subtract(a, b) | E::Multiply(a, b) | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(left, list) => list.iter_mut().chain([&mut **left]).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    }
}
