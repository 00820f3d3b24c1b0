//! Lets the nodes that share an external store agree on which of them works a machine.
//!
//! A node writes its claim, and then reads all claims. Of two nodes, at most one can see only its
//! own. The store holds three kinds of claim:
//!
//! - A claim on a machine, which its node renews while it has work there.
//! - A presence, which names no machine and says that the node is running.
//! - A takeover notice, which tells a node that another one has had its machine.
//!
//! Every call to the store blocks.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::hex::hex;
use crate::repository::remote::{Claim, Remote, RemoteError};

/// A claim on a machine is renewed every two seconds, and is abandoned after so long without.
const CLAIM_LIFETIME: Duration = Duration::from_secs(10);
/// A heartbeat does nothing if the claims have been read within this time.
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);
/// How often a node renews its presence, as long as it is not alone.
const PRESENCE_INTERVAL: Duration = Duration::from_secs(10);
/// A node whose presence has not been renewed for so long counts as dead.
const PRESENCE_LIFETIME: Duration = Duration::from_secs(35);
/// How often two nodes that have claimed a machine at the same moment try again.
const MAX_ATTEMPTS: usize = 5;
const MAX_BACKOFF_MS: u32 = 100;
/// How much of the SHA-256 of a machine's name goes into a claim.
const NAME_HASH_BYTES: usize = 16;

/// This process, among those that may share a store.
#[derive(Clone)]
pub struct Node {
    pub id: String,
    pub name: String,
}

pub struct ClaimRequest {
    /// The names of the machine. Two claims are on one machine if they share a name.
    pub names: Vec<String>,
    /// Set for a renewal, which must not hide that another node has had the machine meanwhile.
    pub is_renewal: bool,
    /// Whether another node's abandoned claim may be replaced.
    pub may_take_over: bool,
}

pub enum ClaimVerdict {
    Granted,
    /// The node of this name is working the machine.
    HeldBy(String),
    /// The node of this name has stopped renewing its claim.
    AbandonedBy(String),
    /// A renewal has found that another node has had the machine, or may have.
    Lost,
    /// Nobody can tell, for this reason.
    Undecided(String),
}

/// What this node knows about the others in one store.
#[derive(Default)]
pub struct Peers {
    observed: Mutex<Observations>,
}

#[derive(Default)]
struct Observations {
    /// The claims of other nodes, and since when each has been seen unchanged.
    claims: HashMap<Claim, Instant>,
    last_read: Option<Instant>,
    /// The time from which the next renewal of this node's presence is counted.
    last_presence: Option<Instant>,
}

impl Observations {
    fn any_other_presence(&self) -> Option<&Claim> {
        self.claims.keys().find(|claim| claim.is_presence())
    }

    /// A claim that has not been seen before counts as alive.
    fn is_abandoned(&self, claim: &Claim) -> bool {
        let since = self.claims.get(claim);
        since.is_some_and(|since| since.elapsed() >= CLAIM_LIFETIME)
    }

    /// A dead node's presence is removed. Its claim on a machine stays, until somebody has read
    /// that machine's state.
    fn expired_presences(&self) -> impl Iterator<Item = &Claim> {
        self.claims
            .iter()
            .filter(|(claim, since)| claim.is_presence() && since.elapsed() > PRESENCE_LIFETIME)
            .map(|(claim, _)| claim)
    }
}

/// Claims to write to the store, and to remove from it, in one update.
#[derive(Default)]
struct ClaimChange {
    added: Vec<Claim>,
    removed: Vec<Claim>,
}

/// The claims in the store, as they bear on one node's request for one machine.
struct MachineClaims {
    all: Vec<Claim>,
    /// This node's claims on the machine.
    ours: Vec<Claim>,
    /// Other nodes' claims on the machine.
    theirs: Vec<Claim>,
    /// The notices to this node that the machine has been taken over.
    takeover_notices: Vec<Claim>,
}

impl MachineClaims {
    fn new(all: Vec<Claim>, node: &Node, hashes: &MachineHashes) -> Self {
        let on_machine = all.iter().filter(|claim| claim.is_on(&hashes.machine));
        let (ours, theirs) = on_machine.cloned().partition(|claim| claim.node == node.id);
        let takeover_notices = all
            .iter()
            .filter(|claim| claim.node == node.id && claim.is_on(&hashes.takeover))
            .cloned()
            .collect();
        Self {
            all,
            ours,
            theirs,
            takeover_notices,
        }
    }

