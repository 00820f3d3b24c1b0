//! Follows the state variables of one server's skills through one subscription.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use opcua::client::DataChangeCallback;
use opcua::types::{
    DataValue, MonitoredItemCreateRequest, MonitoringMode, MonitoringParameters, NodeId,
    ReadValueId, StatusCode, TimestampsToReturn,
};
use tokio::sync::mpsc;

use crate::catalog::opcua::StateVariable;
use crate::execution::drivers::opcua::{Link, Sample, convert};
use crate::execution::executor::Executor;
use crate::execution::machine::SkillKey;
use crate::vocabulary::State;

const PUBLISHING_INTERVAL: Duration = Duration::from_millis(25);
/// How many publishing intervals the server keeps the subscription without hearing from us.
const LIFETIME_COUNT: u32 = 2_400;
/// After so many publishing intervals the server answers even without a change. Some servers answer
/// a publish request with the channel's token of that time, so a request must not wait until the
/// token has expired.
const KEEP_ALIVE_COUNT: u32 = 10;
const SAMPLING_INTERVAL_MS: f64 = 10.0;
/// How many changes of one variable the server keeps between two publications.
const SERVER_QUEUE_SIZE: u32 = 32;
const UNLIMITED_NOTIFICATIONS: u32 = 0;
const PRIORITY: u8 = 0;
const PUBLISHING_ENABLED: bool = true;
const MAX_UNREAD_CHANGES: usize = 10_000;

/// The skills on one server.
pub type Skills = BTreeMap<SkillKey, Watched>;

/// What is followed for one skill. When this changes, its item is made anew.
#[derive(Clone, PartialEq)]
pub struct Watched {
    pub variable: Option<StateVariable>,
    /// The id of the event that registered the skill. An upload puts the described state into the
    /// listing, so each upload has the real state read again.
    pub registration: u64,
}

/// Our subscription on one server. It ends with its session.
pub struct Subscription {
    link: Arc<Link>,
    /// `None` while the server has no subscription of ours.
    id: Option<u32>,
    sender: mpsc::Sender<Change>,
    changes: mpsc::Receiver<Change>,
    /// The items by the handle that we gave each. No handle is used twice.
    items: BTreeMap<u32, Item>,
    last_handle: u32,
    /// Whether no change at all has arrived since items were last replaced for missing one.
    is_silent_since_repair: bool,
    /// What has been logged, so that a retry does not log it again.
    logged_warnings: BTreeSet<String>,
}

/// A new value that the server has sent for an item.
pub struct Change {
    handle: u32,
    value: DataValue,
}

/// A monitored item: the state variable of one skill.
struct Item {
    /// The server's id, which it gives once it has accepted the item.
    id: u32,
    node: NodeId,
    key: SkillKey,
    watched: Watched,
    /// A read found another state than the listed one, and no change has arrived since.
    is_behind: bool,
}

impl Subscription {
    pub fn new(link: Arc<Link>) -> Self {
        let (sender, changes) = mpsc::channel(MAX_UNREAD_CHANGES);
        Self {
            link,
            id: None,
            sender,
            changes,
            items: BTreeMap::new(),
            last_handle: 0,
            is_silent_since_repair: false,
            logged_warnings: BTreeSet::new(),
        }
    }

    pub async fn next_change(&mut self) -> Option<Change> {
        self.changes.recv().await
    }

    /// Reports the new state to the executor, unless the server is not running.
    pub async fn apply(&mut self, change: Change, executor: &Executor) {
        self.is_silent_since_repair = false;
        let Some(item) = self.items.get_mut(&change.handle) else {
            return;
        };
        item.is_behind = false;
        if self.link.is_running()
            && let Ok(sample) = Sample::of(change.value)
        {
            item.report(executor, &sample).await;
        }
    }

    /// Makes the items match `wanted`. The server answers a new item with its current value.
    pub async fn update(&mut self, wanted: &Skills) {
        self.remove(|item| wanted.get(&item.key) != Some(&item.watched))
            .await;
        let missing = self.missing_items(wanted).await;
        if missing.is_empty() {
            return;
        }
        if self.id.is_none() {
            self.id = self.create().await;
        }
        let mut missing = missing.into_iter().peekable();
        while let Some(id) = self.id
            && missing.peek().is_some()
        {
            let batch = missing
                .by_ref()
                .take(self.link.limits.monitored_items)
                .collect();
            self.add(id, batch).await;
        }
    }

    /// Reads every state, because a server can end a subscription, or replace a node, without
    /// ending the session. A variable that cannot be read says nothing about the subscription.
    pub async fn find_missed_changes(&mut self, executor: &Executor) {
        if !self.link.is_running() {
            return;
        }
        let requests: Vec<_> = self
            .items
            .values()
            .map(|item| ReadValueId::new_value(item.node.clone()))
            .collect();
        let Ok(values) = self.link.read_attributes(&requests).await else {
            return;
        };
        for (item, value) in self.items.values_mut().zip(values) {
            let sample = Sample::of(value).ok();
            item.is_behind =
                sample.is_some_and(|sample| item.differs_from_listing(executor, &sample));
        }
    }

    /// Removes the items whose missed change has still not arrived, so that [`Self::update`] makes
    /// them anew. If that brought nothing the last time, the whole subscription is removed.
    pub async fn remove_stalled_items(&mut self) {
        if !self.changes.is_empty() || !self.items.values().any(|item| item.is_behind) {
            return;
        }
        if self.is_silent_since_repair {
            self.delete().await;
        } else {
            self.remove(|item| item.is_behind).await;
            self.is_silent_since_repair = true;
        }
    }

