//! Takes one run through its phases.
//!
//! | Phase | File |
//! |---|---|
//! | wait for the description and the claim, or recover after a restart | `advancing` |
//! | make the skill ready for Start | `readiness` |
//! | follow the work, and gather what the device says about it | `following`, `evidence` |
//! | send Stop, if the run is cancelled or out of time | `stopping` |
//! | decide what has become of the work | `conclusion` |
//! | read and store the outputs, and reset the skill | `collecting` |
//!
//! `active` holds the run and its phase, and passes each event to that phase.

mod active;
mod advancing;
mod collecting;
mod conclusion;
mod endings;
mod evidence;
mod following;
mod readiness;
mod stopping;

pub use active::ActiveRun;
pub use endings::{cancelled_before_start, halted_before_start};
