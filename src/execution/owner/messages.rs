//! What the owner of a machine is sent, and the ticket by which to send it.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tokio_util::task::task_tracker::TaskTrackerToken;

use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::{Description, DeviceTime, Outcome, Payload, SkillKey};
use crate::execution::records::LiveRun;
use crate::execution::records::LoggedCommand;
use crate::execution::run_id::RunId;
use crate::rdf::Iri;
use crate::registry::RegistryError;
use crate::vocabulary::State;

/// Work or news for the owner of a machine.
pub enum Message {
    Command(RawCommand),
    Run(Arc<LiveRun>),
    Cancel(RunId),
    Report(StateReport),
    /// The skill is no longer listed in any repository.
    Deleted(Iri),
    /// The skill now belongs to another machine.
    Moved(Iri),
}

/// A command that is sent outside any run, and whose caller waits for the answer.
pub struct RawCommand {
    pub target: Arc<Description>,
    pub action: Action,
    pub payload: Payload,
    /// The command's entry in the journal. It is logged again with the outcome.
    pub entry: LoggedCommand,
    pub reply: oneshot::Sender<Result<Outcome, ExecutionError>>,
    /// The ticket keeps the machine in use until the command is answered.
    pub _ticket: Ticket,
    /// The token keeps the process from ending before the device has answered.
    pub _in_progress: TaskTrackerToken,
}

/// A state that a skill is said to be in.
pub struct StateReport {
    /// The repository may lack the skill, if a run in another one waits for the report.
    pub key: SkillKey,
    pub state: State,
    pub device_time: Option<DeviceTime>,
    pub reporter: Reporter,
}

pub type ReportReply = oneshot::Sender<Result<(), RegistryError>>;

/// Where a report comes from.
pub enum Reporter {
    /// The device has posted it. Each report is listed and announced, even one that repeats.
    Device(ReportReply),
    /// An OPC UA subscription has seen it. Only a change is listed.
    Subscription(ReportReply),
    /// Another node has received it, and has listed it in the shared store.
    OtherNode,
}

/// The right to send a machine work. While a ticket exists, the machine keeps its owner and its
/// skills.
#[derive(Clone)]
pub struct Ticket(pub(super) Arc<Mailbox>);

/// Messages are boxed, because each of thousands of channels keeps room for many.
pub(super) struct Mailbox(pub mpsc::UnboundedSender<Box<Message>>);

impl Mailbox {
    /// A message for an owner that has ended is dropped, and with it the way to reply.
    pub fn send(&self, message: Message) {
        let _ = self.0.send(Box::new(message));
    }
}

impl Ticket {
    pub fn send(&self, message: Message) {
        self.0.send(message);
    }

    /// How many other runs and commands the machine has.
    pub fn others(&self) -> usize {
        // The directory has one reference, and this ticket another.
        Arc::strong_count(&self.0).saturating_sub(2)
    }
}
