//! Other products' protocols, for the clients that are already in a plant or a laboratory.
//!
//! The quirks of those clients stay in this module.

pub mod discovery;
pub mod finales;
pub mod rdf4j;
pub mod skillup;
pub mod sockets;
