//! What callers give when they create or resume an order.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::order::Step;
use crate::registry::Requirement;
use crate::values::Values;

/// A request for a new order.
pub struct Inquiry {
    pub customer: serde_json::Value,
    pub quantity: u32,
    pub work: Work,
    /// Values by name, for the parameters that a step leaves open.
    pub defaults: Values,
    pub files: Vec<AttachedFile>,
}

/// A file that is kept with an order.
pub struct AttachedFile {
    pub name: String,
    pub bytes: Bytes,
}

/// What is to be done to each piece.
pub enum Work {
    /// A requirement for the planner, and the most steps that its plan may have.
    Required {
        requirement: Requirement,
        max_steps: usize,
    },
    /// The steps themselves.
    Listed(Vec<Step>),
}

/// What an operator has found out about the steps that were interrupted.
pub enum Finding {
    /// The steps are to be done again.
    Repeat,
    /// The machines have done the steps. The map holds the outputs, by the name of the step.
    Done(BTreeMap<String, Values>),
}
