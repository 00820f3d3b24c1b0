//! The way in for raw commands and state reports. It hands each to the owner of its machine.

use std::sync::Arc;

use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use url::Url;

use super::drivers::pull::{Broker, PullOptions};
use super::drivers::{Drivers, opcua, rest};
use super::error::ExecutionError;
use super::machine::parameters::Argument;
use super::machine::{DeviceTime, Outcome, Payload, SkillKey};
use super::owner::{Memories, Message, Owners, RawCommand, Reporter, Services};
use super::reachability::Reachability;
use super::records::{CommandTarget, LoggedCommand};
use crate::catalog::{Action, Skill};
use crate::events::{Delivery, EventKind, Subscription};
use crate::journal::{Journal, JournalError};
use crate::outbound;
use crate::rdf::Iri;
use crate::registry::{Registry, RegistryError};
use crate::repository::record::SentValues;
use crate::repository::{RepositoryId, ThingKind};
use crate::vocabulary::State;

/// Holds the parts of execution together. There is one in the process.
pub struct Executor {
    pub journal: Arc<Journal>,
    pub reachability: Arc<Reachability>,
    pub opc_ua: Arc<opcua::Servers>,
    pub(super) registry: Arc<Registry>,
    pub(super) client: outbound::Client,
    pub(super) services: Arc<Services>,
    pub(super) owners: Arc<Owners>,
    /// The raw commands and service executions that are under way.
    pub(super) commands: TaskTracker,
    /// Bases that service executions may call although no description declares them.
    pub(super) allowed_targets: Vec<Url>,
}

/// What the [`Executor`] needs from the settings of the server.
pub struct ExecutorOptions {
    pub client: outbound::Client,
    pub trust: opcua::Trust,
    pub allowed_targets: Vec<Url>,
    pub pull: PullOptions,
    /// The parameter values that a data folder of format 1 has in place of the journal's memories.
    pub format_1_values: Vec<SentValues>,
    /// Once this is cancelled, no run sends Start. Runs that were about to do so go on after a
    /// restart.
    pub stopping: CancellationToken,
}

impl Executor {
    pub async fn start(
        registry: Arc<Registry>,
        journal: Journal,
        options: ExecutorOptions,
    ) -> Result<Arc<Self>, JournalError> {
        let ExecutorOptions {
            client,
            trust,
            allowed_targets,
            pull,
            format_1_values,
            stopping,
        } = options;
        let journal = Arc::new(journal);
        let reachability = Arc::new(Reachability::new(registry.events.clone()));
        let opc_ua = Arc::new(opcua::Servers::new(trust, &client));
        let drivers = Drivers {
            rest: rest::Driver::new(client.clone()),
            opc_ua: opcua::Driver::new(Arc::clone(&opc_ua)),
            pull: Broker::start(
                Arc::clone(&registry),
                Arc::clone(&journal),
                pull,
                stopping.clone(),
            ),
        };

        let services = Arc::new(Services {
            registry: Arc::clone(&registry),
            journal: Arc::clone(&journal),
            reachability: Arc::clone(&reachability),
            memories: Memories::load(Arc::clone(&journal), format_1_values).await?,
            drivers,
            device_timeout: client.reply_timeout,
            stopping,
        });

        let owners = Owners::new(Arc::clone(&services));
        forward_reports_of_other_nodes(&registry, &owners);
        Ok(Arc::new(Self {
            journal,
            reachability,
            opc_ua,
            registry,
            client,
            services,
            owners,
            commands: TaskTracker::new(),
            allowed_targets,
        }))
    }

    /// Sends one raw command, whatever state the skill is believed to be in.
    pub async fn execute(
        &self,
        repository: &RepositoryId,
        skill: Arc<Skill>,
        action: Action,
        arguments: Vec<Argument>,
    ) -> Result<Outcome, ExecutionError> {
        let target = CommandTarget::Skill {
            iri: skill.iri.clone(),
            action: action.to_string(),
        };
        let values = arguments
            .iter()
            .map(|given| (given.name.clone(), given.value.clone()));
        let entry = LoggedCommand::new(repository.clone(), target, values.collect());
        self.send_raw(skill, action, Payload::Arguments(arguments), entry)
            .await
    }

