//! Small systems whose solutions are known.

use super::{Domain, Number, Range, System};

fn between(low: i32, high: i32) -> Range {
    Range::between(low.into(), high.into())
}

#[test]
fn only_a_rational_can_be_half_of_an_odd_number() {
    for (domain, has_solution) in [(Domain::Rational, true), (Domain::Integer, false)] {
        let mut system = System::default();
        let half = system.add_unknown(domain);
        system.equate(half.times(&2.into()), &Number::from(7).into());
        assert_eq!(system.solve().unwrap().is_some(), has_solution);
    }
}

#[test]
fn the_side_of_a_square_is_found() {
    let mut system = System::default();
    let side = system.add_unknown(Domain::Rational);
    system.require_within(&side, &between(0, 100));
    let area = system.multiply(side.clone(), side.clone());
    system.equate(area, &Number::from(49).into());
    system.values.push(side);
    assert_eq!(system.solve().unwrap(), Some(vec![7.into()]));
}

#[test]
fn the_simplest_value_of_a_range_is_the_nearest_to_one() {
    for (low, high, simplest) in [(0, 5, 1), (3, 5, 3), (-5, -2, -2)] {
        assert_eq!(between(low, high).simplest_value(), simplest.into());
    }
}
