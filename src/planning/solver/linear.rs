//! Linear expressions over numbered unknowns.

use super::Number;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear {
    /// Unknowns in rising order, each with a factor that is not zero.
    pub(super) terms: Vec<(usize, Number)>,
    pub(super) constant: Number,
}

impl From<Number> for Linear {
    fn from(constant: Number) -> Self {
        Self {
            terms: Vec::new(),
            constant,
        }
    }
}

impl Linear {
    pub(super) fn unknown(place: usize) -> Self {
        Self {
            terms: vec![(place, Number::ONE)],
            constant: Number::ZERO,
        }
    }

    pub fn as_number(&self) -> Option<&Number> {
        self.terms.is_empty().then_some(&self.constant)
    }

    /// `self + factor * other`
    pub fn plus(mut self, factor: &Number, other: &Self) -> Self {
        self.constant += factor * &other.constant;
        for (unknown, own) in &other.terms {
            match self
                .terms
                .binary_search_by_key(unknown, |(other, _)| *other)
            {
                Ok(place) => self.terms[place].1 += factor * own,
                Err(place) => self.terms.insert(place, (*unknown, factor * own)),
            }
        }
        self.terms.retain(|(_, factor)| !factor.is_zero());
        self
    }

    pub fn minus(self, other: &Self) -> Self {
        self.plus(&Number::NEG_ONE, other)
    }

    pub fn times(&self, factor: &Number) -> Self {
        Self::default().plus(factor, self)
    }

    /// Powers of powers would otherwise grow without end.
    pub fn is_of_modest_size(&self) -> bool {
        let mut numbers = self
            .terms
            .iter()
            .map(|(_, factor)| factor)
            .chain([&self.constant]);
        numbers.all(|number| {
            number.numerator().as_sign_words().1.len() + number.denominator().as_words().len() < 64
        })
    }

    pub(super) fn unknowns(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().map(|(unknown, _)| *unknown)
    }

    pub(super) fn factor(&self, unknown: usize) -> Option<&Number> {
        self.terms
            .iter()
            .find(|(other, _)| *other == unknown)
            .map(|(_, factor)| factor)
    }

    pub(super) fn substitute(&mut self, unknown: usize, value: &Self) {
        if let Some(place) = self.terms.iter().position(|(other, _)| *other == unknown) {
            let (_, factor) = self.terms.remove(place);
            *self = std::mem::take(self).plus(&factor, value);
        }
    }

    /// What the unknown is if the expression is zero.
    pub(super) fn solved_for(&self, unknown: usize) -> Option<Self> {
        let scaled = self.times(&(Number::NEG_ONE / self.factor(unknown)?));
        Some(scaled.plus(&Number::ONE, &Self::unknown(unknown)))
    }

    pub(super) fn renumber(&mut self, new: impl Fn(usize) -> usize) {
        self.terms
            .iter_mut()
            .for_each(|(unknown, _)| *unknown = new(*unknown));
        self.terms.sort_by_key(|(unknown, _)| *unknown);
    }
}
