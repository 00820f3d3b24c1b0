//! The whole simulated world at one moment: the device, the network, the disk and the process.

use std::collections::BTreeMap;
use std::fmt;

use super::agenda::Step;
use super::device::Device;
use super::invariants::InvariantChecker;
use super::journal::Journal;
use super::network::Network;
use super::owner::Owner;
use super::scenario::{Kind, Millis, Scenario};
use crate::vocabulary::State;

/// One play of a scenario.
pub struct History {
    pub now: Millis,
    pub kind: Kind,
    pub needs_claims: bool,
    pub network: Network,
    pub device: Device,
    /// `None` while the process is down.
    pub owner: Option<Owner>,
    pub disk: Journal,
    pub disk_full_until: Millis,
    pub listed_state: Option<State>,
    /// Whether that state is from the device, and not from the description.
    pub has_listed_report: bool,
    pub upload_count: usize,
    pub checker: InvariantChecker,
    pub trace: Trace,
    /// The planned steps, by time and then in the order of planning.
    pub agenda: BTreeMap<(Millis, usize), Step>,
    planned_count: usize,
    /// The request that a device without states answers when its work is over.
    pub unanswered_start: Option<usize>,
}

/// The log of a history, for a failure message. The default keeps no lines.
#[derive(Default)]
pub struct Trace(Option<Vec<String>>);

impl History {
    pub fn new(scenario: &Scenario, trace: Trace) -> Self {
        let kind = scenario.design.kind;
        Self {
            now: 0,
            kind,
            needs_claims: scenario.needs_claims,
            network: Network::new(scenario),
            device: Device::new(scenario.design),
            owner: Some(Owner::new(Journal::default())),
            disk: Journal::default(),
            disk_full_until: 0,
            listed_state: described_state(kind),
            has_listed_report: false,
            upload_count: 0,
            checker: InvariantChecker::new(scenario.design),
            trace,
            agenda: BTreeMap::new(),
            planned_count: 0,
            unanswered_start: None,
        }
    }

    /// Panics while the process is down.
    pub fn owner(&mut self) -> &mut Owner {
        self.owner.as_mut().unwrap()
    }

    pub fn plan(&mut self, time: Millis, step: Step) {
        self.planned_count += 1;
        self.agenda.insert((time, self.planned_count), step);
    }

    pub fn new_request_number(&mut self) -> usize {
        self.planned_count += 1;
        self.planned_count
    }

    /// Adds a line to the trace. The line is only made if the trace is kept.
    pub fn log(&mut self, line: impl FnOnce() -> String) {
        if let Some(lines) = &mut self.trace.0 {
            lines.push(format!("{:>6} ms  {}", self.now, line()));
        }
    }
}

/// The state that a description puts into the listing.
pub fn described_state(kind: Kind) -> Option<State> {
    if kind.is_stateless() {
        None
    } else {
        Some(State::Idle)
    }
}

impl Trace {
    pub fn kept() -> Self {
        Self(Some(Vec::new()))
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for line in self.0.iter().flatten() {
            writeln!(formatter, "{line}")?;
        }
        Ok(())
    }
}
