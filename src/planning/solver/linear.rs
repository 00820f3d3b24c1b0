//! Linear expressions, such as `2x - y + 5`. An unknown is an index into its system's list.

use super::range::Number;

/// A fraction counts as too large when its two parts together take this many machine words.
const MAX_NUMBER_WORDS: usize = 64;

/// A constant plus multiples of unknowns.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear {
    /// Sorted by unknown. No factor is zero.
    pub(super) terms: Vec<Term>,
    pub(super) constant: Number,
}

/// `factor * unknown`
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Term {
    pub unknown: usize,
    pub factor: Number,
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
    pub(super) fn of_unknown(unknown: usize) -> Self {
        let factor = Number::ONE;
        Self {
            terms: vec![Term { unknown, factor }],
            constant: Number::ZERO,
        }
    }

    /// The value of an expression without unknowns.
    pub fn as_number(&self) -> Option<&Number> {
        self.terms.is_empty().then_some(&self.constant)
    }

    /// `self + factor * other`
    fn plus_scaled(mut self, factor: &Number, other: &Self) -> Self {
        self.constant += factor * &other.constant;
        for added in &other.terms {
            let unknown = added.unknown;
            let factor = factor * &added.factor;
            let found = self
                .terms
                .binary_search_by_key(&unknown, |term| term.unknown);
            match found {
                Ok(index) => self.terms[index].factor += factor,
                Err(index) => self.terms.insert(index, Term { unknown, factor }),
            }
        }
        self.terms.retain(|term| !term.factor.is_zero());
        self
    }

    pub fn plus(self, other: &Self) -> Self {
        self.plus_scaled(&Number::ONE, other)
    }

    pub fn minus(self, other: &Self) -> Self {
        self.plus_scaled(&Number::NEG_ONE, other)
    }

    pub fn times(&self, factor: &Number) -> Self {
        Self::default().plus_scaled(factor, self)
    }

    pub fn negated(&self) -> Self {
        self.times(&Number::NEG_ONE)
    }

    /// Without a limit on the size of numbers, powers of powers would grow without end.
    pub fn is_too_large(&self) -> bool {
        let factors = self.terms.iter().map(|term| &term.factor);
        factors.chain([&self.constant]).any(|number| {
            let (_, numerator) = number.numerator().as_sign_words();
            numerator.len() + number.denominator().as_words().len() >= MAX_NUMBER_WORDS
        })
    }

    pub(super) fn unknowns(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().map(|term| term.unknown)
    }

    pub(super) fn factor_of(&self, unknown: usize) -> Option<&Number> {
        let term = self.terms.iter().find(|term| term.unknown == unknown)?;
        Some(&term.factor)
    }

    pub(super) fn mentions(&self, unknown: usize) -> bool {
        self.factor_of(unknown).is_some()
    }

    /// Puts `value` wherever the unknown was.
    pub(super) fn substitute(&mut self, unknown: usize, value: &Self) {
        if let Some(index) = self.terms.iter().position(|term| term.unknown == unknown) {
            let removed = self.terms.remove(index);
            *self = std::mem::take(self).plus_scaled(&removed.factor, value);
        }
    }

    /// What the unknown is if the expression is zero. `None` if the expression does not mention it.
    pub(super) fn solved_for(&self, unknown: usize) -> Option<Self> {
        let scaled = self.times(&(Number::NEG_ONE / self.factor_of(unknown)?));
        Some(scaled.plus(&Self::of_unknown(unknown)))
    }

    pub(super) fn renumber(&mut self, new_index: impl Fn(usize) -> usize) {
        for term in &mut self.terms {
            term.unknown = new_index(term.unknown);
        }
        self.terms.sort_by_key(|term| term.unknown);
    }
}
