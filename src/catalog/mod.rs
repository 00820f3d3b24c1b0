//! The modules, capabilities and skills of a repository, as typed values.
//!
//! Each entry remembers what was read to build it, so a change rebuilds only the entries that it
//! concerns. Links between things are kept apart from the entries: a module with a thousand
//! skills is not rebuilt for the next one.
//!
//! | Job | Files |
//! |---|---|
//! | Hold the entries, and keep them up to date | `entries`, `update`, `dependencies`, `changes` |
//! | Read an entry, through `reader` | `module`, `capability`, `model`, `property`, `skill` |
//! | Read how a skill is driven | `rest`, `opcua`, `pull`, `action`, `variable` |
//! | Answer questions | `lookup`, `offers`, `search`, `routes`, `warnings` |

mod action;
mod capability;
mod changes;
mod decimal_comma;
mod dependencies;
mod entries;
mod lookup;
pub mod model;
mod module;
mod offers;
pub mod opcua;
mod property;
pub mod pull;
mod reader;
mod relation;
mod rest;
mod routes;
mod search;
mod skill;
#[cfg(test)]
mod tests;
mod update;
mod value;
mod variable;
pub mod warnings;

pub use action::Action;
pub use capability::{Capability, CapabilityKind, Element};
pub use changes::Change;
pub use decimal_comma::decimal_comma_refusal;
pub use entries::Catalog;
pub use module::Module;
pub use property::Property;
pub use rest::{Placement, RestInterface, RestMethod, parse_base, parse_url};
pub use routes::SkillAction;
pub use search::Search;
pub use skill::{Interface, InterfaceKind, Skill};
pub use value::{Value, ValueType, unquote};
pub use variable::Variable;
