//! Slows down the guessing of passwords. It goes by address, so nobody can lock a user out from afar.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::{Duration, Instant};

const FREE_FAILURES_PER_NAME: u32 = 5;
const FREE_FAILURES_PER_ADDRESS: u32 = 30;
const FIRST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const MEMORY: Duration = Duration::from_secs(15 * 60);
/// Made-up names must not fill the memory.
const NAME_BUCKETS: u64 = 1_024;

#[derive(Default)]
pub struct Throttle {
    /// The count, and the time of the last. `None` is the address as a whole.
    failures: HashMap<(IpAddr, Option<u64>), (u32, Instant)>,
    hasher: RandomState,
}

impl Throttle {
    /// The error is how long to wait.
    pub fn check_name(&self, from: IpAddr, name: &str, now: Instant) -> Result<(), Duration> {
        self.check((from, self.bucket(name)), FREE_FAILURES_PER_NAME, now)
    }

    pub fn check_address(&self, from: IpAddr, now: Instant) -> Result<(), Duration> {
        self.check((from, None), FREE_FAILURES_PER_ADDRESS, now)
    }

    pub fn note_failure(&mut self, from: IpAddr, name: &str, was_checked: bool, now: Instant) {
        let is_recent = |last: Instant| now.saturating_duration_since(last) < MEMORY;
        if self.failures.len() == self.failures.capacity() {
            self.failures.retain(|_, (_, last)| is_recent(*last));
        }
        for key in [self.bucket(name)]
            .into_iter()
            .chain(was_checked.then_some(None))
        {
            let (count, last) = self.failures.entry((from, key)).or_insert((0, now));
            (*count, *last) = (
                if is_recent(*last) {
                    count.saturating_add(1)
                } else {
                    1
                },
                now,
            );
        }
    }

    fn bucket(&self, name: &str) -> Option<u64> {
        Some(self.hasher.hash_one(name) % NAME_BUCKETS)
    }

    fn check(&self, key: (IpAddr, Option<u64>), free: u32, now: Instant) -> Result<(), Duration> {
        let left = self.failures.get(&key).and_then(|(count, last)| {
            let wait = FIRST_WAIT.saturating_mul(2_u32.saturating_pow(count.checked_sub(free)?));
            (*last + wait.min(LONGEST_WAIT)).checked_duration_since(now)
        });
        left.map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_doubles_up_to_a_minute_and_holds_for_one_address() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        let [here, there] = [[127, 0, 0, 1], [127, 0, 0, 2]].map(IpAddr::from);
        let waits = [(); 11].map(|()| {
            throttle.note_failure(here, "ops", true, now);
            throttle
                .check_name(here, "ops", now)
                .err()
                .map_or(0, |wait| wait.as_secs())
        });
        assert_eq!(waits, [0, 0, 0, 0, 2, 4, 8, 16, 32, 60, 60]);
        assert!(throttle.check_name(there, "ops", now).is_ok());
        (0..20).for_each(|n| throttle.note_failure(here, &n.to_string(), true, now));
        assert!(throttle.check_address(here, now).is_err());
        throttle.note_failure(here, "ops", true, now + MEMORY);
        assert!(throttle.check_name(here, "ops", now + MEMORY).is_ok());
    }
}
