//! Finds a solution of a system, or shows that there is none.
//!
//! Fourier-Motzkin elimination gives the exact range of one unknown over the rationals. Integers
//! are then tried and their ranges halved. A product needs one factor fixed, which for rationals is
//! a matter of guessing.

use dashu_int::UBig;

use super::linear::Linear;
use super::range::{Bound, Number, Range};
use super::system::{Domain, Product, Row, Sign, System};

/// The branches that one search may try in all.
const MAX_TRIALS: usize = 2_000;
const MAX_DEPTH: usize = 300;
/// Eliminating an unknown can square the number of rows.
const MAX_ROWS: usize = 400;

/// Neither a solution nor a proof that there is none has been found.
#[derive(Debug)]
pub struct Undecided;

/// A number for each of the system's values, or `None` if there is no solution.
type Outcome = Result<Option<Vec<Number>>, Undecided>;

/// An assumption to try: the expression lies in the range.
struct Branch {
    expression: Linear,
    range: Range,
}

impl Branch {
    fn within(expression: &Linear, range: Range) -> Self {
        Self {
            expression: expression.clone(),
            range,
        }
    }

    fn at(expression: &Linear, value: Number) -> Self {
        Self::within(expression, Range::point(value))
    }
}

impl System {
    /// The values in one solution, which is the same every time.
    pub fn solve(&self) -> Outcome {
        let mut trials_left = MAX_TRIALS;
        self.clone().search(&mut trials_left, 0)
    }

    /// The system must have been simplified.
    pub fn has_solution(&self) -> Result<bool, Undecided> {
        if self.rows.is_empty() && self.products.is_empty() {
            return Ok(true);
        }
        Ok(self.solve()?.is_some())
    }

    /// Simplifies the system, and normalizes it if it has a solution. Returns false only if it is
    /// certain that there is none.
    pub fn reduce(&mut self) -> bool {
        self.simplify() && self.normalize_if_solvable()
    }

    /// Like [`Self::reduce`], for a system that has been simplified.
    pub fn normalize_if_solvable(&mut self) -> bool {
        match self.has_solution() {
            Ok(true) => {
                self.normalize();
                true
            }
            Ok(false) => false,
            Err(Undecided) => true,
        }
    }

    /// The tightest range that the linear constraints give. It is empty if they contradict.
    pub fn range(&self, expression: &Linear) -> Range {
        let mut range = match self.project(expression) {
            Ok(range) => range,
            Err(Undecided) => self.rough_range(expression),
        };
        if self.is_integer(expression) {
            range.shrink_to_integers();
        }
        range
    }

    /// Narrows one unknown in each of several ways, and searches on from there.
    fn search(mut self, trials_left: &mut usize, depth: usize) -> Outcome {
        if *trials_left == 0 || depth >= MAX_DEPTH {
            return Err(Undecided);
        }
        *trials_left -= 1;

        self.bound_products();
        if !self.simplify() {
            return Ok(None);
        }
        let Some(unknown) = self.next_unknown() else {
            return Ok(Some(self.simplest_values()));
        };

        let mut range = self.project(&unknown)?;
        let is_integer = self.is_integer(&unknown);
        if is_integer {
            range.shrink_to_integers();
        }
        if range.is_empty() {
            return Ok(None);
        }

        // Guesses at a product do not cover all values, so their failure proves nothing.
        let mut is_undecided = false;
        let branches = if is_integer {
            integer_branches(&unknown, &range)
        } else if let Some(product) = self.products.first() {
            is_undecided = true;
            self.guesses_at(product)
        } else {
            vec![Branch::at(&unknown, range.simplest_value())]
        };
        for branch in branches {
            match self.assuming(branch).search(trials_left, depth + 1) {
                Ok(Some(solution)) => return Ok(Some(solution)),
                Ok(None) => {}
                Err(Undecided) => is_undecided = true,
            }
        }
        if is_undecided {
            Err(Undecided)
        } else {
            Ok(None)
        }
    }

    /// Keeps each product within what the ranges of its factors allow.
    fn bound_products(&mut self) {
        for product in self.products.clone() {
            let range = self.range(&product.left).times(&self.range(&product.right));
            self.require_within(&product.result, &range);
        }
    }

    /// The oldest unknown that is still in a constraint, with integers before rationals.
    fn next_unknown(&self) -> Option<Linear> {
        let of_rows = self.rows.iter().map(|row| &row.expression);
        let of_products = self.products.iter().flat_map(Product::expressions);
        of_rows
            .chain(of_products)
            .flat_map(Linear::unknowns)
            .min_by_key(|&unknown| (self.unknowns[unknown].domain, unknown))
            .map(Linear::of_unknown)
    }

    /// The values of a system in which nothing but its range restricts an unknown.
    fn simplest_values(&self) -> Vec<Number> {
        let evaluate = |value: &Linear| {
            let mut sum = value.constant.clone();
            for term in &value.terms {
                sum += &term.factor * self.unknowns[term.unknown].range.simplest_value();
            }
            sum
        };
        self.values.iter().map(evaluate).collect()
    }

