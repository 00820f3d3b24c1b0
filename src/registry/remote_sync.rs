//! Keeps one remote repository's snapshot in step with its store, and writes to it.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::nodes::{ClaimRequest, ClaimVerdict, Node, Peers};
use super::writer::{Draft, Queue};
use super::{RegistryError, RepositorySnapshot};
use crate::events::EventKind;
use crate::rdf::Iri;
use crate::repository::remote::{Position, Prepared, Remote, RemoteError, Replica};
use crate::repository::{Repository, RepositoryId, RepositoryInfo, Transaction};
use crate::vocabulary::State;

/// How long a write is tried again while other nodes keep coming first.
const CONTENTION_TIME: Duration = Duration::from_secs(30);
const MAX_CLAIMS_AT_ONCE: usize = 4;

pub type PeerReportListener = Box<dyn Fn(&RepositoryId, &Iri, State) + Send + Sync>;

/// How this process takes part in shared stores. Only one that serves sets the two.
#[derive(Default)]
pub struct Membership {
    pub node: OnceLock<Node>,
    pub listener: OnceLock<PeerReportListener>,
}

pub struct RemoteSync {
    pub info: RepositoryInfo,
    pub remote: Remote,
    /// Writes wait here, so that they need no thread to wait on.
    pub turn: Arc<tokio::sync::Mutex<()>>,
    pub claim_permits: Arc<tokio::sync::Semaphore>,
    peers: Peers,
    membership: Arc<Membership>,
    held: Mutex<Held>,
    /// Reports that the store has not taken. A run goes by them, and they are written when it is back.
    unrecorded: Mutex<BTreeMap<Iri, State>>,
    /// Why the last look at the store failed.
    failure: Mutex<Option<String>>,
    queue: Queue,
    runtime: Handle,
}

/// `snapshot` is `None` until the store has been reached.
struct Held {
    snapshot: Option<Arc<RepositorySnapshot>>,
    position: Position,
    /// The report that this node is writing, and that must not come back as another node's.
    own_report: Option<(Iri, State)>,
}

impl RemoteSync {
    /// With a snapshot, only what differs from it is announced.
    pub fn new(
        info: RepositoryInfo,
        remote: Remote,
        snapshot: Option<Arc<RepositorySnapshot>>,
        queue: Queue,
        membership: Arc<Membership>,
    ) -> Arc<Self> {
        Arc::new(Self {
            info,
            remote,
            turn: Arc::default(),
            claim_permits: Arc::new(tokio::sync::Semaphore::new(MAX_CLAIMS_AT_ONCE)),
            peers: Peers::default(),
            membership,
            held: Mutex::new(Held {
                snapshot,
                position: Position::default(),
                own_report: None,
            }),
            unrecorded: Mutex::default(),
            failure: Mutex::default(),
            queue,
            runtime: Handle::current(),
        })
    }

    pub fn id(&self) -> &RepositoryId {
        &self.info.id
    }

    pub fn snapshot(&self) -> Option<Arc<RepositorySnapshot>> {
        self.held.lock().snapshot.clone()
    }

    pub fn unrecorded(&self, skill: &Iri) -> Option<State> {
        self.unrecorded.lock().get(skill).copied()
    }

    pub fn failure(&self) -> Option<String> {
        self.failure.lock().clone()
    }

    /// Takes in what other nodes have written, and writes the reports that are owed.
    pub fn poll(self: &Arc<Self>) -> Result<(), RegistryError> {
        let outcome = self
            .remote
            .listen_again()
            .map_err(Into::into)
            .and_then(|()| {
                let held = &mut *self.held.lock();
                self.catch_up(held, None)?;
                let owed = self.unrecorded.lock().clone();
                for (skill, state) in owed {
                    if let Err(error @ RegistryError::Store(_)) = self.record(held, skill, state) {
                        return Err(error);
                    }
                }
                Ok(())
            });
        match outcome {
            // The next poll tries again, and finds an outage by itself.
            Ok(()) => drop(self.keep_in_touch()),
            Err(_) => self.peers.note_outage(),
        }
        let failure = outcome.as_ref().err().map(ToString::to_string);
        match (
            std::mem::replace(&mut *self.failure.lock(), failure.clone()),
            failure,
        ) {
            (None, Some(failure)) => tracing::warn!("{failure}"),
            (Some(_), None) => tracing::info!("the store of {} is back", self.id()),
            _ => {}
        }
        outcome
    }

