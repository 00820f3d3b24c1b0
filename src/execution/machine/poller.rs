//! Decides when to poll a device for its state, and which reading is new enough to act on.
//!
//! One poll is open at a time. The pause between polls doubles for as long as nothing happens.

use std::sync::Arc;
use std::time::Duration;

use super::device::{Description, Reading};
use super::events::PollId;
use super::timing::{Clock, Time};

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// How long an outdated poll may hold up the next one.
const OUTDATED_POLL_TIME: Duration = Duration::from_millis(200);

/// The open poll and the latest reading of one machine.
#[derive(Default)]
pub struct Poller {
    next_id: PollId,
    /// Polls with a lower id began before something that may have changed the state.
    fresh_from: PollId,
    open: Option<Poll>,
    latest: Option<LatestReading>,
    pause: Duration,
}

/// A poll that has not been answered yet.
pub struct Poll {
    pub id: PollId,
    pub target: Arc<Description>,
    /// A report has come since the poll began, and may be newer than the poll's answer.
    pub is_overtaken_by_report: bool,
    asked_at: Time,
}

struct LatestReading {
    poll_id: PollId,
    reading: Reading,
    arrived_at: Time,
}

impl Poller {
    /// The id that the next poll gets.
    pub fn next_id(&self) -> PollId {
        self.next_id
    }

    /// Makes all polls so far outdated, and the next one due at once.
    pub fn invalidate(&mut self) {
        self.fresh_from = self.next_id;
        self.pause = Duration::ZERO;
    }

    /// The latest reading, unless [`Self::invalidate`] was called after its poll began.
    pub fn fresh_reading(&self) -> Option<&Reading> {
        match &self.latest {
            Some(latest) if latest.poll_id >= self.fresh_from => Some(&latest.reading),
            _ => None,
        }
    }

    /// The latest reading, fresh or not, if it is younger than `age`.
    pub fn recent_reading(&self, now: Time, age: Duration) -> Option<&Reading> {
        match &self.latest {
            Some(latest) if now < latest.arrived_at + age => Some(&latest.reading),
            _ => None,
        }
    }

    /// Opens a poll if one is due, and returns its id.
    pub fn poll_if_due(&mut self, target: &Arc<Description>, clock: &mut Clock) -> Option<PollId> {
        let due = match (&self.open, &self.latest) {
            (Some(open), _) if open.id >= self.fresh_from => return None,
            (Some(open), _) => open.asked_at + OUTDATED_POLL_TIME,
            (None, Some(latest)) => latest.arrived_at + self.pause,
            (None, None) => Time::ZERO,
        };
        if !clock.has_reached(due) {
            return None;
        }

        let id = self.next_id;
        self.next_id += 1;
        self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        let target = Arc::clone(target);
        self.open = Some(Poll {
            id,
            target,
            is_overtaken_by_report: false,
            asked_at: clock.now(),
        });
        Some(id)
    }

    pub fn note_report(&mut self) {
        if let Some(open) = &mut self.open {
            open.is_overtaken_by_report = true;
        }
    }

    /// Takes the open poll, now that it is answered. `None` if a later poll has replaced it.
    pub fn close(&mut self, id: PollId) -> Option<Poll> {
        self.open.take_if(|open| open.id == id)
    }

    /// Keeps the answer to a poll as the latest reading.
    pub fn keep(&mut self, poll_id: PollId, reading: Reading, now: Time) {
        self.latest = Some(LatestReading {
            poll_id,
            reading,
            arrived_at: now,
        });
    }
}
