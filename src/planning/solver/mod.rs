//! Conjunctions of linear constraints and products over integers and rationals, in exact arithmetic.

mod decide;
mod linear;
mod number;

pub use decide::Undecided;
pub use linear::Linear;
pub use number::{End, Number, Range};

/// How an expression stands to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    Zero,
    NotPositive,
    Negative,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct System {
    /// The expressions that the caller cares about. They follow every substitution.
    pub values: Vec<Linear>,
    unknowns: Vec<Unknown>,
    rows: Vec<(Linear, Sign)>,
    /// The first is the product of the other two.
    products: Vec<[Linear; 3]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Unknown {
    is_integer: bool,
    range: Range,
}

impl Sign {
    fn range(self) -> Range {
        let end = End {
            at: Number::ZERO,
            is_open: self == Self::Negative,
        };
        Range {
            low: (self == Self::Zero).then(|| end.clone()),
            high: Some(end),
        }
    }
}

impl System {
    pub fn unknown(&mut self, is_integer: bool) -> Linear {
        self.unknowns.push(Unknown {
            is_integer,
            range: Range::default(),
        });
        Linear::unknown(self.unknowns.len() - 1)
    }

    pub fn require(&mut self, expression: Linear, sign: Sign) {
        self.rows.push((expression, sign));
    }

    pub fn equate(&mut self, first: Linear, second: &Linear) {
        self.require(first.minus(second), Sign::Zero);
    }

    pub fn confine(&mut self, expression: &Linear, range: &Range) {
        for (end, side) in [(&range.low, Number::NEG_ONE), (&range.high, Number::ONE)] {
            if let Some(End { at, is_open }) = end {
                let sign = if *is_open {
                    Sign::Negative
                } else {
                    Sign::NotPositive
                };
                self.require(
                    expression.clone().minus(&at.clone().into()).times(&side),
                    sign,
                );
            }
        }
    }

    pub fn product(&mut self, first: Linear, second: Linear) -> Linear {
        match (first.as_number(), second.as_number()) {
            (Some(factor), _) => second.times(factor),
            (_, Some(factor)) => first.times(factor),
            _ => {
                let product = self.unknown(false);
                self.products.push([product.clone(), first, second]);
                product
            }
        }
    }

    /// Takes in the other's constraints, on unknowns of their own, and returns its values.
    pub fn adopt(&mut self, other: &Self) -> Vec<Linear> {
        let (mut other, offset) = (other.clone(), self.unknowns.len());
        other
            .expressions()
            .for_each(|expression| expression.renumber(|old| old + offset));
        self.unknowns.append(&mut other.unknowns);
        self.rows.append(&mut other.rows);
        self.products.append(&mut other.products);
        other.values
    }

    /// Holds every value that the expression can have, and may hold more.
    pub fn rough_range(&self, expression: &Linear) -> Range {
        let start = Range::between(expression.constant.clone(), expression.constant.clone());
        let terms = expression.terms.iter();
        terms.fold(start, |sum, (unknown, factor)| {
            sum.plus(factor, &self.unknowns[*unknown].range)
        })
    }

    /// Draws the easy conclusions. Returns false if they show that there is no solution.
    pub fn simplify(&mut self) -> bool {
        let mut place = 0;
        loop {
            while let Some((row, sign)) = self.rows.get(place).cloned() {
                let (range, allowed) = (self.rough_range(&row), sign.range());
                if !range.meets(&allowed) {
                    return false;
                }
                let is_implied = range.hull(&allowed) == allowed;
                let solved = if sign == Sign::Zero {
                    self.eliminable(&row)
                } else {
                    None
                };
                if !is_implied && solved.is_none() && row.terms.len() > 1 {
                    place += 1;
                    continue;
                }
                self.rows.remove(place);
                match (solved, &row.terms[..]) {
                    _ if is_implied => continue,
                    (Some((unknown, value)), _) => self.substitute(unknown, &value),
                    (None, [(unknown, factor)]) => {
                        let root = -&row.constant / factor;
                        let bound = Range::between(root.clone(), root)
                            .plus(&(Number::ONE / factor), &allowed);
                        if !self.narrow(*unknown, &bound) {
                            return false;
                        }
                    }
                    _ => {}
                }
                place = 0;
            }
            let is_linear = |[_, factors @ ..]: &[Linear; 3]| {
                factors.iter().any(|factor| factor.terms.is_empty())
            };
            let Some(linear) = self.products.iter().position(is_linear) else {
                return true;
            };
            let [product, first, second] = self.products.remove(linear);
            let value = self.product(first, second);
            self.equate(product, &value);
        }
    }

    /// Drops what has no bearing on the values, and numbers the rest in their order, so that
    /// systems that say the same tend to be equal. The system must be known to have a solution.
    pub fn tidy(&mut self) {
        let (mut order, mut places) = (Vec::new(), vec![None; self.unknowns.len()]);
        let mut pending = Vec::from_iter(self.values.iter().rev().flat_map(Linear::unknowns));
        while let Some(unknown) = pending.pop() {
            if places[unknown].is_some() {
                continue;
            }
            places[unknown] = Some(order.len());
            order.push(self.unknowns[unknown].clone());
            let rows = self.rows.iter().map(|(row, _)| std::slice::from_ref(row));
            for group in rows.chain(self.products.iter().map(|product| &product[..])) {
                if group
                    .iter()
                    .any(|expression| expression.factor(unknown).is_some())
                {
                    pending.extend(group.iter().flat_map(Linear::unknowns));
                }
            }
        }
        let is_kept = |expression: &Linear| expression.unknowns().all(|old| places[old].is_some());
        self.rows.retain(|(row, _)| is_kept(row));
        self.products.retain(|product| product.iter().all(is_kept));
        self.expressions()
            .for_each(|one| one.renumber(|old| places[old].unwrap_or(old)));
        self.unknowns = order;
        self.rows.sort();
    }

    fn expressions(&mut self) -> impl Iterator<Item = &mut Linear> {
        let rows = self.rows.iter_mut().map(|(row, _)| row);
        self.values
            .iter_mut()
            .chain(rows)
            .chain(self.products.iter_mut().flatten())
    }

    fn is_integer(&self, expression: &Linear) -> bool {
        let is_whole = |(unknown, factor): &(usize, Number)| {
            self.unknowns[*unknown].is_integer && factor.is_int()
        };
        expression.constant.is_int() && expression.terms.iter().all(is_whole)
    }

    /// The newest unknown of an equation that the rest can stand in for, and that rest.
    fn eliminable(&self, row: &Linear) -> Option<(usize, Linear)> {
        let mut solved = row
            .terms
            .iter()
            .rev()
            .filter_map(|(unknown, _)| Some((*unknown, row.solved_for(*unknown)?)));
        solved
            .find(|(unknown, value)| !self.unknowns[*unknown].is_integer || self.is_integer(value))
    }

    fn substitute(&mut self, unknown: usize, value: &Linear) {
        self.expressions()
            .for_each(|expression| expression.substitute(unknown, value));
        let range = std::mem::take(&mut self.unknowns[unknown].range);
        self.confine(value, &range);
    }

    fn narrow(&mut self, place: usize, bound: &Range) -> bool {
        let Unknown { is_integer, range } = &mut self.unknowns[place];
        range.narrow(bound);
        if *is_integer {
            range.keep_integers();
        }
        let is_possible = !range.is_empty();
        if let Some(only) = range.point().cloned() {
            self.substitute(place, &only.into());
        }
        is_possible
    }
}
