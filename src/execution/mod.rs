//! Sends commands to devices. Nothing here ever sends a request a second time.

mod drivers;
mod error;
mod memory;
pub mod outbound;
mod parameters;
mod service;
pub mod state_machine;

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use crate::catalog::{Action, InterfaceKind, Skill};
use crate::registry::Registry;
use crate::repository::RepositoryId;
use crate::repository::record::RecordError;
pub use error::ExecutionError;
use memory::Memories;
pub use parameters::Argument;
pub use service::{ServiceCall, ServiceParameter};

pub struct Executor {
    client: outbound::Client,
    memories: Memories,
    /// Bases that service executions may call although no description declares them.
    allowed_targets: Vec<Url>,
}

pub enum Outcome {
    /// The device has taken the request. That is not to say that it has finished, or obeyed.
    Accepted { endpoint: Url },
    /// Names and values, as the device gave them.
    Outputs(Vec<(String, serde_json::Value)>),
}

impl Executor {
    /// Blocks while it reads the record.
    pub fn new(
        registry: Arc<Registry>,
        device_timeout: Duration,
        allowed_targets: Vec<Url>,
    ) -> Result<Self, RecordError> {
        let recorded = registry.sent_values()?;
        let client = outbound::Client::new(device_timeout);
        Ok(Self { client, memories: Memories::new(registry, recorded), allowed_targets })
    }

    /// Takes no notice of the state that the skill is believed to be in.
    pub async fn execute(
        self: &Arc<Self>,
        repository: &RepositoryId,
        skill: Arc<Skill>,
        action: Action,
        arguments: Vec<Argument>,
    ) -> Result<Outcome, ExecutionError> {
        let memory = self.memories.of(repository, &skill);
        let executor = Arc::clone(self);
        to_the_end(async move {
            match (skill.rest_for(action), skill.interface_kind) {
                (Some(interface), _) => {
                    let client = &executor.client;
                    let driver =
                        drivers::rest::Driver { client, skill: &skill, interface, memory: &memory };
                    driver.execute(action, &arguments).await
                }
                (None, Some(InterfaceKind::OpcUaMethod | InterfaceKind::OpcUaVariable)) => {
                    Err(ExecutionError::NoDriver(skill.iri.clone()))
                }
                (None, _) => {
                    Err(ExecutionError::not_executable(&skill, "it has no REST interface"))
                }
            }
        })
        .await
    }
}

/// A caller that hangs up must not cut a command off half sent.
async fn to_the_end<T: Send + 'static>(
    work: impl Future<Output = Result<T, ExecutionError>> + Send + 'static,
) -> Result<T, ExecutionError> {
    tokio::spawn(work).await.map_err(|error| ExecutionError::Internal(error.to_string()))?
}
