//! Takes a device's report to the listing and to the run that is waiting for it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use super::Executor;
use super::lanes::Lane;
use super::runs::{LiveRun, Source};
use crate::rdf::Iri;
use crate::registry::RegistryError;
use crate::repository::RepositoryId;
use crate::vocabulary::State;

/// How long after its run a report may still trail in.
const STRAGGLE_TIME: Duration = Duration::from_secs(2);
/// A run that is this far behind asks the device, or reads the listing.
const MAX_UNREAD_REPORTS: usize = 256;

#[derive(Default)]
pub struct Listener {
    run: Option<(Arc<LiveRun>, mpsc::Sender<State>)>,
    /// The states reported since a run sent Start.
    cycle: Option<BTreeSet<State>>,
    run_ended: Option<Instant>,
}

impl Executor {
    /// A device knows nothing of repositories, so its run gets the report whichever is selected.
    pub async fn report_state(
        &self,
        selected: &RepositoryId,
        skill: &Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        let lane = self.lanes.find(skill);
        let (run, is_late) = lane.map_or((None, false), |lane| lane.listener.lock().hear(state));
        let mut repositories = BTreeSet::from([selected.clone()]);
        if let Some((run, _)) = &run {
            run.note_state(state, Source::Report);
            repositories.insert(run.repository());
            let world = self.registry.world();
            repositories.retain(|repository| world.has_skill(repository, skill));
        }
        if is_late {
            return Ok(());
        }
        let mut outcome = Ok(());
        for repository in &repositories {
            let written = self.registry.report_state(repository, skill.clone(), state).await;
            outcome =
                outcome.and(written.inspect(|()| self.reachability.note_heard(repository, skill)));
        }
        // Only now, so that the next run finds the listing as new as this one's knowledge.
        if let Some((_, reports)) = run {
            let _ = reports.try_send(state);
        }
        outcome
    }

    /// Whether a run is waiting for this skill's reports.
    pub fn awaits_reports(&self, skill: &Iri) -> bool {
        self.lanes.find(skill).is_some_and(|lane| lane.listener.lock().run.is_some())
    }
}

impl Lane {
    pub(super) fn listen(&self, run: Arc<LiveRun>) -> mpsc::Receiver<State> {
        let (sender, reports) = mpsc::channel(MAX_UNREAD_REPORTS);
        self.listener.lock().run = Some((run, sender));
        reports
    }

    pub(super) fn note_start(&self) {
        let mut listener = self.listener.lock();
        (listener.cycle, listener.run_ended) = (Some(BTreeSet::new()), None);
    }

    pub(super) fn stop_listening(&self) {
        let mut listener = self.listener.lock();
        (listener.run, listener.run_ended) = (None, Some(Instant::now()));
    }

    /// After a command from outside, any state may rightly follow.
    pub(super) fn note_raw_command(&self) {
        self.listener.lock().cycle = None;
    }
}

impl Listener {
    pub(super) fn is_active(&self) -> bool {
        self.run.is_some() || self.run_ended.is_some_and(|ended| ended.elapsed() < STRAGGLE_TIME)
    }

    fn hear(&mut self, state: State) -> (Option<(Arc<LiveRun>, mpsc::Sender<State>)>, bool) {
        if !self.is_active() {
            self.cycle = None;
        }
        let is_late = self.cycle.as_mut().is_some_and(|seen| is_overtaken(state, seen));
        (self.run.clone(), is_late)
    }
}

/// SkillUp sends each report on a connection of its own, so one can overtake another. A passing
/// state that comes for the first time after a state that follows it is old news.
fn is_overtaken(state: State, seen: &mut BTreeSet<State>) -> bool {
    use State::*;

    let successors: &[State] = match state {
        Starting => &[Execute, Completing, Complete, Held, Suspended, Stopped, Aborted],
        Execute => &[Completing, Complete, Stopped, Aborted],
        Completing => &[Complete, Stopped, Aborted],
        Holding => &[Held],
        Suspending => &[Suspended],
        Stopping => &[Stopped],
        Aborting => &[Aborted],
        Resetting => &[Idle],
        // Before Complete, these two are stragglers from the run before.
        Idle if !seen.contains(&Complete) => return false,
        _ => &[],
    };
    if state == Resetting && !seen.contains(&Complete) {
        return false;
    }
    seen.insert(state) && successors.iter().any(|later| seen.contains(later))
}

#[cfg(test)]
mod tests {
    use super::State::*;
    use super::*;

    #[track_caller]
    fn check(reports: &[State], late: &[State]) {
        let mut seen = BTreeSet::new();
        let found: Vec<_> =
            reports.iter().copied().filter(|s| is_overtaken(*s, &mut seen)).collect();
        assert_eq!(found, late);
    }

    #[test]
    fn only_a_passing_state_behind_its_successor_is_late() {
        check(&[Starting, Execute, Holding, Held, Unholding, Execute, Holding, Held], &[]);
        check(&[Idle, Resetting, Starting, Execute, Completing, Complete, Resetting, Idle], &[]);
        check(&[Execute, Stopping, Stopped, Resetting, Idle], &[]);
        check(&[Complete, Starting, Execute, Idle, Resetting], &[Starting, Execute, Resetting]);
        check(&[Aborted, Execute, Aborting, Clearing, Stopped], &[Execute, Aborting]);
    }
}
