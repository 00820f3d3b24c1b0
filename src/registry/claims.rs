//! What execution needs from the registry where several nodes share an external store.
//!
//! A node claims a machine before it works it. `peers` has the protocol. In an embedded repository
//! there are no other nodes, and every claim is granted.

use std::sync::Arc;

use super::blocking::blocking;
use super::peers::{ClaimRequest, ClaimVerdict, Node};
use super::remote_sync::{PeerReportListener, RemoteSync};
use super::service::Registry;
use crate::repository::RepositoryId;
use crate::repository::remote::RemoteError;

impl Registry {
    /// Makes this node known to the other nodes on a store, from now on.
    pub async fn join_as(&self, node: Node) {
        let _ = self.membership.node.set(node);
        let remotes = self.snapshot().remotes.clone();
        for (_, sync) in remotes {
            let _ = blocking(move || Ok(sync.heartbeat()?)).await;
        }
    }

    /// Withdraws this node's presence, so that another node may go on alone when the store is down.
    pub async fn leave(&self) {
        let remotes = self.snapshot().remotes.clone();
        for (_, sync) in remotes {
            let _ = blocking(move || Ok(sync.leave()?)).await;
        }
    }

    /// The listener gets each state that another node has put into a shared repository.
    pub fn listen_to_other_nodes(&self, listener: PeerReportListener) {
        let _ = self.membership.listener.set(listener);
    }

    pub fn has_other_nodes(&self, repository: &RepositoryId) -> bool {
        self.remote_sync(repository)
            .is_some_and(|sync| !sync.peers.is_alone())
    }

    /// Claims a machine for this node, or renews the claim.
    pub async fn claim(&self, repository: &RepositoryId, request: ClaimRequest) -> ClaimVerdict {
        let Some(sync) = self.remote_sync(repository) else {
            return ClaimVerdict::Granted;
        };
        let verdict = with_claim_permit(sync, move |sync| sync.claim(&request)).await;
        verdict.unwrap_or_else(|| ClaimVerdict::Undecided("the claim broke off".to_owned()))
    }

    /// Releases a machine. A claim that cannot be removed now is taken for abandoned later.
    pub async fn release_machine(&self, repository: &RepositoryId, names: Vec<String>) {
        if let Some(sync) = self.remote_sync(repository) {
            with_claim_permit(sync, move |sync| sync.release_claim(&names)).await;
        }
    }
}

/// Hundreds of machines must not each take a thread and a connection to the store.
/// Returns `None` if the work has broken off.
async fn with_claim_permit<T: Send + 'static>(
    sync: Arc<RemoteSync>,
    work: impl FnOnce(&Arc<RemoteSync>) -> T + Send + 'static,
) -> Option<T> {
    let _permit = Arc::clone(&sync.claim_permits).acquire_owned().await;
    blocking(move || Ok(work(&sync))).await.ok()
}

impl RemoteSync {
    fn claim(self: &Arc<Self>, request: &ClaimRequest) -> ClaimVerdict {
        let Some(node) = self.node() else {
            return ClaimVerdict::Granted;
        };
        let verdict = self.peers.claim(&self.remote, node, request);

        // What the last holder has heard from the device must be known before anything is sent.
        let is_new = matches!(verdict, ClaimVerdict::Granted) && !request.is_renewal;
        if is_new
            && !self.peers.is_alone()
            && let Err(error) = self.current_replica()
        {
            return self.peers.verdict_without_store(request, &error);
        }
        verdict
    }

    fn release_claim(&self, names: &[String]) {
        if let Some(node) = self.node() {
            let _ = self.peers.release(&self.remote, node, names);
        }
    }

    fn leave(&self) -> Result<(), RemoteError> {
        match self.node() {
            Some(node) if self.failure().is_none() => self.peers.leave(&self.remote, node),
            _ => Ok(()),
        }
    }
}
