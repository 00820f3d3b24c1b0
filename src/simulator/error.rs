//! The reasons why the simulator cannot start.

use std::net::SocketAddr;

use crate::client::ClientError;

#[derive(Debug, thiserror::Error)]
pub enum SimulatorError {
    #[error("{name}: {cause}")]
    Description { name: String, cause: String },
    #[error("the files describe no REST skill with a base URL, so there is nothing to simulate")]
    NoSkills,
    #[error("the simulator listens on loopback only, and {0} is not loopback")]
    NotLoopback(SocketAddr),
    #[error("the simulator cannot listen on {0}: {1}")]
    Listen(SocketAddr, std::io::Error),
    #[error(transparent)]
    NoRegistry(ClientError),
}
