//! Runs: one call that has a skill do its work, and a record of what happened.
//!
//! This folder accepts runs, schedules them and chooses their skills. The owner of a machine or a
//! job's driver then carries each out.
//!
//! | File | Job |
//! |---|---|
//! | `submit` | accepts new runs, and takes up the open ones after a restart |
//! | `schedule` | lets a run wait for its time |
//! | `choice` | checks a run against the skills that could do it, and picks one |
//! | `manager` | holds the open runs; finds, awaits and cancels them |
//! | `open_run` | one run on a device |

mod choice;
mod manager;
mod open_run;
mod schedule;
mod submit;

pub use manager::Runs;

pub use super::machine::{Source, Status, Work};
pub use super::records::{Origin, Run, RunRequest, Subject};
pub use super::run_error::RunError;
pub use super::run_id::RunId;
