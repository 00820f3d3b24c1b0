//! Commands, runs and reachability. Nothing here ever sends a command a second time.

mod drivers;
mod error;
mod invocation;
pub mod journal;
mod lanes;
pub mod machine;
mod memory;
mod parameters;
pub mod probes;
mod reachability;
mod reports;
pub mod runs;
mod service;
pub mod state_machine;

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use crate::catalog::{Action, Skill};
use crate::outbound;
use crate::registry::Registry;
use crate::repository::RepositoryId;
use crate::repository::record::RecordError;
pub use drivers::{opcua, pull};
pub use error::ExecutionError;
use invocation::Invocation;
pub use invocation::Outcome;
use journal::{Journal, Target};
use lanes::Lanes;
use memory::Memories;
pub use parameters::Argument;
pub use reachability::Contacts;
use reachability::Reachability;
pub use service::{ServiceCall, ServiceParameter};

pub struct Executor {
    pub journal: Arc<Journal>,
    pub reachability: Reachability,
    pub opc_ua: opcua::Servers,
    registry: Arc<Registry>,
    client: outbound::Client,
    device_timeout: Duration,
    memories: Memories,
    lanes: Lanes,
    /// The raw commands that are under way.
    commands: tokio_util::task::TaskTracker,
    /// Bases that service executions may call although no description declares them.
    allowed_targets: Vec<Url>,
}

impl Executor {
    /// Blocks while it reads the record.
    pub fn new(
        registry: Arc<Registry>,
        journal: Journal,
        trust: opcua::Trust,
        client: outbound::Client,
        allowed_targets: Vec<Url>,
    ) -> Result<Self, RecordError> {
        Ok(Self {
            journal: Arc::new(journal),
            reachability: Reachability::new(registry.events.clone()),
            device_timeout: client.reply_timeout,
            memories: Memories::new(Arc::clone(&registry), registry.sent_values()?),
            opc_ua: opcua::Servers::new(trust, &client),
            lanes: Lanes::default(),
            commands: Default::default(),
            registry,
            client,
            allowed_targets,
        })
    }

    /// Sends one raw command, whatever state the skill is believed to be in.
    pub async fn execute(
        self: &Arc<Self>,
        repository: &RepositoryId,
        skill: Arc<Skill>,
        action: Action,
        arguments: Vec<Argument>,
    ) -> Result<Outcome, ExecutionError> {
        let (executor, repository) = (Arc::clone(self), repository.clone());
        let target = Target::Skill { iri: skill.iri.clone(), action: action.to_string() };
        let values = arguments.iter().map(|given| (given.name.clone(), given.value.clone()));
        let entry = (repository.clone(), target, values.collect());
        let work = async move {
            let lane = executor.lanes.of(&skill.iri);
            // A run that comes now waits for this command, and so finds the skill at work.
            let _place = match action.sets_up_work() {
                true => Some(executor.lanes.queue_of(&skill).join_unless_held(&skill.iri)?),
                false => None,
            };
            if action != Action::GetOutputs && !action.is_halt() {
                lane.note_raw_command();
            }
            let (repository, skill, arguments) = (&repository, &skill, &arguments);
            executor.invoke(Invocation { repository, skill, action, arguments, gate: None }).await
        };
        self.logged(entry, work).await
    }

    pub async fn finish_commands(&self) {
        self.commands.close();
        self.commands.wait().await;
    }

    /// A caller that hangs up must not cut a command off half sent, so the work has its own task.
    async fn logged<T: Send + 'static>(
        &self,
        entry: (RepositoryId, Target, crate::repository::record::Values),
        work: impl Future<Output = Result<T, ExecutionError>> + Send + 'static,
    ) -> Result<T, ExecutionError> {
        let journal = Arc::clone(&self.journal);
        let task = self.commands.spawn(async move { journal.log(entry, work).await });
        task.await.map_err(|error| ExecutionError::Internal(error.to_string()))?
    }
}
