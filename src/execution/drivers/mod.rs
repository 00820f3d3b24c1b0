//! One driver for each kind of skill. A driver knows a protocol, and none of the rules for when a
//! command may be sent.
//!
//! `rest` and `opcua` drive devices, and `pull` hands work to tenants. `interface` has the traits
//! that they implement, and `dispatch` picks the driver for a skill.

mod dispatch;
mod interface;
pub mod opcua;
pub mod pull;
pub mod rest;

pub use dispatch::{Driver, Drivers};
pub use interface::{ContactPurpose, Gate, Job};
