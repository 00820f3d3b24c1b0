//! Decides what becomes of each message between the registry and the device.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::scenario::{Fault, Millis, Scenario};

/// A message is at most this late, which is within the rules' `REPORT_DELAY`.
pub const LONGEST_DELAY: Millis = 900;

/// The simulated network. Its random numbers also decide the faults of the device.
pub struct Network {
    random: Rng,
    faults: BTreeSet<Fault>,
    /// OPC UA has one connection, so nothing overtakes anything.
    keeps_order: bool,
    cut_until: Millis,
    /// For each [`Route`], when its latest message arrives.
    latest_arrival: [Millis; 3],
}

#[derive(Clone, Copy)]
pub enum Route {
    Request,
    Answer,
    Report,
}

impl Network {
    pub fn new(scenario: &Scenario) -> Self {
        Self {
            random: Rng::with_seed(scenario.network_seed),
            faults: scenario.faults.clone(),
            keeps_order: scenario.design.kind.is_plc(),
            cut_until: 0,
            latest_arrival: [0; 3],
        }
    }

    /// Loses every message that is sent before `time`.
    pub fn cut_until(&mut self, time: Millis) {
        self.cut_until = self.cut_until.max(time);
    }

    pub fn remove_faults(&mut self) {
        self.faults.clear();
    }

    /// Whether the fault occurs this time. A fault of the scenario does so one time in five.
    pub fn injects(&mut self, fault: Fault) -> bool {
        self.faults.contains(&fault) && self.random.u8(..5) == 0
    }

    /// The time of a step that goes well.
    pub fn short_delay(&mut self) -> Millis {
        self.random.u64(1..=4)
    }

    /// When a message that is sent now arrives. `None` if it is lost.
    pub fn arrival(&mut self, route: Route, now: Millis) -> Option<Millis> {
        let (loss, lateness) = match route {
            Route::Request => (Fault::LostRequests, Fault::LateMessages),
            Route::Answer => (Fault::LostAnswers, Fault::LateMessages),
            Route::Report => (Fault::LostReports, Fault::LateReports),
        };
        if now < self.cut_until || self.injects(loss) {
            return None;
        }

        let delay = if self.injects(lateness) {
            self.random.u64(..LONGEST_DELAY)
        } else {
            self.short_delay()
        };
        let latest = &mut self.latest_arrival[route as usize];
        let has_no_reordering = self.keeps_order || !self.faults.contains(&lateness);
        *latest = if has_no_reordering {
            (*latest).max(now + delay)
        } else {
            now + delay
        };
        Some(*latest)
    }
}
