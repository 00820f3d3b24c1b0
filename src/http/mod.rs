//! The HTTP API. A handler decodes, calls one function of the core, and encodes.

mod extract;
mod negotiate;
mod problem;
mod reply;
mod router;
mod routes;
mod wire;

use std::sync::Arc;

use crate::execution::Executor;
use crate::registry::Registry;
pub use router::router;

#[derive(Clone)]
pub struct App {
    pub registry: Arc<Registry>,
    pub executor: Arc<Executor>,
    pub max_body_bytes: usize,
}
