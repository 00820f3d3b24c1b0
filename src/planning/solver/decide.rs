//! Finds a solution of a system, or shows that there is none.
//!
//! Fourier-Motzkin elimination gives the exact range of one unknown over the rationals. Integers
//! are then tried and their ranges halved. A product needs one factor fixed, which for rationals is
//! a matter of guessing.

use dashu_int::UBig;

use super::{End, Linear, Number, Range, Sign, System};

const MAX_TRIALS: usize = 2_000;
const MAX_DEPTH: usize = 300;
const MAX_ROWS: usize = 400;

/// Neither a solution nor a proof that there is none has been found.
#[derive(Debug)]
pub struct Undecided;

type Outcome = Result<Option<Vec<Number>>, Undecided>;

impl System {
    /// The values in one solution, which is the same every time.
    pub fn solve(&self) -> Outcome {
        self.clone().search(&mut { MAX_TRIALS }, 0)
    }

    /// For a system that has been simplified.
    pub fn has_solution(&self) -> Result<bool, Undecided> {
        Ok((self.rows.is_empty() && self.products.is_empty()) || self.solve()?.is_some())
    }

    /// The tightest range that the linear constraints give. It is empty if they contradict.
    pub fn range(&self, expression: &Linear) -> Range {
        let mut range = self
            .projection(expression)
            .unwrap_or_else(|Undecided| self.rough_range(expression));
        if self.is_integer(expression) {
            range.keep_integers();
        }
        range
    }

    fn search(mut self, trials: &mut usize, depth: usize) -> Outcome {
        *trials = trials
            .checked_sub(1)
            .filter(|_| depth < MAX_DEPTH)
            .ok_or(Undecided)?;
        for [product, first, second] in self.products.clone() {
            let range = self.range(&first).times(&self.range(&second));
            self.confine(&product, &range);
        }
        if !self.simplify() {
            return Ok(None);
        }
        let tied = self
            .rows
            .iter()
            .map(|(row, _)| row)
            .chain(self.products.iter().flatten());
        let next = tied
            .flat_map(Linear::unknowns)
            .min_by_key(|place| (!self.unknowns[*place].is_integer, *place));
        let Some(next) = next.map(Linear::unknown) else {
            let value = |of: &Linear| {
                of.terms
                    .iter()
                    .fold(of.constant.clone(), |sum, (place, factor)| {
                        sum + factor * self.unknowns[*place].range.member()
                    })
            };
            return Ok(Some(self.values.iter().map(value).collect()));
        };
        let (mut range, is_integer) = (self.projection(&next)?, self.is_integer(&next));
        if is_integer {
            range.keep_integers();
        }
        if range.is_empty() {
            return Ok(None);
        }
        let (member, is_complete) = (range.member(), is_integer || self.products.is_empty());
        let point = |at: Number| Range::between(at.clone(), at);
        let mut branches = vec![(next.clone(), point(member.clone()))];
        if is_integer {
            let split = range
                .middle()
                .map_or(member, |middle| middle.floor().into());
            let end = |is_open| {
                Some(End {
                    at: split.clone(),
                    is_open,
                })
            };
            // Without a second end, the member is the split, and has been tried.
            let lower = Range {
                low: range.low.clone(),
                high: end(range.middle().is_none()),
            };
            let upper = Range {
                low: end(true),
                high: range.high.clone(),
            };
            branches.extend(
                [lower, upper]
                    .into_iter()
                    .filter(|_| range.point().is_none())
                    .map(|half| (next.clone(), half)),
            );
        } else if let Some([product, first, second]) = self.products.first() {
            branches.clear();
            let root = product.as_number().and_then(square_root);
            for factor in [first, second] {
                let range = self.range(factor);
                let ends = [range.low.clone(), range.high.clone()].map(|end| Some(end?.at));
                let guesses = [root.clone(), Some(range.member()), range.middle()]
                    .into_iter()
                    .chain(ends);
                branches.extend(
                    guesses
                        .flatten()
                        .map(|guess| (factor.clone(), point(guess))),
                );
            }
        }
        let mut outcome = if is_complete {
            Ok(None)
        } else {
            Err(Undecided)
        };
        for (expression, range) in branches {
            let mut narrowed = self.clone();
            narrowed.confine(&expression, &range);
            range
                .point()
                .into_iter()
                .for_each(|only| narrowed.equate(expression.clone(), &only.clone().into()));
            match narrowed.search(trials, depth + 1) {
                Ok(None) => {}
                Err(Undecided) => outcome = Err(Undecided),
                found => return found,
            }
        }
        outcome
    }

