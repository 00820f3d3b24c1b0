//! The JSON shapes that several routes, or a route and a socket, read and send.
//!
//! They are kept apart from the core's types, so that a change there cannot change the API.

pub mod event;
pub mod order;
pub mod plan;
mod plant;
pub mod run;

pub use plant::{Capability, Module, Property, Skill, Variable, View};
