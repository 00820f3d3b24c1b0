//! Finds the skill for a run.

use std::sync::Arc;

use futures_util::{StreamExt, stream};

use super::{Run, RunError, RunRequest, Runs, Subject};
use crate::catalog::Skill;
use crate::execution::drivers::pull;
use crate::execution::invocation::Answer;
use crate::execution::lanes::Place;
use crate::execution::state_machine::needs_an_operator;
use crate::rdf::Iri;
use crate::repository::RepositoryId;
use crate::vocabulary::State;

const MAX_QUESTIONS_AT_ONCE: usize = 32;

/// The better first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Readiness {
    Idle,
    /// Complete, or of unknown state.
    Free,
    Busy,
}

impl Runs {
    /// Whether it could be accepted now. The parameters named in `open` have stand-ins as values.
    pub fn check(
        &self,
        repository: &RepositoryId,
        request: &RunRequest,
        open: &[&str],
    ) -> Result<(), RunError> {
        match self.as_request(repository, request, open) {
            Some(outcome) => Ok(outcome.map(drop)?),
            None => self.candidates(repository, request).map(drop),
        }
    }

    /// `None` unless it is one for tenants.
    pub(super) fn as_request(
        &self,
        repository: &RepositoryId,
        request: &RunRequest,
        open: &[&str],
    ) -> Option<Result<pull::Request, pull::PullError>> {
        pull::request_for(&self.executor.registry.by_id(repository).ok()?.catalog, request, open)
    }

    /// The skills that could take the run's parameters. There is at least one.
    pub(super) fn candidates(
        &self,
        repository: &RepositoryId,
        request: &RunRequest,
    ) -> Result<Vec<Arc<Skill>>, RunError> {
        let world = self.executor.registry.world();
        let snapshot = world.repositories.get(repository);
        let snapshot = snapshot.ok_or_else(|| RunError::NoRepository(repository.clone()))?;
        let skills = match &request.subject {
            Subject::Skill(iri) => vec![snapshot.skill(iri)?],
            Subject::Capability(iri) => {
                let iris = snapshot.catalog.realised_by.targets(&snapshot.capability(iri)?.iri);
                iris.filter_map(|iri| snapshot.catalog.skills.get(iri)).collect()
            }
        };
        let arguments = request.arguments();
        let (mut fitting, mut objection) = (Vec::new(), None);
        for skill in skills {
            match self.executor.check_start(repository, skill, &arguments) {
                Ok(()) => fitting.push(Arc::clone(skill)),
                Err(error) => objection = objection.or(Some(error)),
            }
        }
        match objection {
            _ if !fitting.is_empty() => Ok(fitting),
            Some(error) => Err(error.into()),
            None => Err(no_skill(request, "no skill realises it".to_owned())),
        }
    }

    /// By capability: an idle skill that answers, or else the one with the shortest queue.
    pub(super) async fn take_place(&self, run: &Run) -> Result<(Iri, Place), RunError> {
        let candidates = self.candidates(&run.repository, &run.request)?;
        let lanes = &self.executor.lanes;
        if let (Subject::Skill(iri), [skill]) = (&run.request.subject, &candidates[..]) {
            return Ok((iri.clone(), lanes.queue_of(skill).join(run.id)));
        }
        let questions = candidates.iter().map(|skill| async {
            (&skill.iri, lanes.queue_of(skill), self.readiness(run, skill).await)
        });
        let mut answers =
            stream::iter(Vec::from_iter(questions)).buffer_unordered(MAX_QUESTIONS_AT_ONCE);
        let (mut usable, mut reasons) = (Vec::new(), Vec::new());
        while let Some((iri, lane, answer)) = answers.next().await {
            match answer {
                Ok(readiness) => usable.push((readiness, iri, Arc::clone(&lane))),
                Err(reason) => reasons.push(format!("<{iri}> {reason}")),
            }
            // No later answer can be better, and a dead device is slow to give one.
            if usable
                .last()
                .is_some_and(|(readiness, last, _)| (*readiness, *last) == (Readiness::Idle, iri))
            {
                let _choosing = self.choosing.lock();
                if lane.length() == 0 {
                    return Ok((iri.clone(), lane.join(run.id)));
                }
            }
        }
        let _choosing = self.choosing.lock();
        let best = usable
            .into_iter()
            .min_by_key(|(readiness, iri, lane)| (lane.length(), *readiness, *iri));
        reasons.sort();
        reasons.truncate(10);
        let (_, iri, lane) = best.ok_or_else(|| no_skill(&run.request, reasons.join("; ")))?;
        Ok((iri.clone(), lane.join(run.id)))
    }

    async fn readiness(&self, run: &Run, skill: &Arc<Skill>) -> Result<Readiness, String> {
        let state = match self.executor.ask_state(&run.repository, skill).await {
            Answer::State(state) => Some(state),
            Answer::CannotTell => self.executor.registry.world().state(&run.repository, &skill.iri),
            Answer::Silence(failure) => return Err(format!("is unreachable: {}", failure.cause)),
        };
        match state {
            Some(state) if needs_an_operator(state) => Err(format!("is {state}")),
            Some(State::Idle) => Ok(Readiness::Idle),
            Some(State::Complete) | None => Ok(Readiness::Free),
            Some(_) => Ok(Readiness::Busy),
        }
    }
}

fn no_skill(request: &RunRequest, reasons: String) -> RunError {
    let (Subject::Skill(iri) | Subject::Capability(iri)) = &request.subject;
    RunError::NoSkill { capability: iri.clone(), reasons }
}