    fn projection(&self, expression: &Linear) -> Result<Range, Undecided> {
        if self.rows.is_empty() {
            return Ok(self.rough_range(expression));
        }
        let mut all = Self {
            unknowns: self.unknowns.clone(),
            rows: self.rows.clone(),
            ..Self::default()
        };
        let (kept, target) = (all.unknowns.len(), all.unknown(false));
        all.equate(target, expression);
        let mut used = Vec::from_iter(
            all.rows
                .iter()
                .flat_map(|(row, _)| row.unknowns())
                .filter(|place| *place != kept),
        );
        used.sort_unstable();
        used.dedup();
        for &place in &used {
            all.confine(&Linear::unknown(place), &self.unknowns[place].range);
        }
        let mut rows = all.rows;
        while let Some(cheapest) = (0..used.len()).min_by_key(|&at| {
            rows.iter()
                .filter(|(row, _)| row.factor(used[at]).is_some())
                .count()
        }) {
            rows = eliminate(rows, used.remove(cheapest))?;
        }
        let mut range = Range::default();
        for (row, sign) in rows {
            match row.factor(kept) {
                Some(factor) => {
                    let root = -&row.constant / factor;
                    range.narrow(
                        &Range::between(root.clone(), root)
                            .plus(&(Number::ONE / factor), &sign.range()),
                    );
                }
                None if sign.range().contains(&row.constant) => {}
                None => return Ok(Range::between(Number::ONE, Number::ZERO)),
            }
        }
        Ok(range)
    }
}

fn eliminate(
    mut rows: Vec<(Linear, Sign)>,
    unknown: usize,
) -> Result<Vec<(Linear, Sign)>, Undecided> {
    let mut equations = rows.iter().filter(|(_, sign)| *sign == Sign::Zero);
    if let Some(value) = equations.find_map(|(row, _)| row.solved_for(unknown)) {
        rows.iter_mut()
            .for_each(|(row, _)| row.substitute(unknown, &value));
        return Ok(rows);
    }
    let (mut uppers, mut lowers) = (Vec::new(), Vec::new());
    for (row, sign) in rows.extract_if(.., |(row, _)| row.factor(unknown).is_some()) {
        let side = if row.factor(unknown) > Some(&Number::ZERO) {
            &mut uppers
        } else {
            &mut lowers
        };
        side.extend(row.solved_for(unknown).map(|bound| (bound, sign)));
    }
    if rows.len() + uppers.len() * lowers.len() > MAX_ROWS {
        return Err(Undecided);
    }
    for (upper, first) in &uppers {
        rows.extend(
            lowers
                .iter()
                .map(|(lower, second)| (lower.clone().minus(upper), *first.max(second))),
        );
    }
    rows.retain(|(row, sign)| {
        row.as_number()
            .is_none_or(|number| !sign.range().contains(number))
    });
    rows.sort();
    rows.dedup();
    Ok(rows)
}

/// The nearest below, if it is not exact.
fn square_root(number: &Number) -> Option<Number> {
    let top = UBig::try_from(number.numerator().clone()).ok()?;
    Some(Number::from_parts(
        top.nth_root(2).into(),
        number.denominator().nth_root(2),
    ))
}