    /// The change that makes `claim` the only one on the machine. The other nodes' claims must be
    /// abandoned. Each such node loses its presence too, and is left a takeover notice.
    fn replace_with(self, claim: Claim, hashes: &MachineHashes) -> ClaimChange {
        let is_presence_of_dead_node = |other: &Claim| {
            let mut abandoned = self.theirs.iter();
            abandoned.any(|abandoned| other.is_presence_of(&abandoned.node))
        };
        let mut removed = self.all;
        removed.retain(is_presence_of_dead_node);
        removed.extend(self.ours);
        removed.extend(self.theirs.iter().cloned());
        removed.extend(self.takeover_notices);

        let mut added = Vec::new();
        for abandoned in self.theirs {
            added.push(Claim {
                machine: hashes.takeover.clone(),
                ..abandoned
            });
        }
        added.push(claim);
        ClaimChange { added, removed }
    }
}

/// How the claims in the store refer to one machine.
struct MachineHashes {
    machine: Vec<String>,
    /// A claim with these hashes is a notice to its node that another has taken the machine over.
    takeover: Vec<String>,
}

impl MachineHashes {
    fn of(names: &[String]) -> Self {
        let takeover_hash = |name| hash_name(&format!("taken over {name}"));
        Self {
            machine: hash_names(names),
            takeover: names.iter().map(takeover_hash).collect(),
        }
    }
}

impl Peers {
    /// Whether no other node was present when the claims were last read.
    pub fn is_alone(&self) -> bool {
        self.observed.lock().any_other_presence().is_none()
    }

    /// Shows that this node is present, and clears away the presences of dead nodes.
    pub fn heartbeat(&self, remote: &Remote, node: &Node) -> Result<(), RemoteError> {
        let last_read = self.observed.lock().last_read;
        if last_read.is_some_and(|time| time.elapsed() < HEARTBEAT_INTERVAL) {
            return Ok(());
        }
        let mut our_presences = self.read_claims(remote, node)?;
        our_presences.retain(|claim| claim.is_presence_of(&node.id));
        let change = self.presence_change(node, our_presences);
        remote.change_claims(&change.added, &change.removed)
    }

    fn presence_change(&self, node: &Node, our_presences: Vec<Claim>) -> ClaimChange {
        let mut observed = self.observed.lock();
        // A node that is alone does not renew its presence.
        if observed.any_other_presence().is_none() || observed.last_presence.is_none() {
            observed.last_presence = Some(Instant::now());
        }
        let is_renewal_due = observed
            .last_presence
            .is_some_and(|time| time.elapsed() > PRESENCE_INTERVAL);

        let mut change = ClaimChange::default();
        if our_presences.is_empty() || is_renewal_due {
            observed.last_presence = Some(Instant::now());
            change.added.push(new_claim(node, Vec::new()));
            change.removed = our_presences;
        }
        change.removed.extend(observed.expired_presences().cloned());
        change
    }

    /// Removes this node's presence.
    pub fn leave(&self, remote: &Remote, node: &Node) -> Result<(), RemoteError> {
        let mut presences = remote.claims()?;
        presences.retain(|claim| claim.is_presence_of(&node.id));
        remote.change_claims(&[], &presences)
    }

    pub fn claim(&self, remote: &Remote, node: &Node, request: &ClaimRequest) -> ClaimVerdict {
        let verdict = self.try_to_claim(remote, node, request);
        verdict.unwrap_or_else(|error| self.verdict_without_store(request, &error))
    }

    /// While the store is down, a node goes on only if it knows of no other.
    pub fn verdict_without_store(
        &self,
        request: &ClaimRequest,
        cause: &dyn Display,
    ) -> ClaimVerdict {
        let observed = self.observed.lock();
        let machine = hash_names(&request.names);
        let on_machine = observed.claims.keys().find(|claim| claim.is_on(&machine));
        let Some(other) = on_machine.or(observed.any_other_presence()) else {
            return ClaimVerdict::Granted;
        };
        let name = &other.node_name;
        ClaimVerdict::Undecided(format!(
            "the node {name} may be using the machine, and the store cannot tell: {cause}"
        ))
    }

    /// Removes this node's claims on the machine that has these names.
    pub fn release(
        &self,
        remote: &Remote,
        node: &Node,
        names: &[String],
    ) -> Result<(), RemoteError> {
        let machine = hash_names(names);
        let mut ours = self.read_claims(remote, node)?;
        ours.retain(|claim| claim.node == node.id && claim.is_on(&machine));
        remote.change_claims(&[], &ours)
    }

