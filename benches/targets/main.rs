//! Drives the release binary over HTTP on loopback, and prints each figure beside its baseline.
//!
//! `cargo bench --bench targets -- [PART...]`, where a part is one of [`PARTS`].

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod finales;
mod planning;
mod plant;
mod queries;
mod scale;
mod serving;
#[path = "../../tests/support/mod.rs"]
mod support;
mod wire;

const PARTS: [(&str, fn()); 4] = [
    ("serving", serving::measure),
    ("scale", scale::measure),
    ("planning", planning::measure),
    ("finales", finales::measure),
];

fn main() {
    let wanted = Vec::from_iter(
        std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-')),
    );
    let parts = PARTS
        .iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|one| one == name));
    parts.for_each(|(_, measure)| measure());
}

/// Prints two figures, their ratio, and whether that is within the target.
fn compare(
    name: &str,
    [own, baseline]: [f64; 2],
    unit: &str,
    target: impl std::ops::RangeBounds<f64> + std::fmt::Debug,
) {
    let (ratio, verdict) = (
        own / baseline,
        if target.contains(&(own / baseline)) {
            "met"
        } else {
            "MISSED"
        },
    );
    println!(
        "  {name:<44}{own:>10.2} {unit:<4} against {baseline:>9.2}: {ratio:>7.3} times, target {target:?} {verdict}"
    );
}
