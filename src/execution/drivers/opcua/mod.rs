//! Drives skills over OPC UA. Each row imports only from the rows below it.
//!
//! | File | Job |
//! |---|---|
//! | `driver` | sends commands, and reads outputs |
//! | `parameters`, `reading` | writes parameters; reads the state |
//! | `servers` | keeps one connection open for each server |
//! | `connect`, `connection` | opens a session; keeps it alive and closes it |
//! | `operations` | reads and writes variables, and calls methods |
//! | `structures` | decodes the structures that a server defines |
//! | `link` | one session, through which every request goes |
//! | `transport`, `trust` | TCP; certificates |
//! | `failure`, `convert` | failed requests; node ids and values |
//! | `status`, `json`, `address` | status codes; values as JSON; host and port |

mod address;
mod connect;
mod connection;
pub mod convert;
mod driver;
mod failure;
mod json;
mod link;
mod operations;
mod parameters;
mod reading;
mod servers;
mod status;
mod structures;
mod transport;
mod trust;

pub use driver::Driver;
pub use link::{Link, Sample};
pub use servers::{Server, ServerStatus, Servers};
pub use trust::{Trust, TrustError};
