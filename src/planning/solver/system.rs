//! A set of constraints that must all hold: how to build one, and how to simplify it.
//!
//! Everything here is cheap. The search for a solution is in `decide.rs`.

use super::linear::{Linear, Term};
use super::range::{Bound, Number, Range};

/// Unknowns, and the constraints on them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct System {
    /// The expressions that the caller cares about. They follow every substitution.
    pub values: Vec<Linear>,
    pub(super) unknowns: Vec<Unknown>,
    pub(super) rows: Vec<Row>,
    pub(super) products: Vec<Product>,
}

/// The numbers that an unknown can be. The order matters: the search fixes integers first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Domain {
    Integer,
    Rational,
}

/// How an expression compares with zero. The order matters: the strictest inequality is last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    Zero,
    NotPositive,
    Negative,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Unknown {
    pub domain: Domain,
    pub range: Range,
}

/// A linear constraint: the expression has this sign.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Row {
    pub expression: Linear,
    pub sign: Sign,
}

/// The constraint `result = left * right`, which is not linear.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Product {
    pub result: Linear,
    pub left: Linear,
    pub right: Linear,
}

/// The solution of an equation for one of its unknowns.
struct Substitution {
    unknown: usize,
    value: Linear,
}

impl Sign {
    /// The numbers that have this sign.
    pub(super) fn range(self) -> Range {
        match self {
            Self::Zero => Range::point(Number::ZERO),
            Self::NotPositive => Range {
                low: None,
                high: Some(Bound::closed(Number::ZERO)),
            },
            Self::Negative => Range {
                low: None,
                high: Some(Bound::open(Number::ZERO)),
            },
        }
    }

    /// The sign of the amount by which a value within the bound exceeds it.
    fn within(bound: &Bound) -> Self {
        if bound.is_open {
            Self::Negative
        } else {
            Self::NotPositive
        }
    }
}

impl Row {
    /// What the row allows its only unknown to be, given the factor of that unknown.
    pub fn range_of_only_unknown(&self, factor: &Number) -> Range {
        let root = -&self.expression.constant / factor;
        Range::point(root).plus_scaled(&(Number::ONE / factor), &self.sign.range())
    }
}

impl Product {
    pub fn expressions(&self) -> [&Linear; 3] {
        [&self.result, &self.left, &self.right]
    }

    fn has_constant_factor(&self) -> bool {
        self.left.as_number().is_some() || self.right.as_number().is_some()
    }
}

impl System {
    pub fn add_unknown(&mut self, domain: Domain) -> Linear {
        self.unknowns.push(Unknown {
            domain,
            range: Range::default(),
        });
        Linear::of_unknown(self.unknowns.len() - 1)
    }

    pub fn require(&mut self, expression: Linear, sign: Sign) {
        self.rows.push(Row { expression, sign });
    }

    pub fn equate(&mut self, first: Linear, second: &Linear) {
        self.require(first.minus(second), Sign::Zero);
    }

    pub fn require_within(&mut self, expression: &Linear, range: &Range) {
        if let Some(low) = &range.low {
            let above_low = expression.clone().minus(&low.value.clone().into());
            self.require(above_low.negated(), Sign::within(low));
        }
        if let Some(high) = &range.high {
            let above_high = expression.clone().minus(&high.value.clone().into());
            self.require(above_high, Sign::within(high));
        }
    }

    /// Returns the product. That takes a new unknown, unless one of the factors is a number.
    pub fn multiply(&mut self, left: Linear, right: Linear) -> Linear {
        if let Some(factor) = left.as_number() {
            return right.times(factor);
        }
        if let Some(factor) = right.as_number() {
            return left.times(factor);
        }
        let result = self.add_unknown(Domain::Rational);
        self.products.push(Product {
            result: result.clone(),
            left,
            right,
        });
        result
    }

    /// Copies in the other system's constraints, on new unknowns, and returns its values.
    pub fn import(&mut self, other: &Self) -> Vec<Linear> {
        let offset = self.unknowns.len();
        let mut other = other.clone();
        for expression in other.expressions_mut() {
            expression.renumber(|old| old + offset);
        }
        self.unknowns.append(&mut other.unknowns);
        self.rows.append(&mut other.rows);
        self.products.append(&mut other.products);
        other.values
    }

    /// A range that holds every value of the expression. It may hold more, since it ignores rows.
    pub fn rough_range(&self, expression: &Linear) -> Range {
        let mut range = Range::point(expression.constant.clone());
        for term in &expression.terms {
            range = range.plus_scaled(&term.factor, &self.unknowns[term.unknown].range);
        }
        range
    }

    /// Draws the easy conclusions. Returns false if they show that there is no solution.
    pub fn simplify(&mut self) -> bool {
        let mut first_unchecked = 0;
        loop {
            if !self.simplify_rows(first_unchecked) {
                return false;
            }
            first_unchecked = self.rows.len();

            // A product becomes a row once one of its factors is known.
            let Some(index) = self.products.iter().position(Product::has_constant_factor) else {
                return true;
            };
            let product = self.products.remove(index);
            let value = self.multiply(product.left, product.right);
            self.equate(product.result, &value);
        }
    }

