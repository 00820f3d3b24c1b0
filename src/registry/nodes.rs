//! Lets the nodes that share an external store agree on which of them works a machine.
//!
//! A node writes its claim, and then reads all claims. Of two nodes, at most one can see only its
//! own. All of it blocks.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::repository::remote::{Claim, Remote, RemoteError};

/// A claim on a machine is renewed every two seconds, and is abandoned after so long without.
const CLAIM_LIFETIME: Duration = Duration::from_secs(10);
const LOOK_PAUSE: Duration = Duration::from_secs(1);
/// How often a node shows that it is there, as long as it is not alone.
const PRESENCE_PAUSE: Duration = Duration::from_secs(10);
const PRESENCE_LIFETIME: Duration = Duration::from_secs(35);
/// How often two nodes that have claimed a machine at the same moment try again.
const MAX_ATTEMPTS: usize = 5;
const LONGEST_BACKOFF_MS: u32 = 100;

/// This process, among those that may share a store.
#[derive(Clone)]
pub struct Node {
    pub id: String,
    pub name: String,
}

pub struct ClaimRequest {
    /// Two claims are on one machine if they share a name.
    pub names: Vec<String>,
    /// For a renewal, which must not hide that another node has had the machine meanwhile.
    pub must_be_own: bool,
    pub may_take_over: bool,
}

pub enum ClaimVerdict {
    Granted,
    HeldBy(String),
    AbandonedBy(String),
    Lost,
    Undecided(String),
}

/// What this node knows about the others in one store.
#[derive(Default)]
pub struct Peers(Mutex<Sightings>);

#[derive(Default)]
struct Sightings {
    /// The claims of other nodes, and since when each has been seen unchanged.
    claims: HashMap<Claim, Instant>,
    last_look: Option<Instant>,
    last_presence: Option<Instant>,
}

impl Sightings {
    fn other_node(&self) -> Option<&Claim> {
        self.claims.keys().find(|claim| claim.machine.is_empty())
    }
}

impl Peers {
    pub fn is_alone(&self) -> bool {
        self.0.lock().other_node().is_none()
    }

    /// Shows that this node is there, and clears away what dead nodes have left.
    pub fn keep_in_touch(&self, remote: &Remote, node: &Node) -> Result<(), RemoteError> {
        if self
            .0
            .lock()
            .last_look
            .is_some_and(|time| time.elapsed() < LOOK_PAUSE)
        {
            return Ok(());
        }
        let claims = self.look(remote, node)?;
        let own = Vec::from_iter(
            claims
                .iter()
                .filter(|claim| is_presence_of(claim, &node.id)),
        );
        let mut sightings = self.0.lock();
        if sightings.other_node().is_none() || sightings.last_presence.is_none() {
            sightings.last_presence = Some(Instant::now());
        }
        let is_due = sightings
            .last_presence
            .is_some_and(|time| time.elapsed() > PRESENCE_PAUSE);
        let mut added = Vec::new();
        let mut removed = Vec::new();
        if own.is_empty() || is_due {
            sightings.last_presence = Some(Instant::now());
            added.push(new_claim(node, Vec::new()));
            removed.extend(own.into_iter().cloned());
        }
        // A dead node's claim on a machine stays, until somebody has read that machine's state.
        let dead = sightings.claims.iter().filter(|(claim, since)| {
            claim.machine.is_empty() && since.elapsed() > PRESENCE_LIFETIME
        });
        removed.extend(dead.map(|(claim, _)| claim.clone()));
        drop(sightings);
        remote.change_claims(&added, &removed)
    }

    pub fn leave(&self, remote: &Remote, node: &Node) -> Result<(), RemoteError> {
        let mut own = remote.claims()?;
        own.retain(|claim| is_presence_of(claim, &node.id));
        remote.change_claims(&[], &own)
    }

    /// While the store is down, a node goes on only if it knows of no other.
    pub fn claim(&self, remote: &Remote, node: &Node, request: &ClaimRequest) -> ClaimVerdict {
        let verdict = self.try_to_claim(remote, node, request);
        verdict.unwrap_or_else(|error| self.without_store(request, &error))
    }

    pub fn without_store(
        &self,
        request: &ClaimRequest,
        cause: &dyn std::fmt::Display,
    ) -> ClaimVerdict {
        let sightings = self.0.lock();
        let machine = hashes(&request.names);
        let on_machine = sightings.claims.keys().find(|claim| is_on(claim, &machine));
        let Some(other) = on_machine.or(sightings.other_node()) else {
            return ClaimVerdict::Granted;
        };
        let name = &other.node_name;
        ClaimVerdict::Undecided(format!(
            "the node {name} may be using the machine, and the store cannot tell: {cause}"
        ))
    }

    pub fn unclaim(
        &self,
        remote: &Remote,
        node: &Node,
        names: &[String],
    ) -> Result<(), RemoteError> {
        let machine = hashes(names);
        let mut own = self.look(remote, node)?;
        own.retain(|claim| claim.node == node.id && is_on(claim, &machine));
        remote.change_claims(&[], &own)
    }

