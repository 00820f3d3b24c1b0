//! Stores the states that devices report. Those that wait together share one transaction.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::writer::Draft;
use super::{Registry, RegistryError, in_turn};
use crate::events::EventKind;
use crate::rdf::Iri;
use crate::repository::{Kind, RepositoryId};
use crate::vocabulary::State;

/// A repository is here from its first waiting report until the writer takes them all.
pub(super) type Waiting = Arc<Mutex<BTreeMap<RepositoryId, Vec<Report>>>>;

pub(super) struct Report {
    skill: Iri,
    state: State,
    reply: oneshot::Sender<Result<(), RegistryError>>,
}

impl Registry {
    pub async fn report_state(
        &self,
        repository: &RepositoryId,
        skill: Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        if let Some(link) = self.link_of(repository) {
            return in_turn(link, move |link| link.report(skill, state)).await;
        }
        let (reply, outcome) = oneshot::channel();
        let count = {
            let mut waiting = self.reports.lock();
            let own = waiting.entry(repository.clone()).or_default();
            own.push(Report {
                skill,
                state,
                reply,
            });
            own.len()
        };
        if count == 1 {
            self.write_reports(repository.clone());
        }
        outcome
            .await
            .map_err(|_| RegistryError::Internal("the writer has stopped".to_owned()))?
    }

    fn write_reports(&self, repository: RepositoryId) {
        let (waiting, taken) = (Arc::clone(&self.reports), Arc::new(Mutex::new(Vec::new())));
        let reports = Arc::clone(&taken);
        let written = self.writer.submit(move |draft| {
            let mut reports = reports.lock();
            *reports = waiting.lock().remove(&repository).unwrap_or_default();
            apply(draft, &repository, &mut reports)
        });
        tokio::spawn(async move {
            let written = written.await;
            for Report { reply, .. } in taken.lock().drain(..) {
                let _ = reply.send(written.as_ref().copied().map_err(|error| match error {
                    RegistryError::Record(cause) => RegistryError::Record(Arc::clone(cause)),
                    RegistryError::NoRepository(id) => RegistryError::NoRepository(id.clone()),
                    other => RegistryError::Internal(other.to_string()),
                }));
            }
        });
    }
}

/// Answers those about unknown skills at once, and leaves the others.
fn apply(
    draft: &mut Draft,
    repository: &RepositoryId,
    reports: &mut Vec<Report>,
) -> Result<(), RegistryError> {
    let catalog = &draft.registry_snapshot.get(repository)?.catalog;
    for Report { skill, reply, .. } in
        reports.extract_if(.., |report| !catalog.skills.contains_key(&report.skill))
    {
        let _ = reply.send(Err(Kind::Skill.missing(&skill).into()));
    }
    draft.transact(repository, |transaction| {
        Ok(reports
            .iter()
            .try_for_each(|report| transaction.report_state(&report.skill, report.state))?)
    })?;
    // Each report is announced, and not only what they come to.
    draft
        .event_kinds
        .retain(|(_, event_kind)| !matches!(event_kind, EventKind::State { .. }));
    let announce = |report: &Report| {
        (
            repository.clone(),
            EventKind::State {
                skill: report.skill.clone(),
                state: report.state,
            },
        )
    };
    draft.event_kinds.extend(reports.iter().map(announce));
    Ok(())
}
