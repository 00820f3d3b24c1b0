//! Finds out which endpoints answer. A probe opens a connection and closes it, and sends nothing,
//! so it can be no command. Skills that share a host and port share one probe.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::{Notify, Semaphore};
use tokio::time::timeout;

use super::executor::Executor;
use crate::catalog::Skill;
use crate::events::{Delivery, EventKind};
use crate::outbound;
use crate::rdf::Iri;
use crate::repository::{RepositoryId, ThingKind};

const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_PROBES_AT_ONCE: usize = 32;
/// One list of skills gets half of the probes, so that a round leaves room for new skills.
const MAX_PROBES_PER_LIST: usize = MAX_PROBES_AT_ONCE / 2;

/// A host and a port.
type Address = (String, u16);

/// Probes the selected repository in rounds, and each skill as it is registered.
/// Without an interval it probes nothing, and only forgets the skills that are deleted.
pub async fn watch_forever(executor: Arc<Executor>, interval: Option<Duration>) {
    let prober = Prober {
        executor,
        interval,
        permits: Semaphore::new(MAX_PROBES_AT_ONCE),
        round_is_due: Notify::new(),
    };
    tokio::join!(prober.probe_in_rounds(), prober.follow_events());
}

struct Prober {
    executor: Arc<Executor>,
    /// `None` if probing is turned off.
    interval: Option<Duration>,
    permits: Semaphore,
    /// Cuts the pause between two rounds short.
    round_is_due: Notify,
}

/// What a batch of events means for probing.
#[derive(Default)]
struct Changes {
    registered: BTreeMap<RepositoryId, Vec<Arc<Skill>>>,
    /// Another repository was selected, or events were missed, so any skill may have changed.
    needs_round: bool,
}

/// The result of one probe, and the skills that have its address.
struct Probe {
    is_open: bool,
    skills: Vec<Iri>,
}

impl Prober {
    async fn probe_in_rounds(&self) {
        let Some(interval) = self.interval else {
            return;
        };
        loop {
            if let Ok(snapshot) = self.executor.registry.selected() {
                let repository = snapshot.id().clone();
                let skills = snapshot.catalog.skills.values().cloned().collect();
                drop(snapshot);
                self.probe_skills(&repository, skills).await;
            }
            let _ = timeout(interval, self.round_is_due.notified()).await;
        }
    }

    async fn follow_events(&self) {
        let mut subscription = self.executor.registry.events.subscribe(None);
        while let Some(delivery) = subscription.next().await {
            let changes = self.handle_events(delivery);
            if changes.needs_round {
                let registry_snapshot = self.executor.registry.snapshot();
                self.executor
                    .reachability
                    .forget_unlisted(&registry_snapshot);
                self.round_is_due.notify_one();
            }
            if self.interval.is_some() {
                for (repository, skills) in changes.registered {
                    self.probe_skills(&repository, skills).await;
                }
            }
        }
    }

    /// Forgets the deleted skills, and collects what has to be probed.
    fn handle_events(&self, delivery: Delivery) -> Changes {
        let mut changes = Changes::default();
        let Delivery::Events(events) = delivery else {
            changes.needs_round = true;
            return changes;
        };
        let registry_snapshot = self.executor.registry.snapshot();
        for event in &events {
            match &event.kind {
                EventKind::Registered {
                    kind: ThingKind::Skill,
                    iri,
                    ..
                } => {
                    let skills = changes
                        .registered
                        .entry(event.repository.clone())
                        .or_default();
                    skills.extend(registry_snapshot.skill(&event.repository, iri).cloned());
                }
                EventKind::Deleted {
                    kind: ThingKind::Skill,
                    iri,
                } => {
                    self.executor.reachability.forget(&event.repository, iri);
                }
                EventKind::Selected => changes.needs_round = true,
                _ => {}
            }
        }
        changes
    }

    /// A skill is reachable as soon as one of its addresses answers, and unreachable once all
    /// have failed.
    async fn probe_skills(&self, repository: &RepositoryId, skills: Vec<Arc<Skill>>) {
        let mut skills_by_address = BTreeMap::<Address, Vec<Iri>>::new();
        let mut untried_counts = BTreeMap::new();
        for skill in skills {
            let addresses: BTreeSet<_> = skill
                .rest_bases()
                .filter_map(outbound::host_and_port)
                .collect();
            untried_counts.insert(skill.iri.clone(), addresses.len());
            for address in addresses {
                skills_by_address
                    .entry(address)
                    .or_default()
                    .push(skill.iri.clone());
            }
        }

        let probes: Vec<_> = skills_by_address
            .into_iter()
            .map(|(address, skills)| self.probe(address, skills))
            .collect();
        let mut probes = stream::iter(probes).buffer_unordered(MAX_PROBES_PER_LIST);
        while let Some(Probe { is_open, skills }) = probes.next().await {
            for skill in skills {
                let Some(untried) = untried_counts.get_mut(&skill) else {
                    continue;
                };
                *untried -= 1;
                if !is_open && *untried > 0 {
                    continue;
                }
                untried_counts.remove(&skill);
                // The skill may have been deleted while its probe was under way.
                let registry_snapshot = self.executor.registry.snapshot();
                if registry_snapshot.has_skill(repository, &skill) {
                    self.executor.reachability.note(repository, &skill, is_open);
                }
            }
        }
    }

    async fn probe(&self, address: Address, skills: Vec<Iri>) -> Probe {
        let _permit = self.permits.acquire().await;
        let connecting = self.executor.client.policy.connect(address);
        let is_open = matches!(timeout(PROBE_TIMEOUT, connecting).await, Ok(Ok(_)));
        Probe { is_open, skills }
    }
}
