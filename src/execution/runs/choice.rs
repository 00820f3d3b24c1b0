//! Finds the skill for a run, and checks its parameters against that skill and its capability.

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde_json::Value as Json;

use super::Runs;
use crate::catalog::{Action, Catalog, Skill};
use crate::execution::drivers::{Driver, Job};
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::Remembered;
use crate::execution::machine::{Call, Description, Payload, StateAnswer, Status};
use crate::execution::owner::Ticket;
use crate::execution::run::{Run, RunRequest, Subject};
use crate::execution::run_error::RunError;
use crate::execution::state_machine::needs_an_operator;
use crate::planning::{ExceededLimit, exceeded_limits};
use crate::repository::RepositoryId;
use crate::vocabulary::{Command, State};

const MAX_QUESTIONS_AT_ONCE: usize = 32;
const MAX_REASONS: usize = 10;

/// A skill that could take a run's parameters.
pub struct Candidate {
    target: Arc<Description>,
    /// The limits of its capability that they exceed.
    pub warnings: Vec<String>,
}

pub struct Choice {
    pub candidate: Candidate,
    pub ticket: Ticket,
}

/// The better first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Readiness {
    Idle,
    /// Complete, or of unknown state.
    Free,
    Busy,
}

impl Candidate {
    pub fn queue(self, run: &mut Run) {
        run.skill = Some(self.target.key.iri.clone());
        run.command_variable = self.target.skill.command_variable();
        run.warnings = self.warnings;
        run.status = Status::Queued;
        run.queued = Some(Timestamp::now());
    }
}

impl Runs {
    /// Whether it could be accepted now. The parameters named in `open` have stand-ins as values.
    pub fn check(
        &self,
        repository: &RepositoryId,
        request: &RunRequest,
        open: &[&str],
    ) -> Result<(), RunError> {
        let Some(job) = self.job_for(repository, &request.subject) else {
            return self.candidates(repository, request, open).map(drop);
        };
        let snapshot = self.executor.registry.by_id(repository);
        let snapshot = snapshot.map_err(|_| RunError::NoRepository(repository.clone()))?;
        job.check(&snapshot.catalog, request, open)
    }

    /// `None` if the run is one for a device, or for nothing that is known.
    pub(super) fn job_for(&self, repository: &RepositoryId, subject: &Subject) -> Option<&dyn Job> {
        let catalog = &self.executor.registry.by_id(repository).ok()?.catalog;
        match subject {
            Subject::Skill(iri) => {
                match self
                    .executor
                    .services
                    .drivers
                    .of(catalog.skills.get(iri)?)?
                {
                    Driver::Job(job) => Some(job),
                    Driver::Device(_) => None,
                }
            }
            Subject::Capability(iri) => {
                let capability = catalog.capabilities.get(iri)?;
                self.jobs().find(|job| job.takes_capability(capability))
            }
        }
    }

    /// The skills that could take the run's parameters. There is at least one.
    pub(super) fn candidates(
        &self,
        repository: &RepositoryId,
        request: &RunRequest,
        open: &[&str],
    ) -> Result<Vec<Candidate>, RunError> {
        let registry_snapshot = self.executor.registry.snapshot();
        let snapshot = registry_snapshot.repositories.get(repository);
        let snapshot = snapshot.ok_or_else(|| RunError::NoRepository(repository.clone()))?;
        let catalog = &snapshot.catalog;
        let skills = match &request.subject {
            Subject::Skill(iri) => vec![snapshot.skill(iri)?],
            Subject::Capability(iri) => {
                let iris = catalog.realised_by.targets(&snapshot.capability(iri)?.iri);
                iris.filter_map(|iri| catalog.skills.get(iri)).collect()
            }
        };
        let mut fitting = Vec::new();
        let mut objection = None;
        for skill in skills {
            let target = self
                .executor
                .services
                .describe(repository, Arc::clone(skill));
            match self.as_candidate(catalog, target, request, open) {
                Ok(candidate) => fitting.push(candidate),
                Err(error) => objection = objection.or(Some(error)),
            }
        }
        if !fitting.is_empty() {
            return Ok(fitting);
        }
        Err(objection.unwrap_or_else(|| no_skill(request, "no skill realises it".to_owned())))
    }

