//! The latest events of the registry, in order, for clients that follow what happens.
//!
//! All subscribers share one list of fixed length, and each only remembers its next id. So a slow
//! subscriber holds nobody up and keeps no memory. If it falls off the end of the list, it is told
//! what it has missed.

use std::collections::VecDeque;
use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::watch;

use crate::rdf::Iri;
use crate::repository::{RepositoryId, ThingKind};
use crate::vocabulary::State;

const KEPT_EVENTS: usize = 10_000;

/// The most events in one [`Delivery`].
const MAX_BATCH: usize = 256;

/// Something that has happened in a repository.
pub struct Event {
    /// Ids rise by one. The first is taken from the clock, so none from before a restart is reused.
    pub id: u64,
    pub time: Timestamp,
    pub repository: RepositoryId,
    pub kind: EventKind,
}

#[derive(Clone)]
pub enum EventKind {
    /// A module, a capability or a skill has been uploaded. `is_new` is false if it was listed
    /// before.
    Registered {
        kind: ThingKind,
        iri: Iri,
        is_new: bool,
    },
    Deleted {
        kind: ThingKind,
        iri: Iri,
    },
    /// A skill is in a new state.
    State {
        skill: Iri,
        state: State,
    },
    Reachability {
        skill: Iri,
        reachable: bool,
    },
    /// A run has a new status.
    Run {
        id: String,
        skill: Option<Iri>,
        status: &'static str,
    },
    /// A step has a new status. Without a step, the status is that of the order.
    Order {
        id: uuid::Uuid,
        step: Option<String>,
        status: &'static str,
    },
    /// The repository has become the selected one, or has been loaded anew from an external store.
    Selected,
}

/// The handle for publishing and subscribing. Clones share one list.
#[derive(Clone)]
pub struct Events(Arc<watch::Sender<Recent>>);

struct Recent {
    events: VecDeque<Arc<Event>>,
    next_id: u64,
}

/// One subscriber's position in the list.
pub struct Subscription {
    recent: watch::Receiver<Recent>,
    next_id: u64,
}

/// What a subscriber gets next.
pub enum Delivery {
    Events(Vec<Arc<Event>>),
    /// The events up to this id are no longer kept.
    Missed(u64),
}

impl Recent {
    fn push(&mut self, repository: RepositoryId, event_kind: EventKind) {
        if self.events.len() == KEPT_EVENTS {
            self.events.pop_front();
        }
        self.events.push_back(Arc::new(Event {
            id: self.next_id,
            time: Timestamp::now(),
            repository,
            kind: event_kind,
        }));
        self.next_id += 1;
    }
}

impl Default for Events {
    fn default() -> Self {
        let next_id = Timestamp::now().as_microsecond().unsigned_abs().max(1);
        Self(Arc::new(watch::Sender::new(Recent {
            events: VecDeque::new(),
            next_id,
        })))
    }
}

impl Events {
    /// Appends the events with consecutive ids, and wakes the subscribers if there are any events.
    pub fn publish(&self, events: impl IntoIterator<Item = (RepositoryId, EventKind)>) {
        self.0.send_if_modified(|recent| {
            let first_id = recent.next_id;
            for (repository, event_kind) in events {
                recent.push(repository, event_kind);
            }
            recent.next_id != first_id
        });
    }

    /// Subscribes from the event after `last_id`, or else from now on.
    pub fn subscribe(&self, last_id: Option<u64>) -> Subscription {
        let recent = self.0.subscribe();
        let upcoming_id = recent.borrow().next_id;
        let next_id = match last_id {
            None => upcoming_id,
            Some(last_id) if last_id < upcoming_id => last_id + 1,
            // An id from the future was given out before a restart, by a clock that has gone back.
            // Starting from 0 tells the subscriber that it has missed events.
            Some(_) => 0,
        };
        Subscription { recent, next_id }
    }
}

impl Subscription {
    /// Waits for events. Returns `None` once the registry has ended.
    ///
    /// No event is lost if the future is dropped.
    pub async fn next(&mut self) -> Option<Delivery> {
        let wanted_id = self.next_id;
        let recent = self
            .recent
            .wait_for(|recent| recent.next_id > wanted_id)
            .await
            .ok()?;
        let oldest_id = recent.next_id - recent.events.len() as u64;
        let Some(start_index) = wanted_id.checked_sub(oldest_id) else {
            self.next_id = oldest_id;
            return Some(Delivery::Missed(oldest_id - 1));
        };
        let events: Vec<_> = recent
            .events
            .range(start_index as usize..)
            .take(MAX_BATCH)
            .cloned()
            .collect();
        self.next_id += events.len() as u64;
        Some(Delivery::Events(events))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_reader_that_falls_behind_is_told_and_then_gets_what_is_kept() {
        let events = Events::default();
        let mut slow = events.subscribe(None);
        let first_id = slow.next_id;
        events.publish((0..KEPT_EVENTS + 5).map(|_| (RepositoryId::first(), EventKind::Selected)));
        assert_eq!(events.0.borrow().events.len(), KEPT_EVENTS);
        assert!(matches!(slow.next().await, Some(Delivery::Missed(id)) if id == first_id + 4));
        assert!(
            matches!(slow.next().await, Some(Delivery::Events(kept)) if kept[0].id == first_id + 5)
        );
    }
}
