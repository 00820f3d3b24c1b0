//! What the owners of all machines share: their way to the drivers, the registry and the journal.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::memories::Memories;
use crate::catalog::Skill;
use crate::execution::drivers::{ContactPurpose, Drivers, Gate};
use crate::execution::error::ExecutionError;
use crate::execution::machine::{
    Call, ClaimAnswer, ClaimMode, Description, Lookup, Outcome, Reading, SkillKey, StateAnswer,
};
use crate::execution::reachability::Reachability;
use crate::journal::Journal;
use crate::outbound::{CallError, Delivery};
use crate::registry::{ClaimRequest, ClaimVerdict, Registry};
use crate::repository::RepositoryId;

/// Everything outside a machine's rules that their effects act on.
pub struct Services {
    pub registry: Arc<Registry>,
    pub journal: Arc<Journal>,
    pub reachability: Arc<Reachability>,
    pub memories: Memories,
    pub drivers: Drivers,
    pub device_timeout: Duration,
    /// This token fires when the process begins to shut down.
    pub stopping: CancellationToken,
}

impl Services {
    /// The skill, with what the registry knows about it now, as a machine's rules need it.
    pub fn describe(&self, repository: &RepositoryId, skill: Arc<Skill>) -> Arc<Description> {
        let registry_snapshot = self.registry.snapshot();
        Arc::new(Description {
            key: SkillKey {
                repository: repository.clone(),
                iri: skill.iri.clone(),
            },
            listed_state: registry_snapshot.state(repository, &skill.iri),
            is_shared: registry_snapshot.is_remote(repository),
            has_other_nodes: self.registry.has_other_nodes(repository),
            skill,
        })
    }

    pub fn look_up(&self, key: &SkillKey) -> Lookup {
        let registry_snapshot = self.registry.snapshot();
        match registry_snapshot.skill(&key.repository, &key.iri) {
            Some(skill) => Lookup::Found(self.describe(&key.repository, Arc::clone(skill))),
            None if registry_snapshot.is_loading(&key.repository) => Lookup::Loading,
            None => Lookup::Deleted,
        }
    }

    /// Sends a command through the skill's driver, and notes whether the device was reachable.
    pub(super) async fn send(&self, call: &Call, gate: Gate) -> Result<Outcome, ExecutionError> {
        let device = self.drivers.device(&call.target.skill)?;
        let result = device.send(call, gate).await;
        match &result {
            Ok(_) => self.note_reachable(&call.target.key),
            Err(ExecutionError::Device(failure)) => self.note_failure(&call.target.key, failure),
            Err(_) => {}
        }
        result
    }

    /// Asking changes nothing on a device, so it need not go through an owner.
    pub async fn read_state(&self, target: &Description, purpose: ContactPurpose) -> Reading {
        let device = match self.drivers.device(&target.skill) {
            Ok(device) if device.can_ask(&target.skill) => device,
            _ => return Reading::of(StateAnswer::NotOffered),
        };
        let reading = device.read_state(&target.skill, purpose).await;
        match reading.failure() {
            Some(failure) => self.note_failure(&target.key, failure),
            None => self.note_reachable(&target.key),
        }
        reading
    }

    /// Claims the machine among the nodes that share a store.
    pub(super) async fn claim(&self, target: &Description, mode: ClaimMode) -> ClaimAnswer {
        let request = ClaimRequest {
            names: machine_names(&target.skill),
            is_renewal: mode == ClaimMode::Renew,
            may_take_over: mode == ClaimMode::TakeOver,
        };
        match self.registry.claim(&target.key.repository, request).await {
            ClaimVerdict::Granted => ClaimAnswer::Granted,
            ClaimVerdict::HeldBy(node) => ClaimAnswer::HeldBy(node),
            ClaimVerdict::AbandonedBy(node) => ClaimAnswer::AbandonedBy(node),
            ClaimVerdict::Lost => ClaimAnswer::Lost,
            ClaimVerdict::Undecided(cause) => ClaimAnswer::Undecided(cause),
        }
    }

    pub(super) async fn unclaim(&self, target: &Description) {
        self.registry
            .release_machine(&target.key.repository, machine_names(&target.skill))
            .await;
    }

    fn note_reachable(&self, key: &SkillKey) {
        let is_reachable = true;
        self.reachability
            .note(&key.repository, &key.iri, is_reachable);
    }

    fn note_unreachable(&self, key: &SkillKey) {
        let is_reachable = false;
        self.reachability
            .note(&key.repository, &key.iri, is_reachable);
    }

    fn note_failure(&self, key: &SkillKey, failure: &CallError) {
        match failure.delivery {
            // A connection that broke off does not show whether the device is reachable.
            Delivery::Unknown if !failure.is_timeout => {}
            Delivery::Unknown | Delivery::NotSent => self.note_unreachable(key),
            Delivery::Refused | Delivery::Arrived => self.note_reachable(key),
        }
    }
}

/// Two claims are on one machine if they share a name.
fn machine_names(skill: &Skill) -> Vec<String> {
    [skill.iri.to_string()]
        .into_iter()
        .chain(skill.command_variable())
        .collect()
}
