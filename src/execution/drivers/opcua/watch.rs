//! Keeps the OPC UA skills of the selected repository connected, and their states current.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use opcua::client::DataChangeCallback;
use opcua::types::{
    DataValue, MonitoredItemCreateRequest, MonitoringMode, MonitoringParameters, ReadValueId,
    TimestampsToReturn,
};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::convert;
use super::link::Link;
use super::servers::{Server, Status};
use crate::catalog::opcua::{Access, StateVariable};
use crate::events::{Delivery, Happening};
use crate::execution::Executor;
use crate::rdf::Iri;
use crate::repository::{Kind, RepositoryId};

/// An update can change a skill's endpoint without an event.
const LOOK_AGAIN: Duration = Duration::from_secs(1);
const PUBLISHING_INTERVAL: Duration = Duration::from_millis(25);
const SAMPLING_INTERVAL_MS: f64 = 10.0;
const MAX_UNREAD_CHANGES: usize = 10_000;

/// The skills on one server, by repository and IRI.
type Skills = BTreeMap<(RepositoryId, Iri), Watched>;

#[derive(Clone, PartialEq)]
struct Watched {
    variable: Option<StateVariable>,
    /// An upload puts the described state into the listing, so each one has the real state read again.
    registration: u64,
}

pub async fn watch_forever(executor: Arc<Executor>) {
    let mut events = executor.registry.events.subscribe(None);
    let mut followers = HashMap::<Access, (watch::Sender<Skills>, AbortOnDropHandle<()>)>::new();
    let mut registrations = HashMap::<Iri, u64>::new();
    let (mut seen, mut is_stale) = (imbl::OrdMap::new(), true);
    loop {
        let snapshot = executor.registry.selected().ok();
        if snapshot.is_none() {
            followers.clear();
        }
        if let Some(snapshot) = &snapshot
            && (is_stale || !seen.ptr_eq(&snapshot.catalog.opc_ua_skills))
        {
            seen = snapshot.catalog.opc_ua_skills.clone();
            registrations.retain(|iri, _| seen.contains_key(iri));
            let mut wanted = HashMap::<&Access, Skills>::new();
            for skill in seen.values() {
                let Some(interface) = skill.driven_opc_ua() else { continue };
                let Some(access) = &interface.access else { continue };
                let registration = registrations.get(&skill.iri).copied().unwrap_or(0);
                let watched = Watched { variable: interface.state.clone(), registration };
                wanted
                    .entry(access)
                    .or_default()
                    .insert((snapshot.id().clone(), skill.iri.clone()), watched);
            }
            followers.retain(|access, _| wanted.contains_key(access));
            for (access, skills) in wanted {
                let (sender, _) = followers.entry(access.clone()).or_insert_with(|| {
                    let (sender, receiver) = watch::channel(Skills::new());
                    let following =
                        follow(Arc::clone(&executor), executor.opc_ua.get(access), receiver);
                    (sender, AbortOnDropHandle::new(tokio::spawn(following)))
                });
                sender.send_if_modified(|known| std::mem::replace(known, skills) != *known);
            }
        }
        drop(snapshot);
        executor.opc_ua.close_unused();
        is_stale = false;
        let news = async {
            while !is_stale && let Some(delivery) = events.next().await {
                let Delivery::Events(batch) = delivery else { return is_stale = true };
                for event in batch {
                    match &event.happening {
                        Happening::Registered { kind: Kind::Skill, iri, .. } => {
                            registrations.insert(iri.clone(), event.id);
                        }
                        Happening::Deleted { kind: Kind::Skill, .. } | Happening::Selected => {}
                        _ => continue,
                    }
                    is_stale = true;
                }
            }
        };
        let _ = timeout(LOOK_AGAIN, news).await;
    }
}

/// For as long as the server has skills: subscribes on each new session, and tells who is reachable.
async fn follow(executor: Arc<Executor>, server: Arc<Server>, mut skills: watch::Receiver<Skills>) {
    let mut status = server.status.clone();
    loop {
        let current = status.borrow_and_update().clone();
        let while_it_lasts = async {
            let mut subscription = None;
            loop {
                let wanted = skills.borrow_and_update().clone();
                for (repository, skill) in
                    wanted.keys().filter(|_| !matches!(current, Status::Connecting))
                {
                    executor.reachability.note(repository, skill, matches!(current, Status::Up(_)));
                }
                let is_whole = match &current {
                    Status::Up(link) => {
                        Subscription::update(&mut subscription, link, &wanted).await
                    }
                    _ => true,
                };
                // A controller that has just started may not have all its nodes yet.
                let again = tokio::time::sleep(if is_whole { 5 * LOOK_AGAIN } else { LOOK_AGAIN });
                tokio::pin!(again);
                loop {
                    let change = async {
                        match &mut subscription {
                            Some(subscription) => subscription.changes.recv().await,
                            None => std::future::pending().await,
                        }
                    };
                    tokio::select! {
                        Some((handle, value)) = change => {
                            let item = subscription.as_ref().and_then(|open| open.items.get(&handle));
                            if let Some(item) = item {
                                item.report(&executor, &value).await;
                            }
                        }
                        Ok(()) = skills.changed() => break,
                        () = &mut again => {
                            if let Status::Up(link) = &current {
                                Subscription::drop_if_deaf(&mut subscription, link, &executor).await;
                            }
                            break;
                        }
                    }
                }
            }
        };
        tokio::select! {
            () = while_it_lasts => {}
            changed = status.changed() => if changed.is_err() { return },
        }
    }
}