    fn try_to_claim(
        &self,
        remote: &Remote,
        node: &Node,
        request: &ClaimRequest,
    ) -> Result<ClaimVerdict, RemoteError> {
        let hashes = MachineHashes::of(&request.names);
        let mut rival_name = String::new();
        for _ in 0..MAX_ATTEMPTS {
            let existing = MachineClaims::new(self.read_claims(remote, node)?, node, &hashes);
            if let Some(verdict) = self.refusal(request, &existing) {
                return Ok(verdict);
            }
            let claim = new_claim(node, hashes.machine.clone());
            let change = existing.replace_with(claim.clone(), &hashes);
            remote.change_claims(&change.added, &change.removed)?;

            // Another node may have written its claim at the same moment.
            let is_rival = |other: &Claim| other.node != node.id && other.is_on(&hashes.machine);
            let Some(rival) = self.read_claims(remote, node)?.into_iter().find(is_rival) else {
                return Ok(ClaimVerdict::Granted);
            };
            rival_name = rival.node_name;
            remote.change_claims(&[], &[claim])?;
            if request.is_renewal {
                return Ok(ClaimVerdict::Lost);
            }
            let backoff = getrandom::u32().unwrap_or_default() % MAX_BACKOFF_MS;
            std::thread::sleep(Duration::from_millis(backoff.into()));
        }
        Ok(ClaimVerdict::HeldBy(rival_name))
    }

    /// Why no claim may be written, given those that are in the store already.
    fn refusal(&self, request: &ClaimRequest, existing: &MachineClaims) -> Option<ClaimVerdict> {
        if request.is_renewal && self.has_lost(existing) {
            return Some(ClaimVerdict::Lost);
        }
        let observed = self.observed.lock();
        let mut theirs = existing.theirs.iter();
        if let Some(alive) = theirs.find(|claim| !observed.is_abandoned(claim)) {
            return Some(ClaimVerdict::HeldBy(alive.node_name.clone()));
        }
        if let Some(abandoned) = existing.theirs.first()
            && !request.may_take_over
        {
            return Some(ClaimVerdict::AbandonedBy(abandoned.node_name.clone()));
        }
        None
    }

    /// Whether another node may have had the machine since this one claimed it.
    fn has_lost(&self, existing: &MachineClaims) -> bool {
        if !existing.takeover_notices.is_empty() || !existing.theirs.is_empty() {
            return true;
        }
        // A node that is alone may have no claim, having begun its work while the store was down.
        existing.ours.is_empty() && !self.is_alone()
    }

    /// Nobody can renew a claim while the store is down, so that time does not count.
    pub fn record_outage(&self) {
        for since in self.observed.lock().claims.values_mut() {
            *since = Instant::now();
        }
    }

    /// Reads all claims, and remembers since when those of other nodes have been unchanged.
    fn read_claims(&self, remote: &Remote, node: &Node) -> Result<Vec<Claim>, RemoteError> {
        let claims = remote.claims().inspect_err(|_| self.record_outage())?;
        let mut observed = self.observed.lock();
        let now = Instant::now();
        let first_seen = |claim: &Claim| observed.claims.get(claim).copied().unwrap_or(now);
        observed.claims = claims
            .iter()
            .filter(|claim| claim.node != node.id)
            .map(|claim| (claim.clone(), first_seen(claim)))
            .collect();
        observed.last_read = Some(now);
        Ok(claims)
    }
}

fn new_claim(node: &Node, machine: Vec<String>) -> Claim {
    Claim {
        node: node.id.clone(),
        node_name: node.name.clone(),
        renewal: Uuid::now_v7().simple().to_string(),
        machine,
    }
}

fn hash_names(names: &[String]) -> Vec<String> {
    names.iter().map(|name| hash_name(name)).collect()
}

fn hash_name(name: &str) -> String {
    hex(&Sha256::digest(name)[..NAME_HASH_BYTES])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn node(id: &str) -> Node {
        Node {
            id: id.to_owned(),
            name: id.to_owned(),
        }
    }

    #[test]
    fn a_takeover_removes_the_dead_node_and_makes_its_next_renewal_fail() {
        let renewal = ClaimRequest {
            names: vec!["urn:drill".to_owned()],
            is_renewal: true,
            may_take_over: false,
        };
        let hashes = MachineHashes::of(&renewal.names);
        let dead = node("dead");
        let heir = node("heir");
        let presence = new_claim(&dead, Vec::new());
        let abandoned = new_claim(&dead, hashes.machine.clone());
        let bystander = new_claim(&node("bystander"), Vec::new());
        let claim = new_claim(&heir, hashes.machine.clone());

        let in_store = vec![presence.clone(), abandoned.clone(), bystander];
        let existing = MachineClaims::new(in_store, &heir, &hashes);
        let change = existing.replace_with(claim.clone(), &hashes);
        assert!(change.removed == [presence, abandoned]);

        // The notice outlasts the heir's own claim.
        let mut in_store = change.added;
        in_store.retain(|other| *other != claim);
        let existing = MachineClaims::new(in_store, &dead, &hashes);
        let verdict = Peers::default().refusal(&renewal, &existing);
        assert!(matches!(verdict, Some(ClaimVerdict::Lost)));
    }
}
