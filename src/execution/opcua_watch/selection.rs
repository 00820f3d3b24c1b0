//! Starts and stops one follower for each OPC UA server that the selected repository has skills on.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::follower::Follower;
use super::subscription::{Skills, Watched};
use crate::catalog::opcua::Access;
use crate::events::{Delivery, EventKind, Subscription};
use crate::execution::executor::Executor;
use crate::execution::machine::SkillKey;
use crate::rdf::Iri;
use crate::registry::RepositorySnapshot;
use crate::repository::ThingKind;

/// The catalog is also looked at this often without an event, because a SPARQL update can change a
/// skill's endpoint without one.
const RECHECK_INTERVAL: Duration = Duration::from_secs(1);

pub async fn watch_forever(executor: Arc<Executor>) {
    let mut events = executor.registry.events.subscribe(None);
    let mut watcher = Watcher {
        executor: Arc::clone(&executor),
        followers: HashMap::new(),
        registrations: HashMap::new(),
    };
    let mut known_skills = imbl::OrdMap::new();
    let mut has_news = true;
    loop {
        match executor.registry.selected().ok() {
            Some(snapshot) => {
                let skills = &snapshot.catalog.opc_ua_skills;
                if has_news || !known_skills.ptr_eq(skills) {
                    known_skills = skills.clone();
                    watcher.update_followers(&snapshot);
                }
            }
            None => watcher.followers.clear(),
        }
        executor.opc_ua.close_unused();

        let news = timeout(RECHECK_INTERVAL, watcher.wait_for_news(&mut events)).await;
        has_news = news.unwrap_or(false);
    }
}

struct Watcher {
    executor: Arc<Executor>,
    followers: HashMap<Access, Follower>,
    /// For each skill, the id of the event that last registered it.
    registrations: HashMap<Iri, u64>,
}

impl Watcher {
    fn update_followers(&mut self, snapshot: &RepositorySnapshot) {
        let listed = &snapshot.catalog.opc_ua_skills;
        self.registrations.retain(|iri, _| listed.contains_key(iri));

        let wanted = self.skills_by_server(snapshot);
        self.followers
            .retain(|access, _| wanted.contains_key(access));
        for (access, skills) in wanted {
            let follower = self
                .followers
                .entry(access.clone())
                .or_insert_with(|| Follower::spawn(&self.executor, access));
            follower.set_skills(skills);
        }
    }

    fn skills_by_server<'a>(
        &self,
        snapshot: &'a RepositorySnapshot,
    ) -> HashMap<&'a Access, Skills> {
        let mut by_server = HashMap::<&Access, Skills>::new();
        for skill in snapshot.catalog.opc_ua_skills.values() {
            let Some(interface) = skill.driven_opc_ua() else {
                continue;
            };
            let Some(access) = &interface.access else {
                continue;
            };
            let key = SkillKey {
                repository: snapshot.id().clone(),
                iri: skill.iri.clone(),
            };
            let watched = Watched {
                variable: interface.state.clone(),
                registration: self.registrations.get(&skill.iri).copied().unwrap_or(0),
            };
            by_server.entry(access).or_default().insert(key, watched);
        }
        by_server
    }

    /// Waits for events that may change what is followed. Returns `false` if no more can come.
    async fn wait_for_news(&mut self, events: &mut Subscription) -> bool {
        while let Some(delivery) = events.next().await {
            let Delivery::Events(batch) = delivery else {
                return true;
            };
            let mut has_news = false;
            for event in batch {
                match &event.kind {
                    EventKind::Registered {
                        kind: ThingKind::Skill,
                        iri,
                        ..
                    } => {
                        self.registrations.insert(iri.clone(), event.id);
                        has_news = true;
                    }
                    EventKind::Deleted {
                        kind: ThingKind::Skill,
                        ..
                    }
                    | EventKind::Selected => has_news = true,
                    _ => {}
                }
            }
            if has_news {
                return true;
            }
        }
        false
    }
}
