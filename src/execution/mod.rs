//! Commands, runs and reachability.
//!
//! Every command for a device goes to the task in `owner` that owns its machine. That task follows
//! the rules in `machine`, and sends through one of the `drivers`.

mod drivers;
mod error;
mod executor;
mod live_run;
pub mod machine;
mod owner;
pub mod probes;
mod reachability;
pub mod records;
mod run;
mod run_error;
mod run_id;
pub mod runs;
mod service;
pub mod state_machine;

pub use drivers::{opcua, pull};
pub use error::ExecutionError;
pub use executor::{Executor, ExecutorOptions};
pub use machine::Outcome;
pub use machine::parameters::Argument;
pub use reachability::Contacts;
pub use service::{ServiceCall, ServiceParameter};
