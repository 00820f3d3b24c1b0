//! What the simulated process holds in memory: the real [`Machine`], and the bookkeeping of its
//! owner and its driver. A crash loses all of it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::agenda::Request;
use super::device::Sender;
use super::journal::Journal;
use super::scenario::{Millis, Number};
use crate::execution::machine::{Call, CommandId, Description, Machine};

pub const DEVICE_TIMEOUT: Millis = 4_000;

pub struct Owner {
    pub machine: Machine,
    /// The journal as the process knows it, which may be ahead of the disk.
    pub journal: Journal,
    pub has_recalled: bool,
    /// The upload whose description the active run has.
    pub described_upload: usize,
    /// Each raw command and each run has descriptions of its own, which shows who sends a call.
    pub senders: Vec<(Arc<Description>, Sender)>,
    pub calls: BTreeMap<CommandId, PreparedCall>,
    pub open_requests: BTreeMap<usize, Request>,
    /// When the latest write reaches the disk.
    pub latest_write: Millis,
}

/// A call that the driver holds until the rules release it.
pub struct PreparedCall {
    pub call: Call,
    pub depth: Option<Number>,
}

impl Owner {
    pub fn new(journal: Journal) -> Self {
        Self {
            machine: Machine::new(Duration::from_millis(DEVICE_TIMEOUT)),
            journal,
            has_recalled: false,
            described_upload: 0,
            senders: Vec::new(),
            calls: BTreeMap::new(),
            open_requests: BTreeMap::new(),
            latest_write: 0,
        }
    }

    pub fn wake_time(&self) -> Option<Millis> {
        Some(self.machine.wake_time()?.as_millis() as Millis)
    }

    /// Whether no run or command is open. The claim for the work of a raw Start may stay, for
    /// instance while the device is Held.
    pub fn has_ended_everything(&self) -> bool {
        let machine = &self.machine;
        if machine.dispatcher.claim.is_held() {
            return machine.active.is_none() && machine.dispatcher.commands.list.is_empty();
        }
        machine.is_idle()
    }

    pub fn request(&self, number: usize) -> Option<Request> {
        self.open_requests.get(&number).copied()
    }

    pub fn sender_of(&self, call: &Call) -> Option<Sender> {
        let found = self
            .senders
            .iter()
            .find(|(target, _)| Arc::ptr_eq(target, &call.target));
        found.map(|(_, sender)| *sender)
    }
}
