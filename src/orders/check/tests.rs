//! The checks of the names and the sequence of steps. The checks of parameters need a registry, so
//! they are tested in `tests/api/orders.rs`.

use super::{check_no_cycle, check_step_names};
use crate::orders::order::Step;

fn step(name: &str, after: &[&str]) -> Step {
    Step {
        name: name.to_owned(),
        after: after.iter().map(ToString::to_string).collect(),
        ..Step::default()
    }
}

/// A step whose `x` is the output `y` of the step `source`.
fn step_fed_by(name: &str, source: &str) -> Step {
    let mut step = step(name, &[]);
    let output = [source.to_owned(), "y".to_owned()];
    step.sources.insert("x".to_owned(), output);
    step
}

fn check(steps: &[Step]) -> Result<(), String> {
    check_step_names(steps)?;
    check_no_cycle(steps)
}

#[track_caller]
fn check_refused(steps: &[Step], mention: &str) {
    let refusal = check(steps).unwrap_err();
    assert!(refusal.contains(mention), "{refusal}");
}

#[test]
fn steps_may_branch_and_join_in_any_order_of_listing() {
    let steps = [
        step("d", &["b", "c"]),
        step("b", &["a"]),
        step_fed_by("c", "a"),
        step("a", &[]),
    ];

    assert_eq!(check(&steps), Ok(()));
}

#[test]
fn two_steps_cannot_share_a_name() {
    check_refused(&[step("a", &[]), step("a", &[])], "two steps");
}

#[test]
fn a_step_cannot_wait_for_one_that_is_not_listed() {
    check_refused(&[step("a", &["z"])], r#"refers to "z""#);
}

#[test]
fn a_cycle_is_named_without_the_steps_that_only_follow_it() {
    let steps = [
        step_fed_by("a", "b"),
        step_fed_by("b", "a"),
        step("c", &["a"]),
    ];

    check_refused(&steps, r#"{"a", "b"} wait for one another in a cycle"#);
}
