//! Finds out which endpoints answer. A probe opens a connection and closes it, and sends nothing,
//! so it can be no command. Skills that share a host and port share one probe.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::{Notify, Semaphore};
use tokio::time::timeout;

use super::Executor;
use crate::catalog::Skill;
use crate::events::{Delivery, EventKind};
use crate::rdf::Iri;
use crate::repository::{Kind, RepositoryId};

const PROBE_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_PROBES_AT_ONCE: usize = 32;

type Address = (String, u16);

/// Probes the selected repository in rounds, and each skill as it is registered.
/// Without an interval it probes nothing, and only forgets the skills that are deleted.
pub async fn watch_forever(executor: Arc<Executor>, interval: Option<Duration>) {
    let prober = Prober {
        executor: &executor,
        slots: Semaphore::new(MAX_PROBES_AT_ONCE),
    };
    let round_is_due = Notify::new();
    let rounds = async {
        while let Some(interval) = interval {
            if let Ok(snapshot) = executor.registry.selected() {
                let (id, skills) = (
                    snapshot.id().clone(),
                    snapshot.catalog.skills.values().cloned().collect(),
                );
                drop(snapshot);
                prober.probe(&id, skills).await;
            }
            let _ = timeout(interval, round_is_due.notified()).await;
        }
    };
    let changes = async {
        let mut subscription = executor.registry.events.subscribe(None);
        while let Some(delivery) = subscription.next().await {
            let (registered, needs_round) = prober.follow(delivery);
            if needs_round {
                executor
                    .reachability
                    .keep_only_what_is_in(&executor.registry.snapshot());
                round_is_due.notify_one();
            }
            for (repository, skills) in registered.into_iter().filter(|_| interval.is_some()) {
                prober.probe(&repository, skills).await;
            }
        }
    };
    tokio::join!(rounds, changes);
}

struct Prober<'a> {
    executor: &'a Executor,
    slots: Semaphore,
}

impl Prober<'_> {
    /// The skills that were registered, and whether anything at all may have changed.
    fn follow(&self, delivery: Delivery) -> (BTreeMap<RepositoryId, Vec<Arc<Skill>>>, bool) {
        let mut registered = BTreeMap::<_, Vec<_>>::new();
        let Delivery::Events(events) = delivery else {
            return (registered, true);
        };
        let registry_snapshot = self.executor.registry.snapshot();
        for event in &events {
            match &event.event_kind {
                EventKind::Registered {
                    kind: Kind::Skill,
                    iri,
                    ..
                } => {
                    let skill = registry_snapshot.skill(&event.repository, iri).cloned();
                    registered
                        .entry(event.repository.clone())
                        .or_default()
                        .extend(skill);
                }
                EventKind::Deleted {
                    kind: Kind::Skill,
                    iri,
                } => {
                    self.executor.reachability.forget(&event.repository, iri);
                }
                _ => {}
            }
        }
        (
            registered,
            events
                .iter()
                .any(|event| matches!(event.event_kind, EventKind::Selected)),
        )
    }

    async fn probe(&self, repository: &RepositoryId, skills: Vec<Arc<Skill>>) {
        let mut users = BTreeMap::<Address, Vec<Iri>>::new();
        let mut untried = BTreeMap::new();
        for skill in skills {
            let addresses: BTreeSet<_> = skill
                .rest_bases()
                .filter_map(crate::outbound::address)
                .collect();
            untried.insert(skill.iri.clone(), addresses.len());
            for address in addresses {
                users.entry(address).or_default().push(skill.iri.clone());
            }
        }
        let probes = users.into_iter().map(|(address, skills)| async move {
            let _slot = self.slots.acquire().await;
            (
                matches!(
                    timeout(PROBE_TIMEOUT, self.executor.client.policy.connect(address)).await,
                    Ok(Ok(_))
                ),
                skills,
            )
        });
        let mut probes =
            stream::iter(Vec::from_iter(probes)).buffer_unordered(MAX_PROBES_AT_ONCE / 2);
        while let Some((is_open, skills)) = probes.next().await {
            for skill in skills {
                let Some(left) = untried.get_mut(&skill) else {
                    continue;
                };
                *left -= 1;
                if is_open || *left == 0 {
                    untried.remove(&skill);
                    if self
                        .executor
                        .registry
                        .snapshot()
                        .has_skill(repository, &skill)
                    {
                        self.executor.reachability.note(repository, &skill, is_open);
                    }
                }
            }
        }
    }
}
