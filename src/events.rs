//! What has happened lately, in order.
//!
//! There is one list of fixed length, and a reader is only a place in it. So a slow reader holds
//! nobody up and keeps no memory; it falls off the end, and is told.

use std::collections::VecDeque;
use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::watch;

use crate::rdf::Iri;
use crate::repository::{Kind, RepositoryId};
use crate::vocabulary::State;

const KEPT_EVENTS: usize = 10_000;
const MAX_BATCH: usize = 256;

pub struct Event {
    /// Rises by one. It starts from the clock, so an id from before a restart is never reused.
    pub id: u64,
    pub time: Timestamp,
    pub repository: RepositoryId,
    pub event_kind: EventKind,
}

#[derive(Clone)]
pub enum EventKind {
    /// `is_new` is false where an upload describes a listed thing again.
    Registered {
        kind: Kind,
        iri: Iri,
        is_new: bool,
    },
    Deleted {
        kind: Kind,
        iri: Iri,
    },
    State {
        skill: Iri,
        state: State,
    },
    Reachability {
        skill: Iri,
        reachable: bool,
    },
    Run {
        id: String,
        skill: Option<Iri>,
        status: &'static str,
    },
    /// Without a step, the status is the order's own.
    Order {
        id: uuid::Uuid,
        step: Option<String>,
        status: &'static str,
    },
    Selected,
}

#[derive(Clone)]
pub struct Events(Arc<watch::Sender<Recent>>);

struct Recent {
    events: VecDeque<Arc<Event>>,
    next_id: u64,
}

pub struct Subscription {
    recent: watch::Receiver<Recent>,
    next_id: u64,
}

pub enum Delivery {
    Events(Vec<Arc<Event>>),
    /// The events up to this id are no longer kept.
    Missed(u64),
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
    pub fn publish(&self, event_kinds: impl IntoIterator<Item = (RepositoryId, EventKind)>) {
        self.0.send_if_modified(|recent| {
            let first_id = recent.next_id;
            for (repository, event_kind) in event_kinds {
                if recent.events.len() == KEPT_EVENTS {
                    recent.events.pop_front();
                }
                let event = Event {
                    id: recent.next_id,
                    time: Timestamp::now(),
                    repository,
                    event_kind,
                };
                recent.events.push_back(Arc::new(event));
                recent.next_id += 1;
            }
            recent.next_id != first_id
        });
    }

    /// From now on, or from the event after `last_id`.
    pub fn subscribe(&self, last_id: Option<u64>) -> Subscription {
        let recent = self.0.subscribe();
        let now = recent.borrow().next_id;
        // An id from the future was given out before a restart, by a clock that has gone back.
        let resume = |last: u64| if last < now { last + 1 } else { 0 };
        Subscription {
            recent,
            next_id: last_id.map_or(now, resume),
        }
    }
}

impl Subscription {
    /// Nothing is lost if the future is dropped. `None` once the registry has ended.
    pub async fn next(&mut self) -> Option<Delivery> {
        let wanted = self.next_id;
        let recent = self
            .recent
            .wait_for(|recent| recent.next_id > wanted)
            .await
            .ok()?;
        let oldest = recent.next_id - recent.events.len() as u64;
        let Some(skipped) = wanted.checked_sub(oldest) else {
            self.next_id = oldest;
            return Some(Delivery::Missed(oldest - 1));
        };
        let events: Vec<_> = recent
            .events
            .range(skipped as usize..)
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
