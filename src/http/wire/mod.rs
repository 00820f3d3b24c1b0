//! The shapes that several routes, or a route and a socket, send.

pub mod event;
pub mod order;
pub mod plan;
mod plant;
pub mod run;

pub use plant::{Capability, Module, Property, Skill, Variable, View};
