//! The state reports that wait for the writer, so that they can share one transaction.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::error::RegistryError;
use crate::rdf::Iri;
use crate::repository::RepositoryId;
use crate::vocabulary::State;

pub struct PendingReport {
    pub skill: Iri,
    pub state: State,
    pub reply: oneshot::Sender<Result<(), RegistryError>>,
}

/// A repository has an entry here from its first waiting report until the writer takes them all.
#[derive(Default)]
pub struct ReportQueue {
    waiting: Mutex<BTreeMap<RepositoryId, Vec<PendingReport>>>,
}

impl ReportQueue {
    /// Adds a report, and returns how many of the repository's are waiting now.
    pub fn push(&self, repository: &RepositoryId, report: PendingReport) -> usize {
        let mut waiting = self.waiting.lock();
        let reports = waiting.entry(repository.clone()).or_default();
        reports.push(report);
        reports.len()
    }

    pub fn take_all(&self, repository: &RepositoryId) -> Vec<PendingReport> {
        self.waiting.lock().remove(repository).unwrap_or_default()
    }
}
