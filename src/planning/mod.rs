//! Finds the shortest sequence of capabilities that makes what a request asks for. No I/O.
//!
//! A plan follows one part, whose properties each step reads and writes. `planner` drives these
//! stages:
//!
//! | Stage | Files |
//! |---|---|
//! | Read what is asked for | `request`, `names` |
//! | Decide what each value of a model is about | `part_items`, `roles` |
//! | Compile a model for the `solver` | `openmath`, `value`, `translator`, `cases`, `operation` |
//! | Gather the operations that can matter | `problem`, `consistency`, `pruning` |
//! | Search for a sequence of them | `part`, `search` |
//! | Choose values, modules and skills | `solution`, `steps`, `binding`, `assumptions` |
//! | Or say why there is no plan | `reasons` |
//!
//! `limits` uses the same models to check the parameters of a single run.

mod assumptions;
mod binding;
mod cases;
mod consistency;
mod limits;
mod names;
mod openmath;
mod operation;
mod outcome;
mod part;
mod part_items;
mod planner;
mod problem;
mod pruning;
mod reasons;
mod request;
mod roles;
mod search;
mod solution;
mod solver;
mod steps;
mod translator;
mod value;

pub use limits::{ExceededLimit, exceeded_limits};
pub use names::process_type;
pub use outcome::{Plan, Step};
pub use planner::plan;
pub use request::{PlainRequirement, PropertyCondition, Request};

#[cfg(test)]
mod tests;
