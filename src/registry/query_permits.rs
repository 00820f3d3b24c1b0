//! Bounds how many queries run at once, and so the threads and the memory that they take.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::Semaphore;

use super::error::RegistryError;
use crate::large_stack;

/// A query waits as long as the queue moves, and is refused once it has stood still for this long.
const MAX_STANDSTILL: Duration = Duration::from_secs(2);

/// Each query, plan or other long read holds one permit while it runs.
pub struct QueryPermits {
    total: usize,
    free: Arc<Semaphore>,
    /// How many queries have ever got a permit. While this grows, the queue moves.
    admitted: AtomicU64,
}

impl QueryPermits {
    pub fn new(total: usize) -> Self {
        Self {
            total,
            free: Arc::new(Semaphore::new(total)),
            admitted: AtomicU64::new(0),
        }
    }

    /// How many permits are in use.
    pub fn taken(&self) -> usize {
        self.total - self.free.available_permits()
    }

    /// Waits for a permit, and runs the work on a background thread with a large stack.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, RegistryError> + Send + 'static,
    ) -> Result<T, RegistryError> {
        // One future serves all rounds, so that the query keeps its position in the queue.
        let mut acquire = std::pin::pin!(Arc::clone(&self.free).acquire_owned());
        let permit = loop {
            let admitted_before = self.admitted.load(Ordering::Relaxed);
            if let Ok(permit) = tokio::time::timeout(MAX_STANDSTILL, &mut acquire).await {
                break permit;
            }
            if self.admitted.load(Ordering::Relaxed) == admitted_before {
                return Err(RegistryError::Busy(self.total));
            }
        };
        self.admitted.fetch_add(1, Ordering::Relaxed);

        let task = large_stack::run_in_background(move || {
            let _permit = permit;
            work()
        });
        task.await.map_err(RegistryError::Internal)?
    }
}
