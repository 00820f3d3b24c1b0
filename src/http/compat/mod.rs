//! What the clients that are already in the plant rely on.

pub mod discovery;
pub mod finales;
pub mod rdf4j;
pub mod skillup;
pub mod sockets;
