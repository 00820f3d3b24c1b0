//! Sends commands to machines, carries out runs, and tracks which machines answer.
//!
//! Every command for a device goes to the task in `owner` that owns its machine. That task follows
//! the rules in `machine`, and sends through one of the `drivers`.
//!
//! Each row imports only from the rows below it.
//!
//! | Module | Job |
//! |---|---|
//! | `runs` | accepts runs, schedules them, and chooses their skills |
//! | `service`, `probes`, `opcua_watch` | service executions; probing endpoints; following states |
//! | `executor` | puts the parts below together, and takes raw commands and state reports |
//! | `owner` | one task for each machine |
//! | `drivers` | one driver for each kind of skill |
//! | `records` | runs, commands and results as data, and their tables in the journal |
//! | `run_error`, `reachability` | why a run is refused; which endpoints answer |
//! | `machine` | the rules for one machine, without I/O or a clock |
//! | `error`, `run_id`, `state_machine`, `key_locks` | small shared types, and PackML |

mod drivers;
mod error;
mod executor;
mod key_locks;
pub mod machine;
pub mod opcua_watch;
mod owner;
pub mod probes;
mod reachability;
pub mod records;
mod run_error;
mod run_id;
pub mod runs;
mod service;
pub mod state_machine;

pub use drivers::opcua::{Trust, TrustError};
pub use drivers::pull;
pub use error::ExecutionError;
pub use executor::{Executor, ExecutorOptions};
pub use machine::Outcome;
pub use machine::parameters::Argument;
pub use reachability::Contacts;
pub use service::{ServiceCall, ServiceParameter};
