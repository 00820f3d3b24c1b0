//! Notices reports that arrive out of order.
//!
//! SkillUp sends each report on a connection of its own, so one can overtake another.

use std::collections::BTreeSet;

use super::timing::{CYCLE_LINGER_TIME, Time};
use crate::vocabulary::State;

/// The reports since the latest Start.
#[derive(Default)]
pub struct ReportSequence {
    cycle: Option<Cycle>,
    /// A run has learnt of Complete from a poll, and the report of it may still be on its way.
    is_complete_owed: bool,
}

/// One pass through the state machine, from a Start until shortly after the last activity.
struct Cycle {
    seen: BTreeSet<State>,
    /// A run has sent the Start, and no raw command has come between.
    is_of_a_run: bool,
    has_completed: bool,
    last_activity: Time,
}

impl ReportSequence {
    pub fn begin_cycle(&mut self, is_of_a_run: bool, now: Time) {
        let seen = BTreeSet::new();
        self.cycle = Some(Cycle {
            seen,
            is_of_a_run,
            has_completed: false,
            last_activity: now,
        });
    }

    /// Stops treating the cycle as a run's, since any state may rightly follow a raw command.
    pub fn note_raw_command(&mut self) {
        if let Some(cycle) = &mut self.cycle {
            cycle.is_of_a_run = false;
        }
    }

    pub fn note_activity(&mut self, now: Time) {
        if let Some(cycle) = &mut self.cycle {
            cycle.last_activity = now;
        }
    }

    /// Notes that a run's work has completed on a device that can be polled.
    pub fn note_completion(&mut self) {
        if let Some(cycle) = &mut self.cycle {
            cycle.has_completed = true;
            self.is_complete_owed = !cycle.seen.contains(&State::Complete);
        }
    }

    pub fn end_cycle_if_old(&mut self, now: Time) {
        self.cycle
            .take_if(|cycle| now > cycle.last_activity + CYCLE_LINGER_TIME);
    }

    pub fn has_cycle(&self) -> bool {
        self.cycle.is_some()
    }

    pub fn is_cycle_of_a_run(&self) -> bool {
        self.cycle.as_ref().is_some_and(|cycle| cycle.is_of_a_run)
    }

    /// Whether the report probably belongs to work that is over. `known` is the state so far.
    pub fn is_probably_stale(&mut self, state: State, known: Option<State>) -> bool {
        use State::*;

        if state == Complete && std::mem::take(&mut self.is_complete_owed) {
            return known != Some(Complete);
        }

        let is_of_work = matches!(
            state,
            Starting | Execute | Completing | Complete | Resetting
        );
        let Some(cycle) = &self.cycle else {
            return false;
        };
        is_of_work && known == Some(Idle) && cycle.is_of_a_run && cycle.has_completed
    }

    /// Notes the report, and returns whether a later state has been reported before it.
    pub fn is_late(&mut self, state: State) -> bool {
        match &mut self.cycle {
            Some(cycle) => is_overtaken(state, &mut cycle.seen),
            None => false,
        }
    }
}

/// Adds `state` to `seen`, and returns whether it is new there although a successor is not.
fn is_overtaken(state: State, seen: &mut BTreeSet<State>) -> bool {
    use State::*;

    let successors: &[State] = match state {
        Starting => &[
            Execute, Completing, Complete, Held, Suspended, Stopped, Aborted,
        ],
        Execute => &[Completing, Complete, Stopped, Aborted],
        Completing => &[Complete, Stopped, Aborted],
        Holding => &[Held],
        Suspending => &[Suspended],
        Stopping => &[Stopped],
        Aborting => &[Aborted],
        Complete => &[Resetting, Idle, Stopped, Aborted],
        Resetting => &[Idle],
        _ => &[],
    };
    // Before any work, these two belong to the cycle before.
    if matches!(state, Resetting | Idle) && seen.is_empty() {
        return false;
    }
    let is_first_report = seen.insert(state);
    is_first_report && successors.iter().any(|later| seen.contains(later))
}

#[cfg(test)]
mod tests {
    use super::State::*;
    use super::*;

    #[track_caller]
    fn check(reports: &[State], late: &[State]) {
        let mut seen = BTreeSet::new();
        let found: Vec<_> = reports
            .iter()
            .copied()
            .filter(|state| is_overtaken(*state, &mut seen))
            .collect();
        assert_eq!(found, late);
    }

    #[test]
    fn only_a_state_behind_its_successor_is_late() {
        check(
            &[
                Starting, Execute, Holding, Held, Unholding, Execute, Holding, Held,
            ],
            &[],
        );
        check(
            &[
                Idle, Resetting, Starting, Execute, Completing, Complete, Resetting, Idle,
            ],
            &[],
        );
        check(&[Execute, Stopping, Stopped, Resetting, Idle], &[]);
        check(
            &[Complete, Starting, Execute, Idle, Resetting],
            &[Starting, Execute, Resetting],
        );
        check(&[Execute, Stopped, Complete], &[Complete]);
        check(&[Execute, Idle, Complete], &[Complete]);
        check(
            &[Aborted, Execute, Aborting, Clearing, Stopped],
            &[Execute, Aborting],
        );
    }
}
