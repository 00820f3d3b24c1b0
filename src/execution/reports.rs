//! Takes a device's report to the listing and to the run that is waiting for it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use super::Executor;
use super::invocation::Answer;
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
    /// When a run learnt of Complete by asking; the report of it may still be on its way.
    owed_complete: Option<Instant>,
    /// The latest run has seen its work complete, on a device that can be asked.
    is_confirmable: bool,
    /// Reported to any repository, and not ended since by a state that can follow it.
    halt: Option<State>,
}

#[derive(Default)]
struct Heard {
    run: Option<(Arc<LiveRun>, mpsc::Sender<State>)>,
    /// A newer state has been reported already.
    is_late: bool,
    doubt: Option<Doubt>,
}

/// A report may belong to work that is over, so the device is asked.
#[derive(Clone, Copy)]
enum Doubt {
    /// That work has only just ended: the report counts if the device confirms it.
    Strong,
    /// It counts unless the device names another state, since it may no longer be one that answers.
    Slight,
}

impl Executor {
    /// A device knows nothing of repositories, so its run gets the report whichever is selected.
    pub async fn report_state(
        &self,
        selected: &RepositoryId,
        skill: &Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        let is_listed = self.registry.world().has_skill(selected, skill);
        let lane = if is_listed { Some(self.lanes.of(skill)) } else { self.lanes.find(skill) };
        let heard = lane.map(|lane| lane.listener.lock().hear(state));
        let Heard { run, is_late, doubt } = heard.unwrap_or_default();
        let repository = run.as_ref().map_or_else(|| selected.clone(), |(run, _)| run.repository());
        if let Some(doubt) = doubt
            && self.contradicts(&repository, skill, state, doubt).await
        {
            return Ok(());
        }
        let mut repositories = BTreeSet::from([selected.clone()]);
        if let Some((run, _)) = &run {
            run.note_state(state, Source::Report);
            repositories.insert(repository);
            let world = self.registry.world();
            repositories.retain(|repository| world.has_skill(repository, skill));
        }
        let mut outcome = Ok(());
        for repository in repositories.iter().filter(|_| !is_late) {
            let written = self.registry.report_state(repository, skill.clone(), state).await;
            outcome =
                outcome.and(written.inspect(|()| self.reachability.note_heard(repository, skill)));
        }
        // Only now, so that the next run finds the listing as new as this one's knowledge.
        if let Some((_, reports)) = run.filter(|_| !is_late || state == State::Complete) {
            let _ = reports.try_send(state);
        }
        outcome
    }

    async fn contradicts(
        &self,
        repository: &RepositoryId,
        skill: &Iri,
        state: State,
        doubt: Doubt,
    ) -> bool {
        let Some(skill) = self.registry.world().skill(repository, skill).cloned() else {
            return false;
        };
        match self.ask_state(repository, &skill).await {
            Answer::State(actual) => actual != state,
            Answer::CannotTell | Answer::Silence(_) => matches!(doubt, Doubt::Strong),
        }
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
        listener.is_confirmable = false;
    }

    pub(super) fn stop_listening(&self) {
        let mut listener = self.listener.lock();
        (listener.run, listener.run_ended) = (None, Some(Instant::now()));
    }

    pub(super) fn note_complete(&self) {
        let mut listener = self.listener.lock();
        listener.is_confirmable = true;
        let is_reported =
            listener.cycle.as_ref().is_some_and(|seen| seen.contains(&State::Complete));
        listener.owed_complete = (!is_reported).then(Instant::now);
    }

    pub(super) fn halt(&self) -> Option<State> {
        self.listener.lock().halt
    }

    /// After a command from outside, any state may rightly follow.
    pub(super) fn note_raw_command(&self) {
        self.listener.lock().cycle = None;
    }
}

impl Listener {
    pub(super) fn is_worth_keeping(&self) -> bool {
        self.is_active() || self.owed_complete.is_some() || self.halt.is_some()
    }

    fn is_active(&self) -> bool {
        self.run.is_some() || self.run_ended.is_some_and(|ended| ended.elapsed() < STRAGGLE_TIME)
    }

    /// Whether the run has brought the skill back to Idle, or has ended.
    fn has_been_idle(&self) -> bool {
        self.run.as_ref().is_none_or(|(run, _)| run.last_state() == Some(State::Idle))
    }

    fn hear(&mut self, state: State) -> Heard {
        if !self.is_active() {
            self.cycle = None;
        }
        let is_of_work = matches!(
            state,
            State::Starting
                | State::Execute
                | State::Completing
                | State::Complete
                | State::Resetting
        );
        let owed = self.owed_complete.take_if(|_| state == State::Complete);
        let is_straggling = owed.is_some_and(|since| since.elapsed() < STRAGGLE_TIME)
            || (is_of_work && self.is_confirmable && self.cycle.is_some() && self.has_been_idle());
        let doubt = if is_straggling { Some(Doubt::Strong) } else { owed.map(|_| Doubt::Slight) };
        let cycle = self.cycle.as_mut().filter(|_| doubt.is_none());
        let is_late = cycle.is_some_and(|seen| is_overtaken(state, seen));
        match state {
            State::Stopped | State::Aborted => self.halt = Some(state),
            State::Resetting | State::Idle => self.halt = None,
            _ => {}
        }
        Heard { run: self.run.clone(), is_late, doubt }
    }
}

/// SkillUp sends each report on a connection of its own, so one can overtake another. A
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
        Complete => &[Resetting, Idle, Stopped, Aborted],
        Resetting => &[Idle],
        _ => &[],
    };
    // Before any work, these two are stragglers from the run before.
    if matches!(state, Resetting | Idle) && seen.is_empty() {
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
    fn only_a_state_behind_its_successor_is_late() {
        check(&[Starting, Execute, Holding, Held, Unholding, Execute, Holding, Held], &[]);
        check(&[Idle, Resetting, Starting, Execute, Completing, Complete, Resetting, Idle], &[]);
        check(&[Execute, Stopping, Stopped, Resetting, Idle], &[]);
        check(&[Complete, Starting, Execute, Idle, Resetting], &[Starting, Execute, Resetting]);
        check(&[Execute, Stopped, Complete], &[Complete]);
        check(&[Execute, Idle, Complete], &[Complete]);
        check(&[Aborted, Execute, Aborting, Clearing, Stopped], &[Execute, Aborting]);
    }
}
