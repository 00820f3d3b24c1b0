//! Bounds the threads, and so the memory, that queries take at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::Semaphore;

use super::RegistryError;
use crate::large_stack;

/// A query waits as long as the queue moves, and is refused once it has stood still for this long.
const STANDSTILL: Duration = Duration::from_secs(2);

pub struct QueryPermits {
    size: usize,
    free: Arc<Semaphore>,
    admitted: AtomicU64,
}

impl QueryPermits {
    pub fn new(size: usize) -> Self {
        Self {
            size,
            free: Arc::new(Semaphore::new(size)),
            admitted: AtomicU64::new(0),
        }
    }

    pub fn taken(&self) -> usize {
        self.size - self.free.available_permits()
    }

    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, RegistryError> + Send + 'static,
    ) -> Result<T, RegistryError> {
        let mut turn = std::pin::pin!(Arc::clone(&self.free).acquire_owned());
        let slot = loop {
            let before = self.admitted.load(Ordering::Relaxed);
            match tokio::time::timeout(STANDSTILL, &mut turn).await {
                Ok(slot) => break slot,
                Err(_) if self.admitted.load(Ordering::Relaxed) == before => {
                    return Err(RegistryError::Busy(self.size));
                }
                Err(_) => {}
            }
        };
        self.admitted.fetch_add(1, Ordering::Relaxed);
        let task = large_stack::run_in_background(move || {
            let _slot = slot;
            work()
        });
        task.await.map_err(RegistryError::Internal)?
    }
}
