//! Everything that leaves the process over the network: HTTP calls to devices, stores and other
//! registries, and the [`Policy`] that says which addresses may be connected to.
//!
//! A call is sent at most once, and its error says how far it got. Each call has a connection of
//! its own. A pooled one may have been closed by the device, and then nobody could tell whether
//! the command had arrived. Redirects are not followed.

mod client;
mod connection;
mod error;
mod exchange;
mod message;
mod policy;
mod secrets;
mod urls;

pub use client::{Call, Client};
pub use connection::tls_provider;
pub use error::{CallError, Delivery};
pub use message::{Reply, ReplyLimit, Request};
pub use policy::{Policy, is_denial};
pub use secrets::without_secrets;
pub use urls::{canonical_host, host_and_port, is_under, with_path_segments};
