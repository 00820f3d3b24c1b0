//! The record of a run that has not ended, as the owner of its machine changes it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::run::{DescriptionUsed, Run, SeenState, SentCommand};
use crate::events::Events;
use crate::execution::machine::{CommandId, Ending, Recovery, RunChange, RunSpec, SkillKey};
use crate::journal::{Journal, JournalError};
use crate::registry::RegistrySnapshot;

/// A device that never stops reporting must not fill the disk. The latest state is always kept.
const MAX_STATES: usize = 500;

/// The record of an open run, shared by its owner and those who wait for it. Each change is also
/// written to the journal.
pub struct LiveRun {
    record: Mutex<Record>,
    has_ended: CancellationToken,
    journal: Arc<Journal>,
    events: Events,
}

struct Record {
    run: Run,
    /// Where each command is in the run's list.
    command_indexes: HashMap<CommandId, usize>,
}

impl LiveRun {
    pub fn new(run: Run, journal: Arc<Journal>, events: Events) -> Arc<Self> {
        let record = Mutex::new(Record {
            run,
            command_indexes: HashMap::new(),
        });
        Arc::new(Self {
            record,
            has_ended: CancellationToken::new(),
            journal,
            events,
        })
    }

    pub fn read<T>(&self, read: impl FnOnce(&Run) -> T) -> T {
        read(&self.record.lock().run)
    }

    /// What the run's machine needs to know of it. `None` while no skill has been chosen.
    pub fn spec(&self) -> Option<RunSpec> {
        let run = &self.record.lock().run;
        let mut time_used = Duration::ZERO;
        let mut recovery = None;
        if run.may_have_started {
            if let Some(started) = run.started {
                let elapsed = Timestamp::now().duration_since(started);
                time_used = elapsed.try_into().unwrap_or_default();
            }
            recovery = Some(Recovery {
                start_values: run.intended.clone().or_else(|| run.sent.clone()),
                has_outputs: run.outputs.is_some(),
                is_cancelling: run.is_cancelling,
            });
        }
        Some(RunSpec {
            id: run.id,
            skill: SkillKey {
                repository: run.repository.clone(),
                iri: run.skill.clone()?,
            },
            arguments: run.request.arguments(),
            time_limit: run.request.time_limit(),
            time_used,
            recovery,
        })
    }

    /// Notes which document describes the skill. That is stored with the next change.
    pub fn note_description(&self, registry_snapshot: &RegistrySnapshot, skill: &SkillKey) {
        let run = &mut self.record.lock().run;
        if run.may_have_started {
            return;
        }
        let snapshot = registry_snapshot.repositories.get(&skill.repository);
        let document = snapshot.and_then(|found| found.repository.document_of_skill(&skill.iri));
        run.description = document.map(|document| DescriptionUsed {
            document: document.id,
            revision: document.revisions,
            modified: document.modified,
        });
    }

    /// Changes the run and queues the write at once. The future says when it is on disk.
    pub fn change<F: FnOnce(&mut Run)>(
        &self,
        change: F,
    ) -> impl Future<Output = Result<(), JournalError>> + use<F> {
        let run = &mut self.record.lock().run;
        change(run);
        self.journal.save_run(run.clone())
    }

    /// Makes a change without waiting for the disk.
    pub fn note(&self, change: RunChange) {
        let mut record = self.record.lock();
        if record.run.finished.is_none() && record.apply(change) {
            drop(self.journal.save_run(record.run.clone()));
        }
    }

    /// Makes a change, and returns when it is on disk.
    pub async fn store(&self, change: RunChange) -> Result<(), JournalError> {
        if let RunChange::Ended(ending) = change {
            self.end(ending).await;
            return Ok(());
        }
        let is_new_status = matches!(change, RunChange::Began);
        let saved = {
            let mut record = self.record.lock();
            if record.run.finished.is_some() {
                return Ok(());
            }
            record.apply(change);
            self.journal.save_run(record.run.clone())
        };
        saved.await?;
        if is_new_status {
            self.announce();
        }
        Ok(())
    }

    /// Ends the run and announces that. The end holds even on a full disk.
    pub async fn end(&self, ending: Ending) {
        let run = {
            let run = &mut self.record.lock().run;
            run.end(ending, Timestamp::now());
            run.clone()
        };
        let stored = self.journal.save_ended_run(run).await;
        self.record.lock().run = stored;
        self.announce();
    }

    /// Publishes the run's status as an event. Call it only once that status is on disk.
    pub fn announce(&self) {
        self.events.publish([self.read(Run::announcement)]);
    }

    /// Wakes those who wait in [`Self::ended`].
    pub fn release_waiters(&self) {
        self.has_ended.cancel();
    }

    /// Waits for the end of the run, and returns its record.
    pub async fn ended(&self) -> Run {
        self.has_ended.cancelled().await;
        self.read(Run::clone)
    }
}

impl Record {
    /// Returns whether anything has changed.
    fn apply(&mut self, change: RunChange) -> bool {
        let run = &mut self.run;
        let time = Timestamp::now();
        match change {
            RunChange::Began => run.mark_running(time),
            RunChange::Intended(values) => {
                run.may_have_started = true;
                run.intended = Some(values);
            }
            RunChange::StartSent(values) => run.sent = Some(values),
            RunChange::CommandSent { command, action } => {
                self.command_indexes.insert(command, run.commands.len());
                let error = Some("no answer has come".to_owned());
                run.commands.push(SentCommand {
                    action: action.to_string(),
                    time,
                    error,
                });
            }
            RunChange::CommandAnswered { command, error } => {
                let index = self.command_indexes.remove(&command);
                let Some(sent) = index.and_then(|index| run.commands.get_mut(index)) else {
                    return false;
                };
                sent.error = error;
            }
            RunChange::Saw { state, source } => {
                if run.states.last().is_some_and(|last| last.state == state) {
                    return false;
                }
                run.states.truncate(MAX_STATES - 1);
                run.states.push(SeenState {
                    state,
                    time,
                    source,
                });
            }
            RunChange::Cancelling => run.is_cancelling = true,
            RunChange::Produced(outputs) => run.outputs = Some(outputs),
            RunChange::Ended(ending) => run.end(ending, time),
        }
        true
    }
}
