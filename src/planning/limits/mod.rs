//! Checks the parameters of a run against the limits of a capability.
//!
//! A limit is exceeded only if the capability's model has no solution with these values, whatever
//! the part is like. What cannot be read or decided restricts nothing.

mod check;
mod message;
mod rules;
mod setting;

pub use check::exceeded_limits;
pub use message::ExceededLimit;

#[cfg(test)]
mod tests;
