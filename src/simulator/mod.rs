//! Simulates the devices behind descriptions of REST skills, for `skillgraph demo` and `simulate`.
//!
//! [`Simulator::start`] reads the descriptions (`plant`), makes a state machine for each skill
//! (`device`), serves them on loopback (`server`), and registers them as a real device would
//! (`registrar`).

mod device;
mod error;
mod options;
mod plant;
mod registrar;
mod server;
mod startup;

pub use options::{Behaviour, Fault, Options};
pub use plant::Description;
pub use startup::Simulator;