    fn as_candidate(
        &self,
        catalog: &Catalog,
        target: Arc<Description>,
        request: &RunRequest,
        open: &[&str],
    ) -> Result<Candidate, RunError> {
        let call = Call {
            target,
            action: Action::Command(Command::Start),
            payload: Payload::Arguments(request.arguments()),
            remembered: Remembered::default(),
        };
        self.executor
            .services
            .drivers
            .device(&call.target.skill)?
            .check(&call)?;
        let exceeded = limits_exceeded_by(catalog, &call.target.skill, request, open);
        let is_binding = self.enforces_limits || matches!(request.subject, Subject::Capability(_));
        if is_binding && let Some(ExceededLimit { parameter, message }) = exceeded.first() {
            let name = parameter.clone();
            return Err(ExecutionError::OverLimit {
                name,
                message: message.clone(),
            }
            .into());
        }
        let warnings = exceeded.into_iter().map(|limit| limit.message).collect();
        Ok(Candidate {
            target: call.target,
            warnings,
        })
    }

    /// By capability: an idle skill that answers, or else the one with the shortest queue.
    pub(super) async fn choose(&self, run: &Run) -> Result<Choice, RunError> {
        let mut candidates = self.candidates(&run.repository, &run.request, &[])?;
        if matches!(run.request.subject, Subject::Skill(_))
            && let Some(candidate) = candidates.pop()
        {
            return Ok(self.with_ticket(candidate));
        }
        let questions = candidates.into_iter().map(|candidate| async {
            let readiness = self.readiness(&candidate.target).await;
            (candidate, readiness)
        });
        let mut answers =
            stream::iter(Vec::from_iter(questions)).buffer_unordered(MAX_QUESTIONS_AT_ONCE);
        let mut usable = Vec::new();
        let mut reasons = Vec::new();
        while let Some((candidate, answer)) = answers.next().await {
            match answer {
                Ok(readiness) => {
                    let _choosing = self.choosing.lock();
                    let choice = self.with_ticket(candidate);
                    // No later answer can be better, and a dead device is slow to give one.
                    if readiness == Readiness::Idle && choice.ticket.others() == 0 {
                        return Ok(choice);
                    }
                    usable.push((readiness, choice.candidate));
                }
                Err(reason) => reasons.push(format!("<{}> {reason}", candidate.target.key.iri)),
            }
        }
        let _choosing = self.choosing.lock();
        let best = usable.into_iter().min_by_key(|(readiness, candidate)| {
            let queue_length = self
                .executor
                .owners
                .ticket(&candidate.target.skill)
                .others();
            (queue_length, *readiness, candidate.target.key.iri.clone())
        });
        reasons.sort();
        reasons.truncate(MAX_REASONS);
        let (_, candidate) = best.ok_or_else(|| no_skill(&run.request, reasons.join("; ")))?;
        Ok(self.with_ticket(candidate))
    }

    fn with_ticket(&self, candidate: Candidate) -> Choice {
        Choice {
            ticket: self.executor.owners.ticket(&candidate.target.skill),
            candidate,
        }
    }

    async fn readiness(&self, target: &Description) -> Result<Readiness, String> {
        let services = &self.executor.services;
        let state = match services.read_state(target, false).await.state {
            StateAnswer::Known(state) => Some(state),
            StateAnswer::NotOffered | StateAnswer::HungUp(_) => services
                .memories
                .get(&target.key)
                .state
                .or(target.listed_state),
            StateAnswer::Unusable(failure) => {
                return Err(format!("is unreachable: {}", failure.cause));
            }
        };
        match state {
            Some(state) if needs_an_operator(state) => Err(format!("is {state}")),
            Some(State::Idle) => Ok(Readiness::Idle),
            Some(State::Complete) | None => Ok(Readiness::Free),
            Some(_) => Ok(Readiness::Busy),
        }
    }
}

/// A skill that realises several capabilities is within its limits if one of them allows the run.
fn limits_exceeded_by(
    catalog: &Catalog,
    skill: &Skill,
    request: &RunRequest,
    open: &[&str],
) -> Vec<ExceededLimit> {
    let mut values = request.parameters.clone();
    // A value that cannot be read restricts nothing, where a missing one would get its default.
    values.extend(
        open.iter()
            .map(|name| ((*name).to_owned(), Json::Array(Vec::new()))),
    );
    let iris = match &request.subject {
        Subject::Capability(iri) => vec![iri],
        Subject::Skill(iri) => catalog.realised_by.sources(iri).collect(),
    };
    let mut exceeded = Vec::new();
    for capability in iris
        .into_iter()
        .filter_map(|iri| catalog.capabilities.get(iri))
    {
        let own = exceeded_limits(catalog, capability, skill, &values);
        if own.is_empty() {
            return own;
        }
        exceeded.extend(own);
    }
    exceeded
}

fn no_skill(request: &RunRequest, reasons: String) -> RunError {
    let (Subject::Skill(iri) | Subject::Capability(iri)) = &request.subject;
    RunError::NoSkill {
        capability: iri.clone(),
        reasons,
    }
}