    /// Logs the command, and hands it to the owner of its machine. The owner finishes it even if
    /// the caller hangs up.
    pub(super) async fn send_raw(
        &self,
        skill: Arc<Skill>,
        action: Action,
        payload: Payload,
        entry: LoggedCommand,
    ) -> Result<Outcome, ExecutionError> {
        let target = self.services.describe(&entry.repository, skill);
        self.journal.log_command(entry.clone());
        let (reply, answer) = oneshot::channel();
        let ticket = self.owners.ticket(&target.skill);
        let in_progress = self.commands.token();
        ticket.clone().send(Message::Command(RawCommand {
            target,
            action,
            payload,
            entry,
            reply,
            _ticket: ticket,
            _in_progress: in_progress,
        }));
        answer
            .await
            .map_err(|_| ExecutionError::Internal("its owner has ended".to_owned()))?
    }

    /// Takes a state that a device has posted. A device knows nothing of repositories, so its run
    /// gets the report whichever repository is selected.
    pub async fn report_state(
        &self,
        selected: &RepositoryId,
        skill: &Iri,
        state: State,
    ) -> Result<(), RegistryError> {
        let key = SkillKey {
            repository: selected.clone(),
            iri: skill.clone(),
        };
        let (reply, answer) = oneshot::channel();
        self.owners
            .report(&key, state, None, Reporter::Device(reply));
        answer
            .await
            .unwrap_or_else(|_| Err(ThingKind::Skill.missing(skill).into()))
    }

    /// Takes the value of an OPC UA state variable. The state is listed only if it is a change.
    pub(super) async fn report_sample(
        &self,
        key: &SkillKey,
        state: State,
        device_time: Option<DeviceTime>,
    ) {
        let (reply, answer) = oneshot::channel();
        self.owners
            .report(key, state, device_time, Reporter::Subscription(reply));
        // The skill may just have been deleted.
        let _ = answer.await;
    }

    /// Whether a run or a command has this skill's machine in use.
    pub fn awaits_reports(&self, skill: &Iri) -> bool {
        self.owners.is_in_use(skill)
    }

    /// The background work: passes deletions on, saves memories, and retries failed writes.
    pub async fn maintain_forever(self: Arc<Self>) {
        let events = self.registry.events.subscribe(None);
        tokio::join!(
            self.forward_deletions(events),
            self.services.memories.save_forever(),
            self.journal.retry_forever()
        );
    }

    /// Tells the owners of the skills that are deleted.
    async fn forward_deletions(&self, mut subscription: Subscription) {
        while let Some(delivery) = subscription.next().await {
            let Delivery::Events(events) = delivery else {
                continue;
            };
            for event in events {
                if let EventKind::Deleted {
                    kind: ThingKind::Skill,
                    iri,
                } = &event.kind
                {
                    self.owners.note_deletion(&event.repository, iri);
                }
            }
        }
    }

    /// Prepares the end of the process. Waits for the raw commands that are under way.
    pub async fn finish(&self) {
        self.commands.close();
        self.commands.wait().await;
        self.services.memories.save_changed().await;
        self.registry.leave().await;
    }
}

/// Tells the owners of the states that other nodes write to a shared store.
fn forward_reports_of_other_nodes(registry: &Registry, owners: &Arc<Owners>) {
    let weak_owners = Arc::downgrade(owners);
    registry.listen_to_other_nodes(Box::new(move |repository, skill, state| {
        if let Some(owners) = weak_owners.upgrade() {
            let key = SkillKey {
                repository: repository.clone(),
                iri: skill.clone(),
            };
            owners.report(&key, state, None, Reporter::OtherNode);
        }
    }));
}
