//! Decides when an external store needs a repair of its inferences, and starts one.
//!
//! Other software may write to the store without a log entry. That shows in the number of quads, or
//! in the addresses of devices. Every function here blocks.

use std::sync::Arc;

use super::error::RegistryError;
use super::remote_sync::RemoteSync;

#[derive(Clone, Copy, PartialEq)]
pub enum CheckOutcome {
    Intact,
    Repaired,
}

impl RemoteSync {
    /// The first check of a new connection. Another vocabulary in the store needs a repair too.
    pub fn connect(self: &Arc<Self>) -> Result<CheckOutcome, RegistryError> {
        let position = self.current_replica()?.position;
        if position.has_other_vocabulary() {
            self.force_repair()
        } else {
            self.check()
        }
    }

    /// Like [`Self::connect`], but repairs the store whatever state it is in.
    pub fn connect_and_repair(self: &Arc<Self>) -> Result<CheckOutcome, RegistryError> {
        self.current_replica()?;
        self.force_repair()
    }

    /// Repairs the store if other software has written to it, or if its log calls for a repair.
    pub fn check(self: &Arc<Self>) -> Result<CheckOutcome, RegistryError> {
        let replica = self.current_replica()?;
        let drift = self.confirmed_drift()?;
        let needs_repair = drift != 0
            || replica.position.needs_repair()
            || self.remote.has_other_addresses(|| self.current_replica())?;
        if !needs_repair {
            return Ok(CheckOutcome::Intact);
        }
        self.repair(replica, drift)?;
        Ok(CheckOutcome::Repaired)
    }

    fn force_repair(self: &Arc<Self>) -> Result<CheckOutcome, RegistryError> {
        let replica = self.current_replica()?;
        let drift = self.confirmed_drift()?;
        self.repair(replica, drift)?;
        Ok(CheckOutcome::Repaired)
    }

    /// How many quads the store has beyond what its log accounts for.
    /// A store may count while a write is half done, so a difference must show twice.
    fn confirmed_drift(self: &Arc<Self>) -> Result<i64, RegistryError> {
        let end_of_log = || self.current_replica().map(|replica| replica.position);
        match self.remote.drift(end_of_log)? {
            Some(drift) if drift != 0 && self.remote.drift(end_of_log)? == Some(drift) => Ok(drift),
            _ => Ok(0),
        }
    }
}
