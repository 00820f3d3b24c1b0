//! What a capability takes, gives and promises, as a planner needs it. Nothing is interpreted here.

mod read;
mod types;

pub use types::{Formula, Item, Model, Quantity, Sort, Statement, property_name};
