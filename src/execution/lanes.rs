//! One lane for each skill: who may start work on it, and in what order.
//!
//! A lane belongs to the skill's IRI and to no repository, because the same description in two
//! repositories is still one machine.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::Mutex;
use tokio::sync::watch;

use super::ExecutionError;
use super::reports::Listener;
use super::runs::RunId;
use crate::catalog::Skill;
use crate::rdf::Iri;

#[derive(Default)]
pub struct Lanes(Mutex<HashMap<Iri, Arc<Lane>>>);

#[derive(Default)]
pub struct Lane {
    /// By ticket. A place without a run is a raw command that is under way.
    places: watch::Sender<BTreeMap<u64, Option<RunId>>>,
    /// Counts the Stops and Aborts that were asked for.
    pub(super) halts: AtomicU64,
    pub(super) listener: Mutex<Listener>,
}

/// Is given up when it is dropped.
pub struct Place {
    lane: Arc<Lane>,
    ticket: u64,
}

impl Lanes {
    pub fn of(&self, skill: &Iri) -> Arc<Lane> {
        let mut lanes = self.0.lock();
        if lanes.len() == lanes.capacity() {
            lanes.retain(|_, lane| {
                Arc::strong_count(lane) > 1 || lane.listener.lock().is_worth_keeping()
            });
        }
        Arc::clone(lanes.entry(skill.clone()).or_default())
    }

    /// Skills that write one command variable are one machine, like the procedures of an MTP
    /// service, and so they wait in one lane. Each still hears its reports in its own.
    pub fn queue_of(&self, skill: &Skill) -> Arc<Lane> {
        let variable = skill.driven_opc_ua().and_then(|interface| interface.command_variable());
        self.of(&variable.map_or_else(|| skill.iri.clone(), |name| name.as_str().into()))
    }

    pub fn find(&self, skill: &Iri) -> Option<Arc<Lane>> {
        self.0.lock().get(skill).cloned()
    }
}

impl Lane {
    pub fn length(&self) -> usize {
        self.places.borrow().len()
    }

    pub fn join(self: &Arc<Self>, run: RunId) -> Place {
        let mut ticket = 0;
        self.places.send_modify(|places| ticket = append(places, Some(run)));
        Place { lane: Arc::clone(self), ticket }
    }

    pub fn join_unless_held(self: &Arc<Self>, skill: &Iri) -> Result<Place, ExecutionError> {
        let mut outcome = Ok(0);
        self.places.send_modify(|places| {
            let holder = places.values().copied().flatten().next();
            outcome = holder.map_or_else(|| Ok(append(places, None)), Err);
        });
        let ticket = outcome.map_err(|run| ExecutionError::Held { skill: skill.clone(), run })?;
        Ok(Place { lane: Arc::clone(self), ticket })
    }
}

fn append(places: &mut BTreeMap<u64, Option<RunId>>, run: Option<RunId>) -> u64 {
    let ticket = places.last_key_value().map_or(0, |(last, _)| last + 1);
    places.insert(ticket, run);
    ticket
}

impl Place {
    pub fn places_before(&self) -> usize {
        self.lane.places.borrow().range(..self.ticket).count()
    }

    pub async fn turn(&self) {
        let mut places = self.lane.places.subscribe();
        // The sender lives in the lane that we hold, so this cannot fail.
        let _ = places.wait_for(|places| places.keys().next() == Some(&self.ticket)).await;
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.lane.places.send_modify(|places| {
            places.remove(&self.ticket);
        });
    }
}
