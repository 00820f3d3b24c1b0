//! Drives a skill over OPC UA, and follows its state.

mod connect;
mod convert;
mod driver;
mod json;
mod link;
mod parameters;
mod reading;
mod servers;
mod status;
mod structures;
mod subscription;
mod transport;
mod trust;
mod watch;

pub use driver::Driver;
pub use servers::Servers;
pub use trust::{Trust, TrustError};
pub use watch::watch_forever;