    /// Removes each row that is implied, that can be solved for an unknown, or that only bounds one
    /// unknown. Starts at `index`. Returns false if a row cannot hold.
    fn simplify_rows(&mut self, mut index: usize) -> bool {
        while let Some(row) = self.rows.get(index) {
            let possible = self.rough_range(&row.expression);
            let allowed = row.sign.range();
            if !possible.overlaps(&allowed) {
                return false;
            }

            if possible.is_within(&allowed) {
                self.rows.remove(index);
            } else if let Some(Substitution { unknown, value }) = self.solve_equation(row) {
                self.rows.remove(index);
                self.substitute(unknown, &value);
                // The earlier rows may now allow new conclusions.
                index = 0;
            } else if let [Term { unknown, factor }] = &row.expression.terms[..] {
                let unknown = *unknown;
                let range = row.range_of_only_unknown(factor);
                self.rows.remove(index);
                if !self.narrow(unknown, &range) {
                    return false;
                }
                index = 0;
            } else {
                index += 1;
            }
        }
        true
    }

    /// Solves an equation for the newest unknown that the rest of it can stand in for.
    fn solve_equation(&self, row: &Row) -> Option<Substitution> {
        if row.sign != Sign::Zero {
            return None;
        }
        for &Term { unknown, .. } in row.expression.terms.iter().rev() {
            let value = row.expression.solved_for(unknown)?;
            if self.unknowns[unknown].domain == Domain::Rational || self.is_integer(&value) {
                return Some(Substitution { unknown, value });
            }
        }
        None
    }

    /// Replaces the unknown everywhere. Its range passes to the value that replaces it.
    fn substitute(&mut self, unknown: usize, value: &Linear) {
        for expression in self.expressions_mut() {
            expression.substitute(unknown, value);
        }
        let range = std::mem::take(&mut self.unknowns[unknown].range);
        self.require_within(value, &range);
    }

    /// Narrows the range of an unknown. Returns false if no value is left.
    fn narrow(&mut self, unknown: usize, allowed: &Range) -> bool {
        let Unknown { domain, range } = &mut self.unknowns[unknown];
        range.intersect_with(allowed);
        if *domain == Domain::Integer {
            range.shrink_to_integers();
        }
        let has_values = !range.is_empty();
        if let Some(only) = range.as_point().cloned() {
            self.substitute(unknown, &only.into());
        }
        has_values
    }

    /// Drops what has no bearing on the values, and numbers the rest in the order of the values.
    /// Systems that say the same then tend to be equal. The system must be known to have a
    /// solution.
    pub fn normalize(&mut self) {
        let mut kept = Vec::new();
        let mut new_indices = vec![None; self.unknowns.len()];
        let last_first = self.values.iter().rev();
        let mut pending: Vec<usize> = last_first.flat_map(Linear::unknowns).collect();
        while let Some(unknown) = pending.pop() {
            if new_indices[unknown].is_none() {
                new_indices[unknown] = Some(kept.len());
                kept.push(self.unknowns[unknown].clone());
                self.push_related_unknowns(unknown, &mut pending);
            }
        }

        let is_kept =
            |expression: &Linear| expression.unknowns().all(|old| new_indices[old].is_some());
        self.rows.retain(|row| is_kept(&row.expression));
        self.products
            .retain(|product| product.expressions().into_iter().all(is_kept));
        for expression in self.expressions_mut() {
            expression.renumber(|old| new_indices[old].unwrap_or(old));
        }
        self.unknowns = kept;
        self.rows.sort();
    }

    /// Adds the unknowns that share a row or a product with this one.
    fn push_related_unknowns(&self, unknown: usize, related: &mut Vec<usize>) {
        for row in &self.rows {
            if row.expression.mentions(unknown) {
                related.extend(row.expression.unknowns());
            }
        }
        for product in &self.products {
            let expressions = product.expressions();
            if expressions
                .iter()
                .any(|expression| expression.mentions(unknown))
            {
                related.extend(expressions.into_iter().flat_map(Linear::unknowns));
            }
        }
    }

    /// Whether the expression is an integer whatever its unknowns are.
    pub(super) fn is_integer(&self, expression: &Linear) -> bool {
        expression.constant.is_int()
            && expression.terms.iter().all(|term| {
                self.unknowns[term.unknown].domain == Domain::Integer && term.factor.is_int()
            })
    }

    fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Linear> {
        let of_rows = self.rows.iter_mut().map(|row| &mut row.expression);
        let of_products = self
            .products
            .iter_mut()
            .flat_map(|product| [&mut product.result, &mut product.left, &mut product.right]);
        self.values.iter_mut().chain(of_rows).chain(of_products)
    }
}
