//! Keeps the planner away from patterns that it would never finish with.
//!
//! Its time grows with the fourth power of the number of patterns that are joined, and it cannot
//! be interrupted. Past the budget a query is evaluated in the order written, which can.

use spareval::QueryEvaluator;
use spargebra::algebra::{
    AggregateExpression, Expression, GraphPattern, OrderExpression, PropertyPathExpression,
};

use super::SparqlError;

/// As much as one join of 100 patterns.
const BUDGET: u64 = 100_u64.pow(4);
const MAX_EXPRESSION: u64 = 100_000;

pub fn evaluator_for(pattern: &GraphPattern) -> Result<QueryEvaluator, SparqlError> {
    let mut effort = Effort::default();
    effort.plan(pattern);
    if effort.operands > MAX_EXPRESSION {
        return Err(SparqlError::TooLarge(
            "the SPARQL text nests IN too deeply".to_owned(),
        ));
    }
    Ok(match effort.planning <= BUDGET {
        true => QueryEvaluator::new(),
        false => QueryEvaluator::new().without_optimizations(),
    })
}

pub fn is_brief(pattern: &GraphPattern) -> bool {
    let mut effort = Effort::default();
    effort.plan(pattern);
    effort.planning <= 12_u64.pow(4) && effort.operands <= 100
}

#[derive(Default)]
struct Effort {
    planning: u64,
    /// The size of all expressions, once the left side of each `IN` is copied for each member.
    operands: u64,
}

impl Effort {
    /// Charges for a pattern that is planned by itself, and returns its width.
    fn plan(&mut self, pattern: &GraphPattern) -> u64 {
        let width = self.width(pattern);
        self.planning = self.planning.saturating_add(width.saturating_pow(4));
        width
    }

    /// How many patterns are joined.
    fn width(&mut self, pattern: &GraphPattern) -> u64 {
        use GraphPattern as P;

        match pattern {
            P::Bgp { patterns } => patterns.len() as u64,
            P::Path { path, .. } => steps(path),
            P::Values { .. } => 1,
            P::Union { left, right } => self.plan(left).max(self.plan(right)).max(1),
            P::Join { left, right } | P::Lateral { left, right } | P::Minus { left, right } => {
                self.width(left) + self.width(right)
            }
            P::LeftJoin {
                left,
                right,
                expression,
            } => {
                expression
                    .iter()
                    .for_each(|expression| self.visit(expression));
                self.width(left) + self.width(right)
            }
            P::Filter {
                inner,
                expr: expression,
            }
            | P::Extend {
                inner, expression, ..
            } => {
                self.visit(expression);
                self.width(inner).max(1)
            }
            P::OrderBy { inner, expression } => {
                for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                    self.visit(key);
                }
                self.width(inner)
            }
            P::Group {
                inner, aggregates, ..
            } => {
                for (_, aggregate) in aggregates {
                    if let AggregateExpression::FunctionCall { expr, .. } = aggregate {
                        self.visit(expr);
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

    fn visit(&mut self, expression: &Expression) {
        use Expression as E;

        self.operands = self.operands.saturating_add(1);
        match expression {
            E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => {}
            E::Exists(pattern) => drop(self.plan(pattern)),
            E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => self.visit(a),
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
            | E::Divide(a, b) => [a, b].into_iter().for_each(|part| self.visit(part)),
            E::If(a, b, c) => [a, b, c].into_iter().for_each(|part| self.visit(part)),
            E::In(left, list) => {
                let before = self.operands;
                self.visit(left);
                let copies = (self.operands - before).saturating_mul(list.len() as u64);
                self.operands = self.operands.saturating_add(copies);
                list.iter().for_each(|member| self.visit(member));
            }
            E::Coalesce(list) | E::FunctionCall(_, list) => list.iter().for_each(|a| self.visit(a)),
        }
    }
}

fn steps(path: &PropertyPathExpression) -> u64 {
    match path {
        PropertyPathExpression::Sequence(first, second) => steps(first) + steps(second),
        PropertyPathExpression::Reverse(inner) => steps(inner),
        _ => 1,
    }
}
