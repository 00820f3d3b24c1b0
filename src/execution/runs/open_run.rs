//! A run on a device, from when it is accepted until it ends.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::execution::owner::{Message, Ticket};
use crate::execution::records::LiveRun;

/// The record of an open run, and the way to reach its machine's owner.
pub struct OpenRun {
    pub live: Arc<LiveRun>,
    pub cancelled: CancellationToken,
    /// This token fires when the run is in its machine's queue, or has ended.
    pub has_left_schedule: CancellationToken,
    /// `None` until the run is queued. Its lock keeps a cancellation from overtaking the run on
    /// the way to the owner.
    ticket: Mutex<Option<Ticket>>,
}

impl OpenRun {
    pub fn new(live: Arc<LiveRun>) -> Arc<Self> {
        Arc::new(Self {
            live,
            cancelled: CancellationToken::new(),
            has_left_schedule: CancellationToken::new(),
            ticket: Mutex::default(),
        })
    }

    /// Hands the run to the owner of its machine, unless it has been cancelled.
    pub fn enqueue(&self, ticket: Ticket) {
        let mut held_ticket = self.ticket.lock();
        if !self.cancelled.is_cancelled() {
            ticket.send(Message::Run(Arc::clone(&self.live)));
            *held_ticket = Some(ticket);
            self.has_left_schedule.cancel();
        }
    }

    pub fn is_enqueued(&self) -> bool {
        self.ticket.lock().is_some()
    }

    /// Asks for the run to end. It does not wait for that.
    pub fn cancel(&self) {
        let ticket = self.ticket.lock();
        self.cancelled.cancel();
        if let Some(ticket) = &*ticket {
            ticket.send(Message::Cancel(self.live.read(|run| run.id)));
        }
    }

    /// Lets go of the machine, and wakes all who wait for the run.
    pub fn close(&self) {
        *self.ticket.lock() = None;
        self.has_left_schedule.cancel();
        self.live.release_waiters();
    }
}