    pub fn keep_in_touch(&self) -> Result<(), RemoteError> {
        let Some(node) = self.membership.node.get() else {
            return Ok(());
        };
        self.peers.keep_in_touch(&self.remote, node)
    }

    pub fn leave(&self) -> Result<(), RemoteError> {
        match self.membership.node.get() {
            Some(node) if self.failure().is_none() => self.peers.leave(&self.remote, node),
            _ => Ok(()),
        }
    }

    pub fn claim(self: &Arc<Self>, request: &ClaimRequest) -> ClaimVerdict {
        let Some(node) = self.membership.node.get() else {
            return ClaimVerdict::Granted;
        };
        let verdict = self.peers.claim(&self.remote, node, request);
        // What the last holder has heard from the device must be known before anything is sent.
        let is_new = matches!(verdict, ClaimVerdict::Granted) && !request.must_be_own;
        if is_new
            && !self.peers.is_alone()
            && let Err(error) = self.catch_up(&mut self.held.lock(), None)
        {
            return self.peers.without_store(request, &error);
        }
        verdict
    }

    pub fn has_other_nodes(&self) -> bool {
        !self.peers.is_alone()
    }

    pub fn unclaim(&self, names: &[String]) {
        if let Some(node) = self.membership.node.get() {
            let _ = self.peers.unclaim(&self.remote, node, names);
        }
    }

    pub fn write<T>(
        self: &Arc<Self>,
        change: impl Fn(&mut Transaction) -> Result<T, RegistryError>,
    ) -> Result<T, RegistryError> {
        self.remote.check_silence()?;
        self.transact(&mut self.held.lock(), change)
    }

    pub fn report(self: &Arc<Self>, skill: Iri, state: State) -> Result<(), RegistryError> {
        self.record(&mut self.held.lock(), skill, state)
    }

    /// Repairs the store if other software has written to it, or if `is_asked`. Writes go on meanwhile.
    /// Returns whether it did.
    pub fn check(self: &Arc<Self>, is_asked: bool) -> Result<bool, RegistryError> {
        let now = || self.catch_up(&mut self.held.lock(), None);
        let begun = now()?;
        let measure = || self.remote.drift(|| now().map(|replica| replica.position));
        // A store may count while a write is half done.
        let drift = match measure()? {
            Some(drift) if drift != 0 && measure()? == Some(drift) => drift,
            _ => 0,
        };
        if drift == 0
            && !is_asked
            && !begun.position.needs_repair()
            && !self.remote.has_other_addresses(now)?
        {
            return Ok(false);
        }
        tracing::info!("bringing the inferences in {} up to date", self.id());
        let mut repair = self.remote.survey(begun, drift)?;
        loop {
            let held = &mut *self.held.lock();
            let was_needed = self.commit(held, |replica| {
                let prepared = self.remote.prepare_repair(replica, &repair)?;
                Ok((prepared.is_some(), prepared))
            })?;
            if !was_needed || repair.advance() {
                repair.close(&mut held.position);
                return Ok(true);
            }
        }
    }

    /// For a link that is new.
    pub fn connect(self: &Arc<Self>, is_asked: bool) -> Result<bool, RegistryError> {
        let position = self.catch_up(&mut self.held.lock(), None)?.position;
        self.check(is_asked || position.has_other_vocabulary())
    }

    fn record(
        self: &Arc<Self>,
        held: &mut Held,
        skill: Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        held.own_report = Some((skill.clone(), state));
        let outcome = self.transact(held, |transaction| {
            Ok(transaction.report_state(&skill, state)?)
        });
        held.own_report = None;
        let is_listed = held
            .snapshot
            .as_ref()
            .is_some_and(|snapshot| snapshot.skill(&skill).is_ok());
        match &outcome {
            Err(RegistryError::Store(RemoteError::Unavailable(_))) if is_listed => {
                self.unrecorded.lock().insert(skill, state)
            }
            Ok(()) => None,
            Err(_) => self.unrecorded.lock().remove(&skill),
        };
        outcome
    }

    fn transact<T>(
        self: &Arc<Self>,
        held: &mut Held,
        change: impl Fn(&mut Transaction) -> Result<T, RegistryError>,
    ) -> Result<T, RegistryError> {
        self.commit(held, |replica| {
            self.remote
                .prepare(replica, &change)
                .map(|(value, prepared)| (value, Some(prepared)))
        })
    }