    /// The items that are still to be made. The server's namespaces are read at most once.
    async fn missing_items(&mut self, wanted: &Skills) -> Vec<Item> {
        let present: BTreeSet<_> = self.items.values().map(|item| item.key.clone()).collect();
        let mut has_read_namespaces = false;
        let mut missing = Vec::new();
        for (key, watched) in wanted.iter().filter(|(key, _)| !present.contains(key)) {
            let Some(variable) = &watched.variable else {
                continue;
            };
            if !has_read_namespaces && self.link.resolve_known(&variable.node).is_err() {
                if self.link.read_namespaces().await.is_err() {
                    break;
                }
                has_read_namespaces = true;
            }
            match self.link.resolve_known(&variable.node) {
                Ok(node) => missing.push(Item {
                    id: 0,
                    node,
                    key: key.clone(),
                    watched: watched.clone(),
                    is_behind: false,
                }),
                Err(failure) => self.warn_about_skill(key, &failure.cause),
            }
        }
        missing
    }

    /// Makes the subscription on the server, and returns its id.
    async fn create(&mut self) -> Option<u32> {
        let sender = self.sender.clone();
        let callback = DataChangeCallback::new(move |value, item| {
            // A change that is dropped here is found by the next read.
            let _ = sender.try_send(Change {
                handle: item.client_handle(),
                value,
            });
        });
        let creation = self.link.session.create_subscription(
            PUBLISHING_INTERVAL,
            LIFETIME_COUNT,
            KEEP_ALIVE_COUNT,
            UNLIMITED_NOTIFICATIONS,
            PRIORITY,
            PUBLISHING_ENABLED,
            callback,
        );
        match self.link.request(creation).await {
            Ok(id) => Some(id),
            Err(error) => {
                let url = &self.link.url;
                self.warn_once(format!("subscribing at {url} failed with {}", error.status));
                None
            }
        }
    }

    /// Asks for a variable to be monitored, under a new handle.
    fn new_item_request(&mut self, node: &NodeId) -> MonitoredItemCreateRequest {
        self.last_handle = self.last_handle.checked_add(1).unwrap_or(1);
        let parameters = MonitoringParameters {
            client_handle: self.last_handle,
            sampling_interval: SAMPLING_INTERVAL_MS,
            queue_size: SERVER_QUEUE_SIZE,
            discard_oldest: true,
            ..MonitoringParameters::default()
        };
        let node = ReadValueId::new_value(node.clone());
        MonitoredItemCreateRequest::new(node, MonitoringMode::Reporting, parameters)
    }

    async fn add(&mut self, id: u32, batch: Vec<Item>) {
        let requests = batch
            .iter()
            .map(|item| self.new_item_request(&item.node))
            .collect();
        let session = &self.link.session;
        let creation = session.create_monitored_items(id, TimestampsToReturn::Both, requests);
        let url = self.link.url.clone();
        let created = match self.link.request(creation).await {
            Ok(created) => created,
            Err(error) if error.status == StatusCode::BadSubscriptionIdInvalid => {
                return self.delete().await;
            }
            Err(error) => {
                let status = error.status;
                return self.warn_once(format!("watching states at {url} failed with {status}"));
            }
        };

        for (item, created) in batch.into_iter().zip(created) {
            let status = created.result.status_code;
            if status.is_good() {
                let id = created.result.monitored_item_id;
                self.items.insert(
                    created.requested_parameters.client_handle,
                    Item { id, ..item },
                );
            } else {
                let cause = format!("watching {} at {url} failed with {status}", item.node);
                self.warn_about_skill(&item.key, &cause);
            }
        }
    }

    async fn remove(&mut self, is_unwanted: impl Fn(&Item) -> bool) {
        let removed = self.items.extract_if(.., |_, item| is_unwanted(item));
        let item_ids: Vec<_> = removed.map(|(_, item)| item.id).collect();
        let Some(id) = self.id else { return };
        for batch in item_ids.chunks(self.link.limits.monitored_items) {
            // What still arrives for them is dropped.
            let deletion = self.link.session.delete_monitored_items(id, batch);
            let _ = self.link.request(deletion).await;
        }
    }

    async fn delete(&mut self) {
        self.items.clear();
        self.is_silent_since_repair = false;
        if let Some(id) = self.id.take() {
            // The server may have ended it already.
            let _ = self
                .link
                .request(self.link.session.delete_subscriptions(&[id]))
                .await;
        }
    }

    fn warn_about_skill(&mut self, key: &SkillKey, cause: &str) {
        self.warn_once(format!(
            "the state of <{}> is not followed: {cause}",
            key.iri
        ));
    }

    fn warn_once(&mut self, warning: String) {
        if !self.logged_warnings.contains(&warning) {
            tracing::warn!("{warning}");
            self.logged_warnings.insert(warning);
        }
    }
}

impl Item {
    async fn report(&self, executor: &Executor, sample: &Sample) {
        if let Some(state) = self.state(sample) {
            tracing::debug!(
                device_time = sample.device_time,
                "<{}> is {state}",
                self.key.iri
            );
            executor
                .report_sample(&self.key, state, sample.device_time)
                .await;
        }
    }

    fn state(&self, sample: &Sample) -> Option<State> {
        convert::state(self.watched.variable.as_ref()?, &sample.value)
    }

    /// Whether the sample tells another state than the listed one.
    fn differs_from_listing(&self, executor: &Executor, sample: &Sample) -> bool {
        let listed = executor
            .registry
            .snapshot()
            .state(&self.key.repository, &self.key.iri);
        self.state(sample)
            .is_some_and(|state| listed != Some(state))
    }
}
