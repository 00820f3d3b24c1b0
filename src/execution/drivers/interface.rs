//! The two traits behind which every driver sits.

use futures_util::future::BoxFuture;
use tokio::sync::oneshot;

use crate::catalog::{Capability, Catalog, Skill};
use crate::execution::error::ExecutionError;
use crate::execution::machine::{Call, Outcome, Reading};
use crate::execution::records::{Run, RunRequest};
use crate::execution::run_error::RunError;
use crate::execution::run_id::RunId;
use crate::values::Values;

/// Drives skills that have a state machine. Only the owner of a machine sends through it.
pub trait Device: Send + Sync {
    /// Makes every check that needs no device, and sends nothing.
    fn check(&self, call: &Call) -> Result<(), ExecutionError>;

    /// Connects, passes the gate, and only then sends the command, once.
    fn send<'a>(
        &'a self,
        call: &'a Call,
        gate: Gate,
    ) -> BoxFuture<'a, Result<Outcome, ExecutionError>>;

    /// Whether the description leaves a harmless way to ask for the state.
    fn can_ask(&self, skill: &Skill) -> bool;

    /// Asks the device for its state, which changes nothing there.
    fn read_state<'a>(
        &'a self,
        skill: &'a Skill,
        purpose: ContactPurpose,
    ) -> BoxFuture<'a, Reading>;
}

/// Why a device is contacted.
#[derive(Clone, Copy, PartialEq)]
pub enum ContactPurpose {
    /// A person waits for a command, so even a login that was refused is tried again.
    ForCommand,
    /// The registry only wants to know the state.
    Routine,
}

/// Drives skills whose runs are single pieces of work. It keeps the records of its runs itself.
pub trait Job: Send + Sync {
    /// Completes "it takes no commands, since …".
    fn way_of_working(&self) -> &'static str;

    /// Whether the driver takes runs of this capability although no skill may realise it yet.
    fn takes_capability(&self, capability: &Capability) -> bool;

    /// Whether the run could start now. The parameters in `placeholders` have no real value yet.
    fn check(
        &self,
        catalog: &Catalog,
        request: &RunRequest,
        placeholders: &[&str],
    ) -> Result<(), RunError>;

    /// Accepts the run, and returns it once it is on disk.
    fn start(&self, run: Run) -> BoxFuture<'_, Result<Run, RunError>>;

    /// Takes up a run that was open when the process last ended. The run of another driver is
    /// given back.
    fn recover(&self, run: Run) -> Option<Run>;

    fn open_runs(&self) -> Vec<RunId>;

    /// A future that ends when the run does. `None` unless the run is open in this driver.
    fn follow(&self, run: RunId) -> Option<BoxFuture<'static, ()>>;

    /// Cancels the run, and returns it once it has ended.
    fn cancel(&self, run: RunId) -> BoxFuture<'_, Result<Run, RunError>>;
}

/// The last step before a command leaves. The machine's rules decide there whether it still may.
pub struct Gate {
    /// Tells the owner that the command is ready, and which values it carries.
    pub prepared: oneshot::Sender<Values>,
    /// The owner sends here to let the command go, and drops the sender to withhold it.
    pub released: oneshot::Receiver<()>,
}

impl Gate {
    /// Waits until the command may leave. `values` are those that it carries.
    pub async fn pass(self, values: Values) -> Result<(), ExecutionError> {
        let _ = self.prepared.send(values);
        self.released.await.map_err(|_| ExecutionError::Withdrawn)
    }
}
