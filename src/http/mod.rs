//! The HTTP API. A handler decodes, calls one function of the core, and encodes.

mod body;
pub mod compat;
pub mod extract;
pub mod guard;
mod listener;
mod listing;
mod metrics;
mod negotiate;
pub mod problem;
mod protocol;
pub mod reply;
mod router;
mod routes;
mod wire;

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use crate::auth::Access;
use crate::execution::Executor;
use crate::execution::runs::Runs;
use crate::registry::Registry;
pub use guard::{AllowedSites, parse_origin};
pub use listener::{ListenerSettings, tls};
pub use metrics::Metrics;
pub use router::router;

/// Each layer and handler takes a copy, so it is one pointer.
pub type App = Arc<Services>;

pub struct Services {
    pub registry: Arc<Registry>,
    pub executor: Arc<Executor>,
    pub runs: Arc<Runs>,
    pub orders: Arc<crate::orders::Orders>,
    pub access: Arc<Access>,
    pub sites: AllowedSites,
    pub metrics: Arc<Metrics>,
    pub module_listing: listing::ModuleListing,
    pub client_timeout: std::time::Duration,
    /// Ends the requests that would otherwise never end.
    pub stopping: CancellationToken,
}
