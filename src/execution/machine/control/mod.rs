//! All that a machine's rules keep apart from its runs: commands, knowledge, values and the claim.
//!
//! Runs and raw commands both reach the device through [`Control`], and through nothing else.

mod answering;
mod claiming;
mod observing;
mod sending;
mod shared;

pub use observing::{Heard, Read, RunCycle};
pub use sending::not_taken;
pub use shared::{Control, Notice};

use super::claim::ClaimNeed;

impl Control {
    /// Does whatever has become possible. `run_need` is the claim that the active run needs.
    pub fn advance(&mut self, run_need: Option<ClaimNeed>) {
        self.advance_claim(run_need.clone());
        self.advance_commands();
        // A raw command that has just got its turn may need a claim, or have ended the need.
        self.advance_claim(run_need);
        self.advance_doubts();
    }
}
