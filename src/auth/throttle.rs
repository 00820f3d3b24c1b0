//! Slows down the guessing of passwords.
//!
//! After a few failures a caller must wait, and each further failure doubles the wait. Failures are
//! counted for each address, so nobody can lock a user out from another host.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::time::{Duration, Instant};

const FREE_FAILURES_PER_NAME: u32 = 5;
const FREE_FAILURES_PER_ADDRESS: u32 = 30;
const FIRST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// A count starts anew when its latest failure is this old.
const FORGET_AFTER: Duration = Duration::from_secs(15 * 60);
/// Names are hashed into this many buckets, so that made-up names cannot fill the memory.
const NAME_BUCKETS: u64 = 1_024;

/// The failed logins of the recent past.
#[derive(Default)]
pub struct Throttle {
    failures: HashMap<Scope, Failures>,
    name_hasher: RandomState,
}

/// Which logins share a count.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Scope {
    /// All logins from an address.
    Address(IpAddr),
    /// The logins from an address under one name.
    Name { from: IpAddr, bucket: u64 },
}

struct Failures {
    count: u32,
    latest: Instant,
}

impl Failures {
    fn is_recent(&self, now: Instant) -> bool {
        now.saturating_duration_since(self.latest) < FORGET_AFTER
    }
}

impl Throttle {
    /// How long the address must still wait before it may try this name, if at all.
    pub fn wait_for_name(&self, from: IpAddr, name: &str, now: Instant) -> Option<Duration> {
        self.remaining_wait(self.name_scope(from, name), FREE_FAILURES_PER_NAME, now)
    }

    /// How long the address must still wait before it may try any name, if at all.
    pub fn wait_for_address(&self, from: IpAddr, now: Instant) -> Option<Duration> {
        self.remaining_wait(Scope::Address(from), FREE_FAILURES_PER_ADDRESS, now)
    }

    /// Counts a failure for the name, and for the address as a whole.
    pub fn count_failure(&mut self, from: IpAddr, name: &str, now: Instant) {
        self.count_failure_of_name(from, name, now);
        self.increment(Scope::Address(from), now);
    }

    /// Counts a failure for the name only, so that the wait of the address does not grow.
    pub fn count_failure_of_name(&mut self, from: IpAddr, name: &str, now: Instant) {
        // Old counts are removed only when the map is full, so that this is seldom done.
        if self.failures.len() == self.failures.capacity() {
            self.failures.retain(|_, failures| failures.is_recent(now));
        }
        self.increment(self.name_scope(from, name), now);
    }

    fn increment(&mut self, scope: Scope, now: Instant) {
        let count = match self.failures.get(&scope) {
            Some(failures) if failures.is_recent(now) => failures.count.saturating_add(1),
            _ => 1,
        };
        self.failures.insert(scope, Failures { count, latest: now });
    }

    fn name_scope(&self, from: IpAddr, name: &str) -> Scope {
        let bucket = self.name_hasher.hash_one(name) % NAME_BUCKETS;
        Scope::Name { from, bucket }
    }

    fn remaining_wait(&self, scope: Scope, free_failures: u32, now: Instant) -> Option<Duration> {
        let failures = self.failures.get(&scope)?;
        let doublings = failures.count.checked_sub(free_failures)?;
        let wait = FIRST_WAIT.saturating_mul(2_u32.saturating_pow(doublings));
        let wait_ends = failures.latest + wait.min(LONGEST_WAIT);
        wait_ends.checked_duration_since(now)
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    const HERE: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 1));
    const ELSEWHERE: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2));

    fn after_failures_of_ops(count: u32, now: Instant) -> Throttle {
        let mut throttle = Throttle::default();
        for _ in 0..count {
            throttle.count_failure(HERE, "ops", now);
        }
        throttle
    }

    #[test]
    fn the_wait_doubles_up_to_a_minute() {
        let now = Instant::now();
        let cases = [
            (4, None),
            (5, Some(2)),
            (6, Some(4)),
            (9, Some(32)),
            (10, Some(60)),
            (100, Some(60)),
        ];
        for (failures, seconds) in cases {
            let wait = after_failures_of_ops(failures, now).wait_for_name(HERE, "ops", now);
            assert_eq!(wait, seconds.map(Duration::from_secs), "{failures}");
        }
    }

    #[test]
    fn failures_do_not_lock_out_another_address() {
        let now = Instant::now();
        let throttle = after_failures_of_ops(100, now);
        assert_eq!(throttle.wait_for_name(ELSEWHERE, "ops", now), None);
        assert_eq!(throttle.wait_for_address(ELSEWHERE, now), None);
    }

    #[test]
    fn failures_under_many_names_add_up_for_their_address() {
        let now = Instant::now();
        let mut throttle = Throttle::default();
        for number in 0..FREE_FAILURES_PER_ADDRESS {
            assert_eq!(throttle.wait_for_address(HERE, now), None);
            throttle.count_failure(HERE, &number.to_string(), now);
        }
        assert_eq!(throttle.wait_for_address(HERE, now), Some(FIRST_WAIT));
    }

    #[test]
    fn old_failures_are_forgotten() {
        let now = Instant::now();
        let mut throttle = after_failures_of_ops(10, now);
        let later = now + FORGET_AFTER;
        throttle.count_failure(HERE, "ops", later);
        assert_eq!(throttle.wait_for_name(HERE, "ops", later), None);
    }
}