/// One for each session. It ends with the session.
struct Subscription {
    id: u32,
    changes: mpsc::Receiver<(u32, DataValue)>,
    /// By the handle that we gave it.
    items: BTreeMap<u32, Item>,
    last_handle: u32,
    complaints: BTreeSet<String>,
}

struct Item {
    id: u32,
    key: (RepositoryId, Iri),
    watched: Watched,
}

impl Subscription {
    /// Returns whether every state variable is now watched.
    async fn update(slot: &mut Option<Self>, link: &Link, wanted: &Skills) -> bool {
        if slot.is_none() && wanted.values().any(|watched| watched.variable.is_some()) {
            *slot = Self::open(link).await;
            if slot.is_none() {
                return false;
            }
        }
        let Some(this) = slot else { return true };
        let outdated =
            this.items.extract_if(.., |_, item| wanted.get(&item.key) != Some(&item.watched));
        let outdated: Vec<_> = outdated.map(|(_, item)| item.id).collect();
        if !outdated.is_empty() {
            // What still arrives for them is dropped.
            let _ = link.session.delete_monitored_items(this.id, &outdated).await;
        }
        let present: BTreeSet<_> = this.items.values().map(|item| item.key.clone()).collect();
        let mut is_whole = true;
        for (key, watched) in wanted.iter().filter(|(key, _)| !present.contains(key)) {
            if let Err(cause) = this.add(link, key, watched).await {
                is_whole = false;
                if this.complaints.insert(cause.clone()) {
                    tracing::warn!("the state of <{}> is not followed: {cause}", key.1);
                }
            }
        }
        is_whole
    }

    /// A server can end a subscription, or replace a node, without ending the session.
    async fn drop_if_deaf(slot: &mut Option<Self>, link: &Link, executor: &Executor) {
        let Some(this) = slot else { return };
        let watched = this
            .items
            .values()
            .filter_map(|item| Some((&item.key, item.watched.variable.as_ref()?)));
        let watched = Vec::from_iter(watched);
        let nodes = Vec::from_iter(watched.iter().map(|(_, variable)| &variable.node));
        let values = if nodes.is_empty() { Ok(Vec::new()) } else { link.read(&nodes).await };
        let is_behind = || {
            let (Ok(values), world) = (&values, executor.registry.world()) else { return true };
            watched.iter().zip(values).any(|(((repository, skill), variable), value)| {
                convert::state(variable, value)
                    .is_some_and(|state| Some(state) != world.state(repository, skill))
            })
        };
        if is_behind() {
            // A change may merely be on its way.
            tokio::time::sleep(LOOK_AGAIN / 2).await;
            if this.changes.is_empty() && is_behind() {
                let _ = link.session.delete_subscription(this.id).await;
                *slot = None;
            }
        }
    }

    async fn open(link: &Link) -> Option<Self> {
        let (sender, changes) = mpsc::channel(MAX_UNREAD_CHANGES);
        let callback = DataChangeCallback::new(move |value, item| {
            drop(sender.try_send((item.client_handle(), value)))
        });
        let created = link
            .session
            .create_subscription(PUBLISHING_INTERVAL, 2_400, 200, 0, 0, true, callback)
            .await;
        let id = created
            .inspect_err(|error| tracing::warn!("subscribing at {} failed with {error}", link.url))
            .ok()?;
        Some(Self {
            id,
            changes,
            items: BTreeMap::new(),
            last_handle: 0,
            complaints: BTreeSet::new(),
        })
    }

    /// The server answers a new item with its current value.
    async fn add(
        &mut self,
        link: &Link,
        key: &(RepositoryId, Iri),
        watched: &Watched,
    ) -> Result<(), String> {
        let Some(variable) = &watched.variable else { return Ok(()) };
        let node = link.resolve(&variable.node).await.map_err(|failure| failure.cause)?;
        self.last_handle += 1;
        let parameters = MonitoringParameters {
            client_handle: self.last_handle,
            sampling_interval: SAMPLING_INTERVAL_MS,
            queue_size: 32,
            discard_oldest: true,
            ..MonitoringParameters::default()
        };
        let request = MonitoredItemCreateRequest::new(
            ReadValueId::new_value(node),
            MonitoringMode::Reporting,
            parameters,
        );
        let created = link
            .session
            .create_monitored_items(self.id, TimestampsToReturn::Neither, vec![request])
            .await;
        let failed =
            |status| format!("watching {} at {} failed with {status}", variable.node, link.url);
        for item in created.map_err(|error| failed(error.status()))? {
            if item.result.status_code.is_bad() {
                return Err(failed(item.result.status_code));
            }
            let id = item.result.monitored_item_id;
            self.items
                .insert(self.last_handle, Item { id, key: key.clone(), watched: watched.clone() });
        }
        Ok(())
    }
}

impl Item {
    /// The first value after a reconnection is usually no news, and must not look like a change.
    async fn report(&self, executor: &Executor, value: &DataValue) {
        let (repository, skill) = &self.key;
        let sound = value.value.as_ref().filter(|_| !value.status().is_bad());
        let state = self
            .watched
            .variable
            .as_ref()
            .zip(sound)
            .and_then(|(v, value)| convert::state(v, value));
        if let Some(state) =
            state.filter(|state| executor.registry.world().state(repository, skill) != Some(*state))
        {
            // The skill may just have been deleted.
            let _ = executor.report_state(repository, skill, state).await;
        }
    }
}
