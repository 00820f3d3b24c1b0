//! The time as a machine's rules see it, and how long they wait for what.

use std::time::Duration;

/// Since some fixed moment.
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

    /// If the time has not come yet, the machine is woken when it does.
    pub fn has_reached(&mut self, time: Time) -> bool {
        if self.now >= time {
            return true;
        }
        self.wake_time = Some(self.wake_time.map_or(time, |earlier| earlier.min(time)));
        false
    }
}
