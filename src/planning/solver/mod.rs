//! A small constraint solver over integers and rationals, in exact arithmetic.
//!
//! A [`System`] is a conjunction of linear constraints and products. It has no "or": the planner
//! makes one system for each alternative. Where the solver can neither find a solution nor rule
//! one out, it answers [`Undecided`] and does not guess.

mod decide;
mod linear;
mod range;
mod system;

pub use decide::Undecided;
pub use linear::Linear;
pub use range::{Bound, Number, Range};
pub use system::{Domain, Sign, System};

#[cfg(test)]
mod tests;
