//! A run on a device, from when it is accepted until it ends.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::execution::live_run::LiveRun;
use crate::execution::owner::{Message, Ticket};

pub struct OpenRun {
    pub live: Arc<LiveRun>,
    pub cancelled: CancellationToken,
    /// Set when the run is in its machine's queue, or has ended.
    pub has_left_schedule: CancellationToken,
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
        let mut own = self.ticket.lock();
        if !self.cancelled.is_cancelled() {
            ticket.send(Message::Run(Arc::clone(&self.live)));
            *own = Some(ticket);
            self.has_left_schedule.cancel();
        }
    }

    pub fn is_enqueued(&self) -> bool {
        self.ticket.lock().is_some()
    }

    pub fn cancel(&self) {
        let ticket = self.ticket.lock();
        self.cancelled.cancel();
        if let Some(ticket) = &*ticket {
            ticket.send(Message::Cancel(self.live.read(|run| run.id)));
        }
    }

    pub fn close(&self) {
        *self.ticket.lock() = None;
        self.has_left_schedule.cancel();
        self.live.release_waiters();
    }
}