    fn try_to_claim(
        &self,
        remote: &Remote,
        node: &Node,
        request: &ClaimRequest,
    ) -> Result<ClaimVerdict, RemoteError> {
        let machine = hashes(&request.names);
        let takeover = takeover_hashes(&request.names);
        let is_own_notice = |claim: &&Claim| claim.node == node.id && is_on(claim, &takeover);
        let mut rival = String::new();
        for _ in 0..MAX_ATTEMPTS {
            let all = self.look(remote, node)?;
            if request.must_be_own && all.iter().any(|claim| is_own_notice(&claim)) {
                return Ok(ClaimVerdict::Lost);
            }
            let on_machine = all.iter().filter(|claim| is_on(claim, &machine)).cloned();
            let (own, others): (Vec<_>, Vec<_>) =
                on_machine.partition(|claim| claim.node == node.id);
            if let Some(verdict) = self.objection(request, &own, &others) {
                return Ok(verdict);
            }
            let is_of_the_dead = |claim: &&Claim| {
                others
                    .iter()
                    .any(|abandoned| is_presence_of(claim, &abandoned.node))
            };
            let mut removed = Vec::from_iter(all.iter().filter(is_of_the_dead).cloned());
            removed.extend(own.into_iter().chain(others.clone()));
            removed.extend(all.iter().filter(is_own_notice).cloned());
            let claim = new_claim(node, machine.clone());
            let notice = |abandoned: Claim| Claim {
                machine: takeover.clone(),
                ..abandoned
            };
            let added = Vec::from_iter(others.into_iter().map(notice).chain([claim.clone()]));
            remote.change_claims(&added, &removed)?;

            let all = self.look(remote, node)?;
            let Some(other) = all
                .iter()
                .find(|one| one.node != node.id && is_on(one, &machine))
            else {
                return Ok(ClaimVerdict::Granted);
            };
            rival = other.node_name.clone();
            remote.change_claims(&[], &[claim])?;
            if request.must_be_own {
                return Ok(ClaimVerdict::Lost);
            }
            let backoff = getrandom::u32().unwrap_or_default() % LONGEST_BACKOFF_MS;
            std::thread::sleep(Duration::from_millis(backoff.into()));
        }
        Ok(ClaimVerdict::HeldBy(rival))
    }

    /// Why no claim is written, given those that are on the machine already.
    fn objection(
        &self,
        request: &ClaimRequest,
        own: &[Claim],
        others: &[Claim],
    ) -> Option<ClaimVerdict> {
        // A node that is alone may have begun its work while the store was down.
        if request.must_be_own && (!others.is_empty() || (own.is_empty() && !self.is_alone())) {
            return Some(ClaimVerdict::Lost);
        }
        let sightings = self.0.lock();
        let is_alive = |claim: &&Claim| {
            sightings
                .claims
                .get(claim)
                .is_none_or(|since| since.elapsed() < CLAIM_LIFETIME)
        };
        if let Some(alive) = others.iter().find(is_alive) {
            return Some(ClaimVerdict::HeldBy(alive.node_name.clone()));
        }
        let abandoned = others.first()?;
        (!request.may_take_over).then(|| ClaimVerdict::AbandonedBy(abandoned.node_name.clone()))
    }

    /// Nobody can renew a claim while the store is down, so that time does not count.
    pub fn note_outage(&self) {
        for since in self.0.lock().claims.values_mut() {
            *since = Instant::now();
        }
    }

    fn look(&self, remote: &Remote, node: &Node) -> Result<Vec<Claim>, RemoteError> {
        let claims = remote.claims().inspect_err(|_| self.note_outage())?;
        let mut sightings = self.0.lock();
        let now = Instant::now();
        let of_others = claims.iter().filter(|claim| claim.node != node.id);
        let since = |claim: &Claim| sightings.claims.get(claim).copied().unwrap_or(now);
        sightings.claims = of_others
            .map(|claim| (claim.clone(), since(claim)))
            .collect();
        sightings.last_look = Some(now);
        Ok(claims)
    }
}

fn new_claim(node: &Node, machine: Vec<String>) -> Claim {
    let renewal = Uuid::now_v7().simple().to_string();
    Claim {
        node: node.id.clone(),
        node_name: node.name.clone(),
        renewal,
        machine,
    }
}

fn hashes(names: &[String]) -> Vec<String> {
    names
        .iter()
        .map(|name| crate::hex::hex(&Sha256::digest(name)[..16]))
        .collect()
}

/// A claim with these is a notice to its node, that another has taken that machine over.
fn takeover_hashes(names: &[String]) -> Vec<String> {
    hashes(&Vec::from_iter(
        names.iter().map(|name| format!("taken over {name}")),
    ))
}

fn is_on(claim: &Claim, machine: &[String]) -> bool {
    claim.machine.iter().any(|hash| machine.contains(hash))
}

fn is_presence_of(claim: &Claim, node: &str) -> bool {
    claim.machine.is_empty() && claim.node == node
}
