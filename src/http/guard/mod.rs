//! The middleware that every request passes, on every listener.
//!
//! 1. `telemetry` opens the request's context, and at the end writes the log and the audit.
//! 2. `allowed_sites` decides whether a web page of another origin may call.
//! 3. `authenticate` finds out who is calling.
//! 4. `authorize` checks the right that `rights` lists for the route.
//!
//! `layers` puts these steps around a router.

mod allowed_sites;
mod authenticate;
mod authorize;
mod layers;
mod request_context;
mod rights;
mod telemetry;

pub use allowed_sites::{AllowedSites, parse_origin};
pub use authenticate::{cookie_name, identify};
pub use layers::{protect_listener, protect_routes};
pub use request_context::{
    RequestContext, note_repository, note_subject, require, require_without_audit,
};
pub use rights::required_right;
