//! Exact numbers, and ranges of them.

use std::cmp::Ordering;

use dashu_ratio::RBig;

pub type Number = RBig;

/// `None` is no end.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Range {
    pub low: Option<End>,
    pub high: Option<End>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct End {
    pub at: Number,
    pub is_open: bool,
}

impl Range {
    pub fn between(low: Number, high: Number) -> Self {
        let [low, high] = [low, high].map(|at| Some(End { at, is_open: false }));
        Self { low, high }
    }

    pub fn point(&self) -> Option<&Number> {
        let (low, high) = (self.low.as_ref()?, self.high.as_ref()?);
        (low == high && !low.is_open).then_some(&low.at)
    }

    pub fn is_empty(&self) -> bool {
        is_gap(&self.high, &self.low)
    }

    /// Whether all of it is less than all of the other.
    pub fn is_below(&self, other: &Self) -> bool {
        is_gap(&self.high, &other.low)
    }

    pub fn meets(&self, other: &Self) -> bool {
        !self.is_below(other) && !other.is_below(self)
    }

    pub fn contains(&self, number: &Number) -> bool {
        self.meets(&Self::between(number.clone(), number.clone()))
    }

    pub fn narrow(&mut self, other: &Self) {
        for (own, new, inwards) in [
            (&mut self.low, &other.low, Ordering::Greater),
            (&mut self.high, &other.high, Ordering::Less),
        ] {
            if new
                .as_ref()
                .is_some_and(|new| own.as_ref().is_none_or(|own| is_tighter(new, own, inwards)))
            {
                own.clone_from(new);
            }
        }
    }

    pub fn hull(&self, other: &Self) -> Self {
        let looser = |own: &Option<End>, other: &Option<End>, inwards| {
            let (own, other) = (own.as_ref()?, other.as_ref()?);
            Some(
                if is_tighter(own, other, inwards) {
                    other
                } else {
                    own
                }
                .clone(),
            )
        };
        Self {
            low: looser(&self.low, &other.low, Ordering::Greater),
            high: looser(&self.high, &other.high, Ordering::Less),
        }
    }

    pub fn keep_integers(&mut self) {
        let closed = |at| End {
            at: Number::from(at),
            is_open: false,
        };
        self.low = self.low.take().map(|end| {
            closed(if end.is_open {
                end.at.floor() + 1
            } else {
                end.at.ceil()
            })
        });
        self.high = self.high.take().map(|end| {
            closed(if end.is_open {
                end.at.ceil() - 1
            } else {
                end.at.floor()
            })
        });
    }

    /// The range of `self + factor * other`, for a factor that is not zero.
    pub fn plus(&self, factor: &Number, other: &Self) -> Self {
        let sum = |own: &Option<End>, other: &Option<End>| {
            let (own, other) = (own.as_ref()?, other.as_ref()?);
            Some(End {
                at: &own.at + factor * &other.at,
                is_open: own.is_open || other.is_open,
            })
        };
        let (low, high) = if *factor > Number::ZERO {
            (&other.low, &other.high)
        } else {
            (&other.high, &other.low)
        };
        Self {
            low: sum(&self.low, low),
            high: sum(&self.high, high),
        }
    }

    /// A range that holds every product.
    pub fn times(&self, other: &Self) -> Self {
        let (Some(a), Some(b), Some(c), Some(d)) = (&self.low, &self.high, &other.low, &other.high)
        else {
            return Self::default();
        };
        let mut corners = [&a.at * &c.at, &a.at * &d.at, &b.at * &c.at, &b.at * &d.at];
        corners.sort();
        let [low, _, _, high] = corners;
        Self::between(low, high)
    }

    pub fn middle(&self) -> Option<Number> {
        Some((&self.low.as_ref()?.at + &self.high.as_ref()?.at) / Number::from(2))
    }

    /// A plain member of a range that is not empty: as near to 1 as it allows, since a count or a
    /// size of 0 is seldom meant.
    pub fn member(&self) -> Number {
        let mut whole = self.clone();
        whole.keep_integers();
        let ends = [&self.low, &self.high, &whole.low, &whole.high]
            .map(|end| Some(end.as_ref()?.at.clone()));
        let offers = [Some(Number::ONE)]
            .into_iter()
            .chain(ends)
            .flatten()
            .filter(|offer| self.contains(offer));
        let nearest = offers.min_by_key(|offer| (offer - Number::ONE).max(Number::ONE - offer));
        nearest.or_else(|| self.middle()).unwrap_or(Number::ONE)
    }
}

fn is_gap(high: &Option<End>, low: &Option<End>) -> bool {
    high.as_ref()
        .zip(low.as_ref())
        .is_some_and(|(high, low)| match high.at.cmp(&low.at) {
            Ordering::Equal => high.is_open || low.is_open,
            order => order.is_lt(),
        })
}

fn is_tighter(end: &End, other: &End, inwards: Ordering) -> bool {
    end.at.cmp(&other.at) == inwards || (end.at == other.at && end.is_open && !other.is_open)
}
