//! The state that all handlers share.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::guard::AllowedSites;
use super::metrics::Metrics;
use super::module_listing::ModuleListingCache;
use crate::auth::Access;
use crate::execution::Executor;
use crate::execution::runs::Runs;
use crate::orders::Orders;
use crate::registry::Registry;

/// The state of the routers. Each layer and handler takes a copy, so it is a single pointer.
pub type App = Arc<Services>;

/// The parts of the core that handlers call, and the settings of the HTTP layer.
pub struct Services {
    pub registry: Arc<Registry>,
    pub executor: Arc<Executor>,
    pub runs: Arc<Runs>,
    pub orders: Arc<Orders>,
    pub access: Arc<Access>,
    pub sites: AllowedSites,
    pub metrics: Arc<Metrics>,
    pub module_listing: ModuleListingCache,
    /// How long a client may send or read nothing.
    pub client_timeout: Duration,
    /// Cancelled at shutdown, to end the requests that would otherwise never end.
    pub stopping: CancellationToken,
}
