//! Exact numbers, and the ranges by which the solver says what an expression can be.

use std::cmp::Ordering;

use dashu_ratio::RBig;

/// A fraction of any size.
pub type Number = RBig;

/// An interval. A side without a bound is unlimited, so the default holds every number.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Range {
    pub low: Option<Bound>,
    pub high: Option<Bound>,
}

/// One end of a range.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    pub value: Number,
    /// An open bound leaves its own value out of the range.
    pub is_open: bool,
}

#[derive(Clone, Copy)]
enum Side {
    Low,
    High,
}

impl Bound {
    pub fn closed(value: Number) -> Self {
        Self {
            value,
            is_open: false,
        }
    }

    pub fn open(value: Number) -> Self {
        Self {
            value,
            is_open: true,
        }
    }

    /// Whether this bound admits fewer numbers than another on the same side.
    fn is_tighter_than(&self, other: &Self, side: Side) -> bool {
        match (self.value.cmp(&other.value), side) {
            (Ordering::Equal, _) => self.is_open && !other.is_open,
            (order, Side::Low) => order.is_gt(),
            (order, Side::High) => order.is_lt(),
        }
    }
}

impl Range {
    /// The range that includes both of its ends.
    pub fn between(low: Number, high: Number) -> Self {
        Self {
            low: Some(Bound::closed(low)),
            high: Some(Bound::closed(high)),
        }
    }

    /// The range that holds only this number.
    pub fn point(value: Number) -> Self {
        Self::between(value.clone(), value)
    }

    /// The smallest range that holds all of these. `None` if there are none.
    pub fn hull_of<'a>(mut ranges: impl Iterator<Item = &'a Self>) -> Option<Self> {
        let first = ranges.next()?.clone();
        Some(ranges.fold(first, |hull, range| hull.hull(range)))
    }

    /// The number in the range, if there is exactly one.
    pub fn as_point(&self) -> Option<&Number> {
        match (&self.low, &self.high) {
            (Some(low), Some(high)) if low == high && !low.is_open => Some(&low.value),
            _ => None,
        }
    }

    pub fn is_point(&self) -> bool {
        self.as_point().is_some()
    }

    pub fn is_empty(&self) -> bool {
        ends_before(&self.high, &self.low)
    }

    /// Whether every number of this range is less than every number of the other.
    pub fn is_below(&self, other: &Self) -> bool {
        ends_before(&self.high, &other.low)
    }

    pub fn is_within(&self, other: &Self) -> bool {
        self.hull(other) == *other
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        !self.is_below(other) && !other.is_below(self)
    }

    pub fn contains(&self, number: &Number) -> bool {
        self.overlaps(&Self::point(number.clone()))
    }

    pub fn intersect_with(&mut self, other: &Self) {
        tighten(&mut self.low, &other.low, Side::Low);
        tighten(&mut self.high, &other.high, Side::High);
    }

    /// The smallest range that holds both.
    pub fn hull(&self, other: &Self) -> Self {
        Self {
            low: looser(&self.low, &other.low, Side::Low),
            high: looser(&self.high, &other.high, Side::High),
        }
    }

    /// Moves each bound inwards to the nearest integer that it admits.
    pub fn shrink_to_integers(&mut self) {
        if let Some(low) = &mut self.low {
            let least = if low.is_open {
                low.value.floor() + 1
            } else {
                low.value.ceil()
            };
            *low = Bound::closed(Number::from(least));
        }
        if let Some(high) = &mut self.high {
            let greatest = if high.is_open {
                high.value.ceil() - 1
            } else {
                high.value.floor()
            };
            *high = Bound::closed(Number::from(greatest));
        }
    }

    /// The range of `self + factor * other`, for a factor that is not zero.
    pub fn plus_scaled(&self, factor: &Number, other: &Self) -> Self {
        if *factor > Number::ZERO {
            Self {
                low: scaled_sum(&self.low, factor, &other.low),
                high: scaled_sum(&self.high, factor, &other.high),
            }
        } else {
            Self {
                low: scaled_sum(&self.low, factor, &other.high),
                high: scaled_sum(&self.high, factor, &other.low),
            }
        }
    }

    /// A range that holds every product of a number of each.
    pub fn times(&self, other: &Self) -> Self {
        let (Some(low), Some(high)) = (&self.low, &self.high) else {
            return Self::default();
        };
        let (Some(other_low), Some(other_high)) = (&other.low, &other.high) else {
            return Self::default();
        };
        let mut corners = [
            &low.value * &other_low.value,
            &low.value * &other_high.value,
            &high.value * &other_low.value,
            &high.value * &other_high.value,
        ];
        corners.sort();
        let [least, _, _, greatest] = corners;
        Self::between(least, greatest)
    }

    /// `None` if a side is unlimited.
    pub fn middle(&self) -> Option<Number> {
        let low = self.low.as_ref()?;
        let high = self.high.as_ref()?;
        Some((&low.value + &high.value) / Number::from(2))
    }

    /// The values of the low and the high bound, as far as there are any.
    pub fn bound_values(&self) -> impl Iterator<Item = Number> {
        let bounds = self.low.iter().chain(&self.high);
        bounds.map(|bound| bound.value.clone())
    }

    /// The value to choose from a range that is not empty. It is as near to 1 as the range allows,
    /// since a count or a size of 0 is seldom meant.
    pub fn simplest_value(&self) -> Number {
        let mut integers = self.clone();
        integers.shrink_to_integers();

        let nearest = std::iter::once(Number::ONE)
            .chain(self.bound_values())
            .chain(integers.bound_values())
            .filter(|candidate| self.contains(candidate))
            .min_by_key(distance_from_one);
        nearest.or_else(|| self.middle()).unwrap_or(Number::ONE)
    }
}

fn distance_from_one(number: &Number) -> Number {
    (number - Number::ONE).max(Number::ONE - number)
}

/// Whether no number is admitted by both of these bounds.
fn ends_before(high: &Option<Bound>, low: &Option<Bound>) -> bool {
    let (Some(high), Some(low)) = (high, low) else {
        return false;
    };
    match high.value.cmp(&low.value) {
        Ordering::Less => true,
        Ordering::Equal => high.is_open || low.is_open,
        Ordering::Greater => false,
    }
}

fn tighten(current: &mut Option<Bound>, new: &Option<Bound>, side: Side) {
    let is_tighter = match (new, &*current) {
        (None, _) => false,
        (Some(_), None) => true,
        (Some(new), Some(current)) => new.is_tighter_than(current, side),
    };
    if is_tighter {
        current.clone_from(new);
    }
}

fn looser(first: &Option<Bound>, second: &Option<Bound>, side: Side) -> Option<Bound> {
    let first = first.as_ref()?;
    let second = second.as_ref()?;
    if first.is_tighter_than(second, side) {
        Some(second.clone())
    } else {
        Some(first.clone())
    }
}

/// The bound at `first + factor * second`.
fn scaled_sum(first: &Option<Bound>, factor: &Number, second: &Option<Bound>) -> Option<Bound> {
    let first = first.as_ref()?;
    let second = second.as_ref()?;
    Some(Bound {
        value: &first.value + factor * &second.value,
        is_open: first.is_open || second.is_open,
    })
}
