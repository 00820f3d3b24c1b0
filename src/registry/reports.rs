//! Stores the states that devices report. Reports that wait together share one transaction.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::error::RegistryError;
use super::report_queue::PendingReport;
use super::service::Registry;
use super::writer::Draft;
use crate::events::EventKind;
use crate::rdf::Iri;
use crate::repository::{RepositoryId, ThingKind};
use crate::vocabulary::State;

impl Registry {
    /// Returns once the state is durable and visible.
    pub async fn report_state(
        &self,
        repository: &RepositoryId,
        skill: Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        if let Some(sync) = self.remote_sync(repository) {
            return sync
                .queue_write(move |sync| sync.report_state(skill, state))
                .await;
        }
        let (reply, outcome) = oneshot::channel();
        let report = PendingReport {
            skill,
            state,
            reply,
        };
        // The first report queues a job, which takes along all that have come by the time it runs.
        let waiting = self.reports.push(repository, report);
        if waiting == 1 {
            self.submit_waiting_reports(repository.clone());
        }
        outcome.await.map_err(|_| RegistryError::writer_stopped())?
    }

    fn submit_waiting_reports(&self, repository: RepositoryId) {
        // The job fills the batch. A task answers its reports afterwards, also if the job fails.
        let batch = Arc::new(Mutex::new(Vec::new()));
        let batch_of_job = Arc::clone(&batch);
        let queue = Arc::clone(&self.reports);
        let written = self.writer.submit(move |draft| {
            let mut reports = batch_of_job.lock();
            *reports = queue.take_all(&repository);
            apply_reports(draft, &repository, &mut reports)
        });
        tokio::spawn(async move {
            let outcome = written.await;
            for report in batch.lock().drain(..) {
                let _ = report.reply.send(copy_outcome(&outcome));
            }
        });
    }
}

/// Each report of a batch gets the same outcome, and errors cannot be cloned.
fn copy_outcome(outcome: &Result<(), RegistryError>) -> Result<(), RegistryError> {
    match outcome {
        Ok(()) => Ok(()),
        Err(RegistryError::Record(cause)) => Err(RegistryError::Record(Arc::clone(cause))),
        Err(RegistryError::NoRepository(id)) => Err(RegistryError::NoRepository(id.clone())),
        Err(other) => Err(RegistryError::internal(other)),
    }
}

/// Reports about unknown skills are refused at once, and taken out. The others stay in `reports`.
fn apply_reports(
    draft: &mut Draft,
    repository: &RepositoryId,
    reports: &mut Vec<PendingReport>,
) -> Result<(), RegistryError> {
    let skills = &draft.snapshot.get(repository)?.catalog.skills;
    for unknown in reports.extract_if(.., |report| !skills.contains_key(&report.skill)) {
        let error = ThingKind::Skill.missing(&unknown.skill);
        let _ = unknown.reply.send(Err(error.into()));
    }

    draft.transact(repository, |transaction| {
        for report in reports.iter() {
            transaction.report_state(&report.skill, report.state)?;
        }
        Ok(())
    })?;

    // Each report is announced, and not only the state that they come to.
    draft
        .events
        .retain(|(_, event)| !matches!(event, EventKind::State { .. }));
    let events = reports.iter().map(|report| EventKind::State {
        skill: report.skill.clone(),
        state: report.state,
    });
    draft.announce(repository, events);
    Ok(())
}
