//! The [`Dispatcher`] holds everything about a machine except its runs: the open commands, what is
//! known of the state, the remembered values and the claim.
//!
//! Runs and raw commands both reach the device through the dispatcher, and through nothing else.
//! `state` defines the data, and each other file adds the rules for one subject.

mod answering;
mod claiming;
mod halting;
mod observing;
mod remembering;
mod sending;
mod state;

pub use observing::{ClassifiedReport, PollResult, RunCycle};
pub use sending::not_taken_message;
pub use state::{CommandUpdate, Dispatcher};

use super::claim::ClaimNeed;

impl Dispatcher {
    /// Does whatever has become possible. `run_need` is the claim that the active run needs.
    pub fn advance(&mut self, run_need: Option<ClaimNeed>) {
        self.advance_claim(run_need.clone());
        self.advance_commands();
        // A raw command that has just got its turn may need a claim, or have ended the need.
        self.advance_claim(run_need);
        self.advance_deferred_reports();
    }
}
