//! Moves work that blocks off the async threads.

use super::error::RegistryError;

/// Runs the work on a thread that may block. A panic in it becomes an internal error.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, RegistryError> + Send + 'static,
) -> Result<T, RegistryError> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(RegistryError::internal)?
}
