//! The HTTP API. A handler decodes, calls one function of the core, and encodes.

pub mod compat;
mod extract;
mod negotiate;
mod problem;
mod protocol;
mod reply;
mod router;
mod routes;
mod wire;

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use crate::execution::Executor;
use crate::execution::runs::Runs;
use crate::registry::Registry;
pub use router::router;

#[derive(Clone)]
pub struct App {
    pub registry: Arc<Registry>,
    pub executor: Arc<Executor>,
    pub runs: Arc<Runs>,
    pub max_body_bytes: usize,
    /// Ends the requests that would otherwise never end.
    pub stopping: CancellationToken,
}
