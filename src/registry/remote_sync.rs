//! Keeps a remote repository's snapshot in step with its external store, and writes to that store.
//!
//! Every change reaches the snapshot through the store's log, also one that this node has written.
//! The methods that are not async block while they talk to the store.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::blocking::blocking;
use super::error::RegistryError;
use super::peers::{Node, Peers};
use super::repository_snapshot::{RepositorySnapshot, SnapshotUpdate};
use crate::events::EventKind;
use crate::rdf::Iri;
use crate::repository::remote::{Position, PreparedWrite, Remote, RemoteError, Replica};
use crate::repository::{Commit, Repository, RepositoryId, RepositoryInfo, Transaction};
use crate::vocabulary::State;

/// How long a write is tried again while other nodes keep coming first.
const CONTENTION_TIME: Duration = Duration::from_secs(30);
const MAX_CLAIMS_AT_ONCE: usize = 4;

/// Is called with each state that another node has reported.
pub type PeerReportListener = Box<dyn Fn(&RepositoryId, &Iri, State) + Send + Sync>;

/// Makes a snapshot visible to readers and sends its events. It blocks until that is done.
pub type Publisher = Box<
    dyn Fn(Arc<RemoteSync>, Arc<RepositorySnapshot>, Vec<EventKind>) -> Result<(), RegistryError>
        + Send
        + Sync,
>;

/// How this process takes part in shared stores. Only a process that serves sets the two fields.
#[derive(Default)]
pub struct Membership {
    pub node: OnceLock<Node>,
    pub listener: OnceLock<PeerReportListener>,
}

/// This node's connection to one remote repository.
pub struct RemoteSync {
    info: RepositoryInfo,
    pub remote: Remote,
    /// Writes wait here, so that they need no thread to wait on.
    write_queue: Arc<tokio::sync::Mutex<()>>,
    pub claim_permits: Arc<Semaphore>,
    pub peers: Peers,
    membership: Arc<Membership>,
    /// Locked for the whole of a write or of catching up.
    progress: Mutex<Progress>,
    /// Reports that the store has not taken. Runs go by them, and they are written when it is back.
    unrecorded_reports: Mutex<BTreeMap<Iri, State>>,
    /// Why the last poll of the store has failed, if it has.
    failure: Mutex<Option<String>>,
    publisher: Publisher,
}

/// How far this node has followed the store.
struct Progress {
    /// `None` until the store has been reached.
    snapshot: Option<Arc<RepositorySnapshot>>,
    position: Position,
    /// The report that this node is writing, and that must not come back as another node's.
    report_in_flight: Option<Report>,
}

#[derive(PartialEq)]
struct Report {
    skill: Iri,
    state: State,
}

/// What following the log has come to so far.
struct CatchUp {
    snapshot: Arc<RepositorySnapshot>,
    has_changed: bool,
    events: Vec<EventKind>,
    /// The new states that devices have reported, and not a document has given.
    reports: Vec<Report>,
}

impl RemoteSync {
    /// With a snapshot from an earlier connection, only what differs from it is announced.
    pub fn new(
        info: RepositoryInfo,
        remote: Remote,
        snapshot: Option<Arc<RepositorySnapshot>>,
        publisher: Publisher,
        membership: Arc<Membership>,
    ) -> Arc<Self> {
        Arc::new(Self {
            info,
            remote,
            write_queue: Arc::default(),
            claim_permits: Arc::new(Semaphore::new(MAX_CLAIMS_AT_ONCE)),
            peers: Peers::default(),
            membership,
            progress: Mutex::new(Progress {
                snapshot,
                position: Position::default(),
                report_in_flight: None,
            }),
            unrecorded_reports: Mutex::default(),
            failure: Mutex::default(),
            publisher,
        })
    }

    pub fn id(&self) -> &RepositoryId {
        &self.info.id
    }

    /// This node, once it has joined the others.
    pub fn node(&self) -> Option<&Node> {
        self.membership.node.get()
    }

    pub fn snapshot(&self) -> Option<Arc<RepositorySnapshot>> {
        self.progress.lock().snapshot.clone()
    }

    /// The skill's last reported state, if the store has not taken it yet.
    pub fn unrecorded_state(&self, skill: &Iri) -> Option<State> {
        self.unrecorded_reports.lock().get(skill).copied()
    }

    /// Why the last poll of the store has failed, or `None` if it has succeeded.
    pub fn failure(&self) -> Option<String> {
        self.failure.lock().clone()
    }

    /// Takes in what other nodes have written, and writes the reports that are unrecorded.
    pub fn poll(self: &Arc<Self>) -> Result<(), RegistryError> {
        let outcome = self.synchronize();
        if outcome.is_ok() {
            // If this fails, the next poll tries again, and finds an outage by itself.
            let _ = self.heartbeat();
        } else {
            self.peers.record_outage();
        }
        self.set_failure(outcome.as_ref().err().map(ToString::to_string));
        outcome
    }

