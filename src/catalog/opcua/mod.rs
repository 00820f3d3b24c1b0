//! The OPC UA interface of a skill: methods to call, or variables to write and to watch.

mod constants;
mod endpoint;
mod interface;
mod node;

pub use endpoint::{Access, Mode, Policy};
pub use interface::OpcUaInterface;
pub use node::{CommandAction, Node, QualifiedId, StateVariable};

#[cfg(test)]
mod tests;
