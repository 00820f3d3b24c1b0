//! Estimates what a pattern costs the engine's planner, and keeps the planner away from patterns
//! that it would never finish with.
//!
//! The planner's time grows with the fourth power of the number of patterns that are joined, and it
//! cannot be interrupted. A query that costs too much is evaluated in the order written. That may
//! be slow too, but it can be interrupted.

use spareval::QueryEvaluator;
use spargebra::algebra::{
    AggregateExpression, Expression, GraphPattern, OrderExpression, PropertyPathExpression,
};

use super::error::SparqlError;

/// The most that the planner is given.
const MAX_COST: Cost = Cost {
    planning: join_cost(100),
    operands: 100_000,
};

/// The most that is planned on the async thread that has read the query.
const MAX_QUICK_COST: Cost = Cost {
    planning: join_cost(12),
    operands: 100,
};

/// Returns an evaluator with the planner if the pattern can afford it, and else one without.
pub fn evaluator_for(pattern: &GraphPattern) -> Result<QueryEvaluator, SparqlError> {
    let cost = Cost::of(pattern);
    if cost.operands > MAX_COST.operands {
        return Err(SparqlError::TooLarge(
            "the SPARQL text nests IN too deeply".to_owned(),
        ));
    }
    if cost.planning > MAX_COST.planning {
        return Ok(QueryEvaluator::new().without_optimizations());
    }
    Ok(QueryEvaluator::new())
}

pub fn is_quick_to_plan(pattern: &GraphPattern) -> bool {
    let cost = Cost::of(pattern);
    cost.planning <= MAX_QUICK_COST.planning && cost.operands <= MAX_QUICK_COST.operands
}

/// The cost of planning one join of `width` patterns.
const fn join_cost(width: u64) -> u64 {
    width.saturating_pow(4)
}

#[derive(Default)]
struct Cost {
    /// The sum of [`join_cost`] over all joins that are planned separately.
    planning: u64,
    /// The size of all expressions, once the left side of each `IN` is copied for each member.
    operands: u64,
}

impl Cost {
    fn of(pattern: &GraphPattern) -> Self {
        let mut cost = Self::default();
        cost.add_plan(pattern);
        cost
    }

    /// Adds the cost of a pattern that is planned by itself, and returns its width.
    fn add_plan(&mut self, pattern: &GraphPattern) -> u64 {
        let width = self.width(pattern);
        self.planning = self.planning.saturating_add(join_cost(width));
        width
    }

    /// Returns how many patterns are joined. Also adds the cost of the expressions and of the
    /// separately planned patterns within.
    fn width(&mut self, pattern: &GraphPattern) -> u64 {
        use GraphPattern as P;

        match pattern {
            P::Bgp { patterns } => patterns.len() as u64,
            P::Path { path, .. } => path_width(path),
            P::Values { .. } => 1,
            P::Union { left, right } => self.add_plan(left).max(self.add_plan(right)).max(1),
            P::Join { left, right } | P::Lateral { left, right } | P::Minus { left, right } => {
                self.width(left) + self.width(right)
            }
            P::LeftJoin {
                left,
                right,
                expression,
            } => {
                if let Some(condition) = expression {
                    self.add_expression(condition);
                }
                self.width(left) + self.width(right)
            }
            P::Filter {
                inner,
                expr: expression,
            }
            | P::Extend {
                inner, expression, ..
            } => {
                self.add_expression(expression);
                self.width(inner).max(1)
            }
            P::OrderBy { inner, expression } => {
                for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                    self.add_expression(key);
                }
                self.width(inner)
            }
            P::Group {
                inner, aggregates, ..
            } => {
                for (_, aggregate) in aggregates {
                    if let AggregateExpression::FunctionCall { expr, .. } = aggregate {
                        self.add_expression(expr);
                    }
                }
                self.width(inner)
            }
            P::Graph { inner, .. }
            | P::Project { inner, .. }
            | P::Distinct { inner }
            | P::Reduced { inner }
            | P::Slice { inner, .. }
            | P::Service { inner, .. } => self.width(inner).max(1),
        }
    }

    fn add_expression(&mut self, expression: &Expression) {
        use Expression as E;

        self.operands = self.operands.saturating_add(1);
        match expression {
            E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => {}
            E::Exists(pattern) => {
                self.add_plan(pattern);
            }
            E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => self.add_expression(a),
            E::Or(a, b)
            | E::And(a, b)
            | E::Equal(a, b)
            | E::SameTerm(a, b)
            | E::Greater(a, b)
            | E::GreaterOrEqual(a, b)
            | E::Less(a, b)
            | E::LessOrEqual(a, b)
            | E::Add(a, b)
            | E::Subtract(a, b)
            | E::Multiply(a, b)
            | E::Divide(a, b) => {
                self.add_expression(a);
                self.add_expression(b);
            }
            E::If(a, b, c) => {
                self.add_expression(a);
                self.add_expression(b);
                self.add_expression(c);
            }
            E::In(left, list) => {
                let before = self.operands;
                self.add_expression(left);
                let left_size = self.operands - before;
                let copies = left_size.saturating_mul(list.len() as u64);
                self.operands = self.operands.saturating_add(copies);
                for member in list {
                    self.add_expression(member);
                }
            }
            E::Coalesce(list) | E::FunctionCall(_, list) => {
                for argument in list {
                    self.add_expression(argument);
                }
            }
        }
    }
}

/// The planner turns each step of a sequence `a/b` into a pattern of its own.
fn path_width(path: &PropertyPathExpression) -> u64 {
    match path {
        PropertyPathExpression::Sequence(first, second) => path_width(first) + path_width(second),
        PropertyPathExpression::Reverse(inner) => path_width(inner),
        _ => 1,
    }
}
