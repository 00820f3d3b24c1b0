//! Drives the release binary over HTTP on loopback, and prints each figure beside its baseline.
//!
//! `cargo bench --bench targets -- [PART...]` runs some of the parts that `main` names.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod comparison;
mod finales;
mod planning;
mod plant;
mod queries;
mod scale;
mod serving;
#[path = "../../tests/support/mod.rs"]
mod support;
mod wire;

fn main() {
    let arguments = std::env::args().skip(1);
    let parts: Vec<_> = arguments.filter(|word| !word.starts_with('-')).collect();
    let is_wanted = |name: &str| parts.is_empty() || parts.iter().any(|part| part == name);

    if is_wanted("serving") {
        serving::measure();
    }
    if is_wanted("scale") {
        scale::measure();
    }
    if is_wanted("planning") {
        planning::measure();
    }
    if is_wanted("finales") {
        finales::measure();
    }
}