    fn synchronize(self: &Arc<Self>) -> Result<(), RegistryError> {
        self.remote.retry_if_unresponsive()?;
        let mut progress = self.progress.lock();
        self.catch_up(&mut progress, None)?;

        let unrecorded = self.unrecorded_reports.lock().clone();
        for (skill, state) in unrecorded {
            // Any other error concerns only this one report.
            let outcome = self.write_report(&mut progress, skill, state);
            if matches!(outcome, Err(RegistryError::Store(_))) {
                return outcome;
            }
        }
        Ok(())
    }

    /// Logs only the beginning and the end of an outage.
    fn set_failure(&self, failure: Option<String>) {
        let mut current = self.failure.lock();
        match (&*current, &failure) {
            (None, Some(failure)) => tracing::warn!("{failure}"),
            (Some(_), None) => tracing::info!("the store of {} is back", self.id()),
            _ => {}
        }
        *current = failure;
    }

    /// Shows the other nodes that this one is present, once it has joined them.
    pub fn heartbeat(&self) -> Result<(), RemoteError> {
        match self.node() {
            Some(node) => self.peers.heartbeat(&self.remote, node),
            None => Ok(()),
        }
    }

    /// Runs writes one at a time, and each to its end even if nobody awaits the result.
    pub async fn queue_write<T: Send + 'static>(
        self: Arc<Self>,
        write: impl FnOnce(&Arc<Self>) -> Result<T, RegistryError> + Send + 'static,
    ) -> Result<T, RegistryError> {
        let task = tokio::spawn(async move {
            let _lock = Arc::clone(&self.write_queue).lock_owned().await;
            blocking(move || write(&self)).await
        });
        task.await.map_err(RegistryError::internal)?
    }

    /// Stores a change, which may be run several times.
    pub fn write<T>(
        self: &Arc<Self>,
        change: impl Fn(&mut Transaction) -> Result<T, RegistryError>,
    ) -> Result<T, RegistryError> {
        self.remote.check_responsive()?;
        self.transact(&mut self.progress.lock(), change)
    }

    /// Stores a reported state. If the store is down, the report is kept for later, and this fails.
    pub fn report_state(self: &Arc<Self>, skill: Iri, state: State) -> Result<(), RegistryError> {
        self.write_report(&mut self.progress.lock(), skill, state)
    }

    fn write_report(
        self: &Arc<Self>,
        progress: &mut Progress,
        skill: Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        progress.report_in_flight = Some(Report {
            skill: skill.clone(),
            state,
        });
        let outcome = self.transact(progress, |transaction| {
            Ok(transaction.report_state(&skill, state)?)
        });
        progress.report_in_flight = None;

        let snapshot = progress.snapshot.as_ref();
        let is_listed = snapshot.is_some_and(|snapshot| snapshot.skill(&skill).is_ok());
        match &outcome {
            // Catching up with the write has already updated the unrecorded reports.
            Ok(()) => {}
            Err(RegistryError::Store(RemoteError::Unavailable(_))) if is_listed => {
                self.unrecorded_reports.lock().insert(skill, state);
            }
            Err(_) => {
                self.unrecorded_reports.lock().remove(&skill);
            }
        }
        outcome
    }

    /// Plans a repair of the store's inferences, and writes it. Other writes go on meanwhile.
    pub fn repair(self: &Arc<Self>, replica: Replica, drift: i64) -> Result<(), RegistryError> {
        tracing::info!("bringing the inferences in {} up to date", self.id());
        let mut repair = self.remote.plan_repair(replica, drift)?;
        loop {
            let mut progress = self.progress.lock();
            let was_needed = self.commit(&mut progress, |replica| {
                let write = self.remote.prepare_repair(replica, &repair)?;
                Ok((write.is_some(), write))
            })?;
            repair.mark_written();
            if !was_needed || repair.is_done() {
                repair.finish(&mut progress.position);
                return Ok(());
            }
        }
    }

    fn transact<T>(
        self: &Arc<Self>,
        progress: &mut Progress,
        change: impl Fn(&mut Transaction) -> Result<T, RegistryError>,
    ) -> Result<T, RegistryError> {
        self.commit(progress, |replica| {
            let (value, write) = self.remote.prepare(replica, &change)?;
            Ok((value, Some(write)))
        })
    }

    /// Prepares and sends a write until it is in the log. `prepare` gives the value to return, and
    /// the write if one is needed.
    ///
    /// Success is what the log says, never what the store has answered.
    fn commit<T>(
        self: &Arc<Self>,
        progress: &mut Progress,
        prepare: impl Fn(&Replica) -> Result<(T, Option<PreparedWrite>), RegistryError>,
    ) -> Result<T, RegistryError> {
        let started = Instant::now();
        let mut replica = self.catch_up(progress, None)?;
        loop {
            let (value, write) = prepare(&replica)?;
            let Some(write) = write else {
                return Ok(value);
            };
            let sent = self.remote.send(&write);
            let position_before = replica.position;
            let just_sent = if sent.is_ok() { Some(&write) } else { None };
            replica = self.catch_up(progress, just_sent).map_err(in_doubt)?;

            if replica.position.has_seen(write.id()) {
                if let Err(error) = sent
                    && !self.remote.is_complete(&write)?
                {
                    return Err(unavailable(format!(
                        "it has kept only a part of the write, which should be repeated: {error}"
                    )));
                }
                return Ok(value);
            }
            // Once the log has moved on, this write can have no effect any more, however late it
            // arrives. Only then is it safe to try again.
            if replica.position.is_at(&position_before) || started.elapsed() > CONTENTION_TIME {
                sent?;
                return Err(unavailable("it has not taken the write".to_owned()));
            }
        }
    }

    /// The replica at the end of the log.
    pub fn current_replica(self: &Arc<Self>) -> Result<Replica, RegistryError> {
        self.catch_up(&mut self.progress.lock(), None)
    }

    /// Follows the log to its end, and publishes what has changed.
    fn catch_up(
        self: &Arc<Self>,
        progress: &mut Progress,
        just_sent: Option<&PreparedWrite>,
    ) -> Result<Replica, RegistryError> {
        let Some(snapshot) = progress.snapshot.clone() else {
            return self.load(progress);
        };
        let mut replica = Replica {
            repository: snapshot.repository.clone(),
            position: progress.position.clone(),
        };
        let mut catch_up = CatchUp {
            snapshot,
            has_changed: false,
            events: Vec::new(),
            reports: Vec::new(),
        };
        let outcome = self.remote.follow(&mut replica, just_sent, |commit| {
            self.apply_commit(&mut catch_up, commit)
        });

        // The entries that were read before an error count too.
        progress.snapshot = Some(Arc::clone(&catch_up.snapshot));
        progress.position = replica.position.clone();
        if catch_up.has_changed {
            (self.publisher)(Arc::clone(self), catch_up.snapshot, catch_up.events)?;
        }
        if let Some(listener) = self.membership.listener.get() {
            for report in &catch_up.reports {
                if progress.report_in_flight.as_ref() != Some(report) {
                    listener(self.id(), &report.skill, report.state);
                }
            }
        }
        outcome?;
        Ok(replica)
    }

    /// Reads the repository for the first time.
    fn load(self: &Arc<Self>, progress: &mut Progress) -> Result<Replica, RegistryError> {
        let replica = self.remote.load(&self.info, &progress.position)?;
        let snapshot = RepositorySnapshot::new(replica.repository.clone());
        progress.snapshot = Some(Arc::clone(&snapshot));
        progress.position = replica.position.clone();
        (self.publisher)(Arc::clone(self), snapshot, vec![EventKind::Selected])?;
        Ok(replica)
    }

    /// Takes in one commit from the log, and returns the repository after it.
    fn apply_commit(&self, catch_up: &mut CatchUp, commit: &Commit) -> Repository {
        let SnapshotUpdate { snapshot, events } = catch_up.snapshot.after(commit);
        self.update_unrecorded_reports(commit, &snapshot);
        for event in &events {
            if let EventKind::State { skill, state } = event
                && snapshot.repository.has_report(skill)
            {
                catch_up.reports.push(Report {
                    skill: skill.clone(),
                    state: *state,
                });
            }
        }
        catch_up.snapshot = snapshot;
        catch_up.has_changed = true;
        catch_up.events.extend(events);
        catch_up.snapshot.repository.clone()
    }

    fn update_unrecorded_reports(&self, commit: &Commit, after: &RepositorySnapshot) {
        // What a node has heard from a device since is newer than an unrecorded report.
        let reported = commit.notes.report.iter().map(|(skill, _)| skill);
        for skill in reported.chain(&commit.notes.described.skills) {
            self.unrecorded_reports.lock().remove(skill);
        }

        // Two reports that a store has let through at once leave two states, and so none that is
        // listed. Writing the report once more mends that.
        if let Some((skill, state)) = &commit.notes.report
            && after.skill(skill).is_ok()
            && !after.catalog.states.contains_key(skill)
        {
            self.unrecorded_reports.lock().insert(skill.clone(), *state);
        }
    }
}

fn unavailable(cause: String) -> RegistryError {
    RemoteError::Unavailable(cause).into()
}

/// For an outage after a write has been sent.
fn in_doubt(error: RegistryError) -> RegistryError {
    match error {
        RegistryError::Store(RemoteError::Unavailable(cause)) => unavailable(format!(
            "{cause}; the write may or may not have been stored"
        )),
        other => other,
    }
}
