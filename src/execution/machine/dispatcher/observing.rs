//! Handles reports and readings: decides which of them count as the state, and which are listed.

use super::state::{DeferredReport, Dispatcher};
use crate::execution::machine::device::{DeviceTime, Reading, StateAnswer};
use crate::execution::machine::events::{Effect, PollId, Report, RequestId};
use crate::execution::machine::known_state::{Basis, Observation};
use crate::execution::machine::timing::CYCLE_LINGER_TIME;
use crate::vocabulary::State;

/// The time between a run's Start and the run's end.
#[derive(Clone, Copy)]
pub struct RunCycle {
    /// The device's time when it was found Idle. A report from before that is of earlier work.
    pub idle_device_time: Option<DeviceTime>,
}

/// A report, with what the dispatcher has found out about its age.
#[derive(Clone, Copy)]
pub struct ClassifiedReport {
    pub state: State,
    pub device_time: Option<DeviceTime>,
    /// A state that follows the reported one is known already.
    pub is_late: bool,
    /// The report probably belongs to earlier work.
    pub is_probably_stale: bool,
}

/// The answer to a poll, for the active run.
pub struct PollResult {
    pub poll_id: PollId,
    pub reading: Reading,
    /// The reading is not known to be behind a report: none came during the poll, or the reading
    /// has a device time.
    pub is_newest: bool,
}

impl Dispatcher {
    /// Lists, defers or drops a report. Returns `None` if it is known to be of earlier work.
    pub fn handle_report(
        &mut self,
        report: Report,
        cycle: Option<RunCycle>,
    ) -> Option<ClassifiedReport> {
        let Report {
            request,
            state,
            device_time,
            ..
        } = report;
        let now = self.now();
        if cycle.is_none() {
            self.report_sequence.end_cycle_if_old(now);
        }
        self.report_sequence.note_activity(now);

        if is_before(device_time, cycle.and_then(|cycle| cycle.idle_device_time)) {
            self.acknowledge(request);
            return None;
        }

        let is_probably_stale = device_time.is_none()
            && self
                .report_sequence
                .is_probably_stale(state, self.known_state.state())
            && self.known_state.can_be_polled;
        let is_late = is_probably_stale || self.is_late(&report);
        if is_probably_stale {
            self.defer_report(report);
        } else {
            self.apply_report(&report, is_late);
        }
        Some(ClassifiedReport {
            state,
            device_time,
            is_late,
            is_probably_stale,
        })
    }

    /// Whether a state that follows the reported one is known already.
    fn is_late(&mut self, report: &Report) -> bool {
        if report.device_time.is_none() {
            return self.report_sequence.is_late(report.state);
        }

        // The limit on the age keeps a clock that is set back from hiding every report.
        let reading = self.poller.recent_reading(self.now(), CYCLE_LINGER_TIME);
        is_before(
            report.device_time,
            reading.and_then(|reading| reading.device_time),
        )
    }

    /// Has the device polled in place of believing the report.
    fn defer_report(&mut self, report: Report) {
        self.poller.invalidate();
        if let Some(request) = report.request {
            let target = report.target;
            self.deferred_reports
                .push(DeferredReport { request, target });
        }
    }

    fn apply_report(&mut self, report: &Report, is_late: bool) {
        let Report {
            request,
            state,
            device_time,
            ..
        } = *report;
        if !is_late {
            self.poller.note_report();
            let observation = Observation {
                state,
                basis: Basis::Report,
            };
            self.known_state
                .observe(observation, &report.target.skill, self.now());
        }

        // Outside a run, the listing shows the last report whatever it is.
        let is_hidden =
            is_late && (device_time.is_some() || self.report_sequence.is_cycle_of_a_run());
        if is_hidden {
            self.acknowledge(request);
        } else if request.is_some() {
            let skill = report.target.key.clone();
            self.effects.push(Effect::List {
                skill,
                state,
                request,
            });
        }
    }

    /// Answers a report that stays out of the listing, if its sender waits.
    fn acknowledge(&mut self, request: Option<RequestId>) {
        if let Some(request) = request {
            self.effects.push(Effect::Acknowledge(request));
        }
    }

    /// Handles the answer to a poll. Returns `None` if a later poll has replaced that one.
    pub fn handle_reading(&mut self, id: PollId, mut reading: Reading) -> Option<PollResult> {
        let poll = self.poller.close(id)?;
        let target = poll.target;
        let now = self.now();
        // A server that hangs up, and has never had states, just does not know the path.
        let has_states =
            target.describes_states() || self.known_state.has_given_states(&target.skill);
        if matches!(reading.state, StateAnswer::HungUp(_)) && !has_states {
            reading.state = StateAnswer::NotOffered;
        }
        self.poller.keep(id, reading.clone(), now);

        self.learn_about_device(&reading);

        let is_fresh = self.poller.fresh_reading().is_some();
        let is_newest = !poll.is_overtaken_by_report || reading.device_time.is_some();
        if let Some(state) = reading.known_state() {
            if is_fresh {
                let observation = Observation {
                    state,
                    basis: Basis::Reading,
                };
                self.known_state.observe(observation, &target.skill, now);
            }
            if is_newest {
                self.effects.push(Effect::List {
                    skill: target.key.clone(),
                    state,
                    request: None,
                });
            }
        }
        Some(PollResult {
            poll_id: id,
            reading,
            is_newest,
        })
    }

    /// Notes what the latest reading shows apart from the state.
    fn learn_about_device(&mut self, reading: &Reading) {
        let now = self.now();
        let is_answered = reading.failure().is_none();

        // Only a poll that began after all commands were answered shows what became of them.
        if self.poller.fresh_reading().is_some() && !self.commands.is_any_under_way() {
            self.command_variable.note_reading(reading, now);
            if is_answered {
                self.known_state.note_contact(now);
            }
        }

        if is_answered {
            self.known_state.can_be_polled = reading.known_state().is_some();
            self.known_state.has_clock = reading.device_time.is_some();
            if let Some(work) = &mut self.raw_work {
                work.last_contact = now;
            }
        }
    }

    /// Answers the deferred reports once a fresh reading has put the true state into the listing.
    pub(super) fn advance_deferred_reports(&mut self) {
        let Some(deferred) = self.deferred_reports.first() else {
            return;
        };
        if self.poller.fresh_reading().is_none() {
            let target = deferred.target.clone();
            self.poll_if_due(&target);
            return;
        }

        let answers = self
            .deferred_reports
            .drain(..)
            .map(|deferred| Effect::Acknowledge(deferred.request));
        self.effects.extend(answers);
    }

    /// Starts the time for which further reports still count as part of the run's cycle.
    pub fn note_end_of_run(&mut self) {
        self.report_sequence.note_activity(self.clock.now());
    }
}

/// Whether both device times are known, and the first is the earlier one.
fn is_before(device_time: Option<DeviceTime>, other: Option<DeviceTime>) -> bool {
    match (device_time, other) {
        (Some(device_time), Some(other)) => device_time < other,
        _ => false,
    }
}
