//! What execution needs from the registry where several nodes share a store.

use std::sync::Arc;

use super::nodes::{ClaimRequest, ClaimVerdict, Node};
use super::remote_sync::{PeerReportListener, RemoteSync};
use super::{Registry, blocking};
use crate::repository::RepositoryId;

impl Registry {
    /// From now on, the other nodes on a store know of this one.
    pub async fn join_as(&self, node: Node) {
        let _ = self.membership.node.set(node);
        for link in self
            .snapshot()
            .links
            .clone()
            .into_iter()
            .map(|(_, link)| link)
        {
            let _ = blocking(move || Ok(link.keep_in_touch()?)).await;
        }
    }

    /// Lets another node on the store go on alone when that store is down.
    pub async fn leave(&self) {
        for link in self
            .snapshot()
            .links
            .clone()
            .into_iter()
            .map(|(_, link)| link)
        {
            let _ = blocking(move || Ok(link.leave()?)).await;
        }
    }

    /// The listener gets each state that another node has put into a shared repository.
    pub fn listen_to_other_nodes(&self, listener: PeerReportListener) {
        let _ = self.membership.listener.set(listener);
    }

    pub fn has_other_nodes(&self, repository: &RepositoryId) -> bool {
        self.link_of(repository)
            .is_some_and(|link| link.has_other_nodes())
    }

    pub async fn claim(&self, repository: &RepositoryId, request: ClaimRequest) -> ClaimVerdict {
        let Some(link) = self.link_of(repository) else {
            return ClaimVerdict::Granted;
        };
        let verdict = in_claim_turn(link, move |link| link.claim(&request)).await;
        verdict.unwrap_or_else(|| ClaimVerdict::Undecided("the claim broke off".to_owned()))
    }

    /// A claim that cannot be removed now is taken for abandoned later.
    pub async fn unclaim(&self, repository: &RepositoryId, names: Vec<String>) {
        if let Some(link) = self.link_of(repository) {
            in_claim_turn(link, move |link| link.unclaim(&names)).await;
        }
    }
}

/// Hundreds of machines must not each take a thread and a connection to the store.
async fn in_claim_turn<T: Send + 'static>(
    link: Arc<RemoteSync>,
    work: impl FnOnce(&Arc<RemoteSync>) -> T + Send + 'static,
) -> Option<T> {
    let _permit = Arc::clone(&link.claim_permits).acquire_owned().await;
    blocking(move || Ok(work(&link))).await.ok()
}
