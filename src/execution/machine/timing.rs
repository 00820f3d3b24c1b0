//! The time as a machine's rules see it, and how long they wait for what.

use std::time::Duration;

/// The time since a fixed moment that the owner chooses.
pub type Time = Duration;

/// A report, or a second copy of one, is taken to arrive within this time or never.
pub const REPORT_DELAY: Duration = Duration::from_secs(1);
/// How long reports still count as part of a cycle that has ended.
pub const CYCLE_LINGER_TIME: Duration = Duration::from_secs(2);
/// How long a device has to take a command, and to show that it has.
pub const SETTLE_TIME: Duration = Duration::from_secs(5);

/// Knows the time of the current step, and collects the earliest time that a rule waits for.
#[derive(Default)]
pub struct Clock {
    now: Time,
    wake_time: Option<Time>,
}

impl Clock {
    /// Sets the time. Each step collects its wake time anew.
    pub fn begin_step(&mut self, now: Time) {
        self.now = now;
        self.wake_time = None;
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn wake_time(&self) -> Option<Time> {
        self.wake_time
    }

    /// Whether `time` has come. If not, this also sets a timer that wakes the machine then.
    pub fn has_reached(&mut self, time: Time) -> bool {
        if self.now >= time {
            return true;
        }
        self.wake_at(time);
        false
    }

    /// Has the machine stepped again at `time`, or earlier.
    pub fn wake_at(&mut self, time: Time) {
        self.wake_time = match self.wake_time {
            Some(earlier) => Some(earlier.min(time)),
            None => Some(time),
        };
    }
}
