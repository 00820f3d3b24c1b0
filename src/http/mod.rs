//! The HTTP API. A handler decodes a request, calls one function of the core, and encodes a reply.
//!
//! A request passes these parts in order:
//!
//! 1. `listener` accepts its connection.
//! 2. `guard` logs it, identifies the caller and checks the caller's rights.
//! 3. `router` picks a handler from `routes`, or from `compat` for another product's protocol.
//! 4. `extract` reads the handler's arguments.
//! 5. `wire` has the JSON shapes, `reply` and `paging` send them, and `problem` sends errors.
//!
//! Doc comments on handlers and on types with a `utoipa` derive are published in the OpenAPI
//! document. Notes for maintainers on those items are therefore plain comments.

mod app;
mod body;
pub mod compat;
pub mod extract;
pub mod guard;
mod listener;
mod metrics;
mod module_listing;
mod negotiate;
mod openapi;
mod paging;
mod paths;
pub mod problem;
mod protocol;
pub mod reply;
mod router;
mod routes;
mod wire;

pub use app::{App, Services};
pub use guard::{AllowedSites, parse_origin};
pub use listener::{ListenerSettings, load_tls_acceptor};
pub use metrics::Metrics;
pub use router::router;