    /// Success is what the log says, never what the store has answered.
    fn commit<T>(
        self: &Arc<Self>,
        held: &mut Held,
        prepare: impl Fn(&Replica) -> Result<(T, Option<Prepared>), RegistryError>,
    ) -> Result<T, RegistryError> {
        let begun = Instant::now();
        let mut replica = self.catch_up(held, None)?;
        loop {
            let (value, prepared) = prepare(&replica)?;
            let Some(prepared) = prepared else {
                return Ok(value);
            };
            let sent = self.remote.send(&prepared);
            let before = replica.position;
            let own = sent.is_ok().then_some(&prepared);
            replica = self.catch_up(held, own).map_err(|error| match error {
                RegistryError::Store(RemoteError::Unavailable(cause)) => RemoteError::Unavailable(
                    format!("{cause}; the write may or may not have been stored"),
                )
                .into(),
                other => other,
            })?;
            if replica.position.has_seen(prepared.id()) {
                return match sent {
                    Err(error) if !self.remote.is_whole(&prepared)? => {
                        let cause = format!(
                            "it has kept only a part of the write, which should be repeated: {error}"
                        );
                        Err(RemoteError::Unavailable(cause).into())
                    }
                    _ => Ok(value),
                };
            }
            // Once the log has moved on, this write can have no effect any more, however late.
            if replica.position.is_at(&before) || begun.elapsed() > CONTENTION_TIME {
                sent?;
                return Err(
                    RemoteError::Unavailable("it has not taken the write".to_owned()).into(),
                );
            }
        }
    }

    fn catch_up(
        self: &Arc<Self>,
        held: &mut Held,
        own: Option<&Prepared>,
    ) -> Result<Replica, RegistryError> {
        let Some(mut snapshot) = held.snapshot.clone() else {
            let replica = self.remote.load(&self.info, &held.position)?;
            let snapshot = RepositorySnapshot::new(replica.repository.clone());
            held.snapshot = Some(Arc::clone(&snapshot));
            held.position = replica.position.clone();
            self.publish(snapshot, vec![EventKind::Selected])?;
            return Ok(replica);
        };
        let mut replica = Replica {
            repository: Repository::clone(&snapshot.repository),
            position: held.position.clone(),
        };
        let (mut event_kinds, mut has_changed) = (Vec::new(), false);
        let mut reports = Vec::new();
        let outcome = self.remote.follow(&mut replica, own, |commit| {
            let (next, news) = snapshot.after(commit);
            // What another node has heard from a device since is newer than what is owed.
            let heard = commit
                .notes
                .report
                .iter()
                .map(|(skill, _)| skill)
                .chain(&commit.notes.described.skills);
            heard.for_each(|skill| _ = self.unrecorded.lock().remove(skill));
            // Two reports that a store has let through at once leave two states. One more mends that.
            let report = commit.notes.report.clone();
            let is_lost = |(skill, _): &(Iri, State)| {
                next.skill(skill).is_ok() && !next.catalog.states.contains_key(skill)
            };
            self.unrecorded.lock().extend(report.filter(is_lost));
            reports.extend(news.iter().filter_map(|event_kind| match event_kind {
                EventKind::State { skill, state } if next.repository.has_report(skill) => {
                    Some((skill.clone(), *state))
                }
                _ => None,
            }));
            (snapshot, has_changed) = (next, true);
            event_kinds.extend(news);
            snapshot.repository.clone()
        });
        held.snapshot = Some(Arc::clone(&snapshot));
        held.position = replica.position.clone();
        if has_changed {
            self.publish(snapshot, event_kinds)?;
        }
        if let Some(listener) = self.membership.listener.get() {
            for report in reports
                .iter()
                .filter(|one| held.own_report.as_ref() != Some(one))
            {
                listener(self.id(), &report.0, report.1);
            }
        }
        Ok(outcome.map(|()| replica)?)
    }

    fn publish(
        self: &Arc<Self>,
        snapshot: Arc<RepositorySnapshot>,
        event_kinds: Vec<EventKind>,
    ) -> Result<(), RegistryError> {
        let link = Arc::clone(self);
        self.runtime
            .block_on(self.queue.submit(move |draft: &mut Draft| {
                let id = link.id();
                if draft
                    .registry_snapshot
                    .links
                    .get(id)
                    .is_some_and(|current| Arc::ptr_eq(current, &link))
                {
                    draft
                        .registry_snapshot
                        .repositories
                        .insert(id.clone(), snapshot);
                    draft.event_kinds.extend(
                        event_kinds
                            .into_iter()
                            .map(|event_kind| (id.clone(), event_kind)),
                    );
                }
                Ok(())
            }))
    }
}
