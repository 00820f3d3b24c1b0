//! The background tasks that poll and check each remote repository, for as long as it is selected
//! or a run holds it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::task::AbortOnDropHandle;

use super::blocking::blocking;
use super::remote_sync::RemoteSync;
use super::service::Registry;
use super::store_check::CheckOutcome;
use super::writer::Draft;
use crate::repository::RepositoryId;

const POLL_PAUSE: Duration = Duration::from_millis(300);
/// The pause after a check is this many times as long as the check took. Counting a store's quads
/// takes time in proportion to the store, so a large one is counted seldom.
const CHECK_PAUSE_FACTOR: u32 = 50;
const MIN_CHECK_PAUSE: Duration = Duration::from_secs(2);
const MAX_CHECK_PAUSE: Duration = Duration::from_secs(300);

/// The task that follows one remote repository. Dropping this value ends the task.
struct SyncTask {
    sync: Arc<RemoteSync>,
    _handle: AbortOnDropHandle<()>,
}

impl SyncTask {
    fn spawn(sync: &Arc<RemoteSync>) -> Self {
        let followed = Arc::clone(sync);
        let handle = tokio::spawn(async move {
            tokio::join!(poll_forever(&followed), check_forever(&followed));
        });
        Self {
            sync: Arc::clone(sync),
            _handle: AbortOnDropHandle::new(handle),
        }
    }

    fn follows(&self, sync: &Arc<RemoteSync>) -> bool {
        Arc::ptr_eq(&self.sync, sync)
    }
}

impl Registry {
    /// Waits while the repository's store has not been reached since the start.
    pub async fn wait_until_loaded(&self, repository: &RepositoryId) {
        while self.snapshot().is_loading(repository) {
            tokio::time::sleep(POLL_PAUSE).await;
        }
    }

    /// Keeps one task running for each remote repository, and lets go of those that nobody uses.
    pub async fn sync_remotes_forever(self: Arc<Self>) {
        let mut tasks = Vec::<SyncTask>::new();
        loop {
            let remotes = self.snapshot().remotes.clone();
            tasks.retain(|task| remotes.values().any(|sync| task.follows(sync)));
            for sync in remotes.values() {
                if !tasks.iter().any(|task| task.follows(sync)) {
                    tasks.push(SyncTask::spawn(sync));
                }
                self.disconnect_if_unused(sync.id().clone()).await;
            }
            tokio::time::sleep(POLL_PAUSE).await;
        }
    }

    async fn disconnect_if_unused(&self, id: RepositoryId) {
        if self.holds.is_held(&id) || self.snapshot().selected == id {
            return;
        }
        let job = move |draft: &mut Draft| {
            // The repository may have been selected again while the job was waiting.
            if draft.snapshot.selected != id {
                draft.snapshot.remotes.remove(&id);
                draft.snapshot.repositories.remove(&id);
            }
            Ok(())
        };
        let _ = self.writer.submit(job).await;
    }
}

async fn poll_forever(sync: &Arc<RemoteSync>) {
    loop {
        let sync = Arc::clone(sync);
        // A poll records and logs its own failure.
        let _ = blocking(move || sync.poll()).await;
        tokio::time::sleep(POLL_PAUSE).await;
    }
}

async fn check_forever(sync: &Arc<RemoteSync>) {
    let mut pause = Duration::ZERO;
    let mut is_first = true;
    loop {
        tokio::time::sleep(pause.clamp(MIN_CHECK_PAUSE, MAX_CHECK_PAUSE)).await;
        if sync.failure().is_some() {
            continue;
        }

        let started = Instant::now();
        let sync = Arc::clone(sync);
        let check = move || {
            if is_first {
                sync.connect()
            } else {
                sync.check()
            }
        };
        let outcome = blocking(check).await;
        pause = started.elapsed();
        match outcome {
            Ok(outcome) => {
                is_first = false;
                if outcome == CheckOutcome::Intact {
                    pause *= CHECK_PAUSE_FACTOR;
                }
            }
            Err(error) => tracing::warn!("the store could not be checked: {error}"),
        }
    }
}
