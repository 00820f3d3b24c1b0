//! How the simulator is set up: where it listens, how fast its devices are, and how they misbehave.

use std::net::SocketAddr;
use std::time::Duration;

use crate::client::Client;

pub struct Options {
    /// The registry to register with, and to report states to.
    pub registry: Client,
    /// The one address of all devices. Without it, the addresses in the descriptions are used if
    /// they all are loopback and free.
    pub listen: Option<SocketAddr>,
    pub behaviour: Behaviour,
}

/// How every device behaves.
#[derive(Clone)]
pub struct Behaviour {
    pub faults: Vec<Fault>,
    /// How long the Execute state lasts.
    pub execute_duration: Duration,
    /// How long each other acting state lasts, such as Starting.
    pub step_duration: Duration,
}

impl Behaviour {
    pub fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }
}

/// Ways to misbehave, for trying out a client or the registry itself.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Fault {
    /// Obey each command at once, but answer it two seconds later
    Slow,
    /// Abort at the end of Execute
    Abort,
    /// Report no states
    Silent,
    /// Report states out of order
    Unordered,
    /// Answer 404 when asked for the state
    Unaskable,
    /// Obey Start, but close the connection without an answer
    Drop,
    /// Stop listening and reporting at the end of Execute
    Vanish,
}
