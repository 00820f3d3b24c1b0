//! Finds the skill for a run, and checks its parameters against that skill and its capability.

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use serde_json::Value as Json;

use super::manager::Runs;
use crate::catalog::{Action, Catalog, Skill};
use crate::execution::drivers::{ContactPurpose, Driver, Job};
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::Remembered;
use crate::execution::machine::{Call, Description, Payload, StateAnswer};
use crate::execution::owner::Ticket;
use crate::execution::records::{Run, RunRequest, Subject};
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
    /// The limits of the skill's capability that the parameters exceed.
    pub warnings: Vec<String>,
}

/// The skill that a run gets, with a ticket for that skill's machine.
pub struct Choice {
    pub candidate: Candidate,
    pub ticket: Ticket,
}

/// How soon a skill could start new work. The better sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Readiness {
    Idle,
    /// Complete, or of unknown state.
    Free,
    Busy,
}

impl Candidate {
    /// Gives the run this skill, and marks it as queued.
    pub fn assign_to(self, run: &mut Run) {
        run.skill = Some(self.target.key.iri.clone());
        run.command_variable = self.target.skill.command_variable();
        run.warnings = self.warnings;
        run.mark_queued(Timestamp::now());
    }
}

impl Runs {
    /// Whether the run could be accepted now. The parameters named in `placeholders` have
    /// stand-ins as values.
    pub fn check(
        &self,
        repository: &RepositoryId,
        request: &RunRequest,
        placeholders: &[&str],
    ) -> Result<(), RunError> {
        let Some(job) = self.job_for(repository, &request.subject) else {
            return self.candidates(repository, request, placeholders).map(drop);
        };
        let Ok(snapshot) = self.executor.registry.by_id(repository) else {
            return Err(RunError::NoRepository(repository.clone()));
        };
        job.check(&snapshot.catalog, request, placeholders)
    }

    /// The driver that takes the run as a job. `None` if the run is for a device, or for nothing
    /// that is known.
    pub(super) fn job_for(&self, repository: &RepositoryId, subject: &Subject) -> Option<&dyn Job> {
        let catalog = &self.executor.registry.by_id(repository).ok()?.catalog;
        match subject {
            Subject::Skill(iri) => {
                let skill = catalog.skills.get(iri)?;
                match self.executor.services.drivers.of(skill)? {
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
        placeholders: &[&str],
    ) -> Result<Vec<Candidate>, RunError> {
        let registry_snapshot = self.executor.registry.snapshot();
        let Some(snapshot) = registry_snapshot.repositories.get(repository) else {
            return Err(RunError::NoRepository(repository.clone()));
        };
        let catalog = &snapshot.catalog;
        let skills = match &request.subject {
            Subject::Skill(iri) => vec![snapshot.skill(iri)?],
            Subject::Capability(iri) => {
                let iris = catalog.realised_by.targets(&snapshot.capability(iri)?.iri);
                iris.filter_map(|iri| catalog.skills.get(iri)).collect()
            }
        };

        let services = &self.executor.services;
        let mut candidates = Vec::new();
        let mut first_error = None;
        for skill in skills {
            let target = services.describe(repository, Arc::clone(skill));
            match self.check_skill(catalog, target, request, placeholders) {
                Ok(candidate) => candidates.push(candidate),
                Err(error) => {
                    first_error.get_or_insert(error);
                }
            }
        }
        if !candidates.is_empty() {
            return Ok(candidates);
        }
        Err(first_error.unwrap_or_else(|| no_skill(request, "no skill realises it".to_owned())))
    }

    /// Checks that the skill's driver could send the Start, and that no binding limit is exceeded.
    fn check_skill(
        &self,
        catalog: &Catalog,
        target: Arc<Description>,
        request: &RunRequest,
        placeholders: &[&str],
    ) -> Result<Candidate, RunError> {
        let call = Call {
            target,
            action: Action::Command(Command::Start),
            payload: Payload::Arguments(request.arguments()),
            remembered: Remembered::default(),
        };
        let drivers = &self.executor.services.drivers;
        drivers.device(&call.target.skill)?.check(&call)?;

        let exceeded = limits_exceeded_by(catalog, &call.target.skill, request, placeholders);
        let is_binding = self.enforces_limits || matches!(request.subject, Subject::Capability(_));
        if is_binding && let Some(ExceededLimit { parameter, message }) = exceeded.first() {
            let error = ExecutionError::OverLimit {
                name: parameter.clone(),
                message: message.clone(),
            };
            return Err(error.into());
        }
        let warnings = exceeded.into_iter().map(|limit| limit.message).collect();
        Ok(Candidate {
            target: call.target,
            warnings,
        })
    }

    /// Picks the skill for a run that is due. By capability, that is an idle skill that answers,
    /// or else the one with the shortest queue.
    pub(super) async fn choose(&self, run: &Run) -> Result<Choice, RunError> {
        let mut candidates = self.candidates(&run.repository, &run.request, &[])?;
        if matches!(run.request.subject, Subject::Skill(_))
            && let Some(candidate) = candidates.pop()
        {
            return Ok(self.with_ticket(candidate));
        }

        let questions: Vec<_> = candidates
            .into_iter()
            .map(|candidate| async {
                let readiness = self.readiness(&candidate.target).await;
                (candidate, readiness)
            })
            .collect();
        let mut answers = stream::iter(questions).buffer_unordered(MAX_QUESTIONS_AT_ONCE);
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
            let iri = candidate.target.key.iri.clone();
            (self.queue_length(candidate), *readiness, iri)
        });
        let Some((_, candidate)) = best else {
            reasons.sort();
            reasons.truncate(MAX_REASONS);
            return Err(no_skill(&run.request, reasons.join("; ")));
        };
        Ok(self.with_ticket(candidate))
    }

    fn queue_length(&self, candidate: &Candidate) -> usize {
        let ticket = self.executor.owners.ticket(&candidate.target.skill);
        ticket.others()
    }

    fn with_ticket(&self, candidate: Candidate) -> Choice {
        Choice {
            ticket: self.executor.owners.ticket(&candidate.target.skill),
            candidate,
        }
    }

    /// Asks the device for its state. The error says why the skill cannot take a run.
    async fn readiness(&self, target: &Description) -> Result<Readiness, String> {
        let services = &self.executor.services;
        let reading = services.read_state(target, ContactPurpose::Routine).await;
        let state = match reading.state {
            StateAnswer::Known(state) => Some(state),
            StateAnswer::NotOffered | StateAnswer::HungUp(_) => {
                let remembered = services.memories.get(&target.key).state;
                remembered.or(target.listed_state)
            }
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
    placeholders: &[&str],
) -> Vec<ExceededLimit> {
    let mut values = request.parameters.clone();
    // A value that cannot be read restricts nothing, where a missing one would get its default.
    for name in placeholders {
        values.insert((*name).to_owned(), Json::Array(Vec::new()));
    }

    let iris = match &request.subject {
        Subject::Capability(iri) => vec![iri],
        Subject::Skill(iri) => catalog.realised_by.sources(iri).collect(),
    };
    let mut exceeded = Vec::new();
    for iri in iris {
        let Some(capability) = catalog.capabilities.get(iri) else {
            continue;
        };
        let limits = exceeded_limits(catalog, capability, skill, &values);
        if limits.is_empty() {
            return Vec::new();
        }
        exceeded.extend(limits);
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
