//! Has each remote repository followed for as long as it is selected or a run uses it.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use tokio_util::task::AbortOnDropHandle;

use super::remote_sync::RemoteSync;
use super::{Registry, blocking};
use crate::repository::RepositoryId;

const POLL_PAUSE: Duration = Duration::from_millis(300);
/// Counting a store's quads takes time in proportion to it, so a large one is counted seldom.
const PAUSE_PER_COUNT: u32 = 50;
const CHECK_PAUSES: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(300));

/// Keeps a remote repository connected although another one has been selected.
pub struct Hold(#[expect(dead_code, reason = "only counted")] Arc<()>);

#[derive(Default)]
pub(super) struct Holds(BTreeMap<RepositoryId, Weak<()>>);

impl Registry {
    pub fn hold(&self, repository: &RepositoryId) -> Hold {
        let holds = &mut self.holds.lock().0;
        let token = holds
            .get(repository)
            .and_then(Weak::upgrade)
            .unwrap_or_default();
        holds.insert(repository.clone(), Arc::downgrade(&token));
        Hold(token)
    }

    /// Waits while the repository's store has not been reached since the start.
    pub async fn loaded(&self, repository: &RepositoryId) {
        while self.snapshot().is_loading(repository) {
            tokio::time::sleep(POLL_PAUSE).await;
        }
    }

    pub async fn follow_forever(self: Arc<Self>) {
        let mut tasks = Vec::<(Arc<RemoteSync>, AbortOnDropHandle<()>)>::new();
        loop {
            let links = self.snapshot().links.clone();
            tasks.retain(|(link, _)| links.values().any(|other| Arc::ptr_eq(link, other)));
            for link in links.values() {
                if !tasks.iter().any(|(other, _)| Arc::ptr_eq(link, other)) {
                    let task = tokio::spawn(follow(Arc::clone(link)));
                    tasks.push((Arc::clone(link), AbortOnDropHandle::new(task)));
                }
                self.drop_if_unused(link.id().clone()).await;
            }
            tokio::time::sleep(POLL_PAUSE).await;
        }
    }

    async fn drop_if_unused(&self, id: RepositoryId) {
        let is_held = self
            .holds
            .lock()
            .0
            .get(&id)
            .is_some_and(|token| token.strong_count() > 0);
        if !is_held && self.snapshot().selected != id {
            let job = self.writer.submit(move |draft| {
                if draft.registry_snapshot.selected != id {
                    draft.registry_snapshot.links.remove(&id);
                    draft.registry_snapshot.repositories.remove(&id);
                }
                Ok(())
            });
            let _ = job.await;
        }
    }
}

async fn follow(link: Arc<RemoteSync>) {
    let polls = async {
        loop {
            let link = Arc::clone(&link);
            let _ = blocking(move || link.poll()).await;
            tokio::time::sleep(POLL_PAUSE).await;
        }
    };
    let checks = async {
        let (mut pause, mut is_first) = (Duration::ZERO, true);
        loop {
            tokio::time::sleep(pause.clamp(CHECK_PAUSES.0, CHECK_PAUSES.1)).await;
            if link.failure().is_some() {
                continue;
            }
            let (link, begun) = (Arc::clone(&link), Instant::now());
            match blocking(move || {
                if is_first {
                    link.connect(false)
                } else {
                    link.check(false)
                }
            })
            .await
            {
                Ok(has_repaired) => {
                    is_first = false;
                    pause = if has_repaired {
                        begun.elapsed()
                    } else {
                        begun.elapsed() * PAUSE_PER_COUNT
                    };
                }
                Err(error) => {
                    tracing::warn!("the store could not be checked: {error}");
                    pause = begun.elapsed();
                }
            }
        }
    };
    tokio::join!(polls, checks);
}