    /// Likely values for each factor. Fixing one factor makes the product linear.
    fn guesses_at(&self, product: &Product) -> Vec<Branch> {
        let root = product.result.as_number().and_then(square_root);
        let mut branches = Vec::new();
        for factor in [&product.left, &product.right] {
            let range = self.range(factor);
            let inner = [root.clone(), Some(range.simplest_value()), range.middle()];
            for guess in inner.into_iter().flatten().chain(range.bound_values()) {
                branches.push(Branch::at(factor, guess));
            }
        }
        branches
    }

    fn assuming(&self, branch: Branch) -> Self {
        let mut system = self.clone();
        system.require_within(&branch.expression, &branch.range);
        if let Some(only) = branch.range.as_point() {
            system.equate(branch.expression, &only.clone().into());
        }
        system
    }

    /// The exact range of the expression under the rows, if all unknowns are taken as rationals.
    fn project(&self, expression: &Linear) -> Result<Range, Undecided> {
        if self.rows.is_empty() {
            return Ok(self.rough_range(expression));
        }

        // A new unknown stands for the expression, and all others are eliminated.
        let mut system = Self {
            unknowns: self.unknowns.clone(),
            rows: self.rows.clone(),
            ..Self::default()
        };
        let target = system.unknowns.len();
        let target_value = system.add_unknown(Domain::Rational);
        system.equate(target_value, expression);

        let mentioned = system.rows.iter().flat_map(|row| row.expression.unknowns());
        let mut others: Vec<usize> = mentioned.filter(|unknown| *unknown != target).collect();
        others.sort_unstable();
        others.dedup();
        for &unknown in &others {
            system.require_within(&Linear::of_unknown(unknown), &self.unknowns[unknown].range);
        }

        let mut rows = system.rows;
        while let Some(index) = least_mentioned(&others, &rows) {
            rows = eliminate(rows, others.remove(index))?;
        }
        Ok(range_under(&rows, target))
    }
}

/// The simplest value first, and then the lower and the upper part of the range.
fn integer_branches(unknown: &Linear, range: &Range) -> Vec<Branch> {
    let simplest = range.simplest_value();
    let mut branches = vec![Branch::at(unknown, simplest.clone())];
    if range.is_point() {
        return branches;
    }

    let split = match range.middle() {
        Some(middle) => Bound::closed(middle.floor().into()),
        // An unlimited range is split at the simplest value, which has been tried by then.
        None => Bound::open(simplest),
    };
    let upper = Range {
        low: Some(Bound::open(split.value.clone())),
        high: range.high.clone(),
    };
    let lower = Range {
        low: range.low.clone(),
        high: Some(split),
    };
    branches.push(Branch::within(unknown, lower));
    branches.push(Branch::within(unknown, upper));
    branches
}

/// The index in `unknowns` of the one that is cheapest to eliminate.
fn least_mentioned(unknowns: &[usize], rows: &[Row]) -> Option<usize> {
    (0..unknowns.len()).min_by_key(|&index| {
        let mentioning = rows
            .iter()
            .filter(|row| row.expression.mentions(unknowns[index]));
        mentioning.count()
    })
}

/// The range of an unknown under rows that mention no other.
fn range_under(rows: &[Row], unknown: usize) -> Range {
    let mut range = Range::default();
    for row in rows {
        if let Some(factor) = row.expression.factor_of(unknown) {
            range.intersect_with(&row.range_of_only_unknown(factor));
        } else if !row.sign.range().contains(&row.expression.constant) {
            let empty = Range::between(Number::ONE, Number::ZERO);
            return empty;
        }
    }
    range
}

/// Rows without the unknown that say the same about all other unknowns.
fn eliminate(mut rows: Vec<Row>, unknown: usize) -> Result<Vec<Row>, Undecided> {
    let mut equations = rows.iter().filter(|row| row.sign == Sign::Zero);
    if let Some(value) = equations.find_map(|row| row.expression.solved_for(unknown)) {
        for row in &mut rows {
            row.expression.substitute(unknown, &value);
        }
        return Ok(rows);
    }

    let mut upper_bounds = Vec::new();
    let mut lower_bounds = Vec::new();
    for row in rows.extract_if(.., |row| row.expression.mentions(unknown)) {
        let Some(bound) = row.expression.solved_for(unknown) else {
            continue;
        };
        if row.expression.factor_of(unknown) > Some(&Number::ZERO) {
            upper_bounds.push((bound, row.sign));
        } else {
            lower_bounds.push((bound, row.sign));
        }
    }
    if rows.len() + upper_bounds.len() * lower_bounds.len() > MAX_ROWS {
        return Err(Undecided);
    }

    // The unknown has a value exactly if each lower bound is below each upper bound.
    for (upper, upper_sign) in &upper_bounds {
        for (lower, lower_sign) in &lower_bounds {
            rows.push(Row {
                expression: lower.clone().minus(upper),
                sign: *upper_sign.max(lower_sign),
            });
        }
    }
    rows.retain(|row| !is_always_true(row));
    rows.sort();
    rows.dedup();
    Ok(rows)
}

fn is_always_true(row: &Row) -> bool {
    let number = row.expression.as_number();
    number.is_some_and(|number| row.sign.range().contains(number))
}

/// The roots of the numerator and the denominator are rounded down. `None` for a negative number.
fn square_root(number: &Number) -> Option<Number> {
    let numerator = UBig::try_from(number.numerator().clone()).ok()?;
    Some(Number::from_parts(
        numerator.nth_root(2).into(),
        number.denominator().nth_root(2),
    ))
}
