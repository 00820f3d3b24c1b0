//! The list of the subcommands that call a running registry.

use super::api::Remote;
use super::{cancel, finales, list, machine, order, plan, query, register, repo, run};
use crate::cli::failure::Failure;
use crate::vocabulary::Command as PackMl;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register descriptions: files, or all that lie under a folder
    Register(WithRemote<register::Arguments>),
    /// List modules, capabilities, skills, documents, runs or orders
    List(WithRemote<list::Arguments>),
    /// Ask a SPARQL query, or a named question
    Query(WithRemote<query::Arguments>),
    /// Run a skill or a capability, and follow its states; Ctrl-C cancels it
    Run(WithRemote<run::Arguments>),
    /// Cancel a run or an order, and stop what it has started
    Cancel(WithRemote<cancel::Arguments>),
    /// Stop a machine now
    Stop(WithRemote<machine::Arguments>),
    /// Abort a machine now, in any state
    Abort(WithRemote<machine::Arguments>),
    /// Make a complete or stopped machine idle again
    Reset(WithRemote<machine::Arguments>),
    /// Take an aborted machine to Stopped
    Clear(WithRemote<machine::Arguments>),
    /// Pause a machine's work
    Hold(WithRemote<machine::Arguments>),
    /// Let a held machine go on
    Unhold(WithRemote<machine::Arguments>),
    /// Pause a machine's work for a cause outside it
    Suspend(WithRemote<machine::Arguments>),
    /// Let a suspended machine go on
    Unsuspend(WithRemote<machine::Arguments>),
    /// Find the steps that make a part; nothing moves
    #[command(arg_required_else_help = true)]
    Plan(WithRemote<plan::Arguments>),
    /// Place, start and follow orders
    Order(WithRemote<order::Arguments>),
    /// Add, list, select or remove repositories
    Repo(WithRemote<repo::Arguments>),
    /// Manage the capabilities and tenants of a FINALES laboratory
    Finales(WithRemote<finales::Arguments>),
}

// A subcommand's own arguments, and the flags that all remote subcommands share.
#[derive(clap::Args)]
pub struct WithRemote<A: clap::Args> {
    #[command(flatten)]
    arguments: A,
    #[command(flatten)]
    remote: Remote,
}

pub async fn dispatch(command: Command) -> Result<(), Failure> {
    match command {
        Command::Register(given) => register::run(&given.remote, given.arguments).await,
        Command::List(given) => list::run(&given.remote, given.arguments).await,
        Command::Query(given) => query::run(&given.remote, given.arguments).await,
        Command::Run(given) => run::run(&given.remote, given.arguments).await,
        Command::Cancel(given) => cancel::run(&given.remote, given.arguments).await,
        Command::Stop(given) => command_machine(PackMl::Stop, given).await,
        Command::Abort(given) => command_machine(PackMl::Abort, given).await,
        Command::Reset(given) => command_machine(PackMl::Reset, given).await,
        Command::Clear(given) => command_machine(PackMl::Clear, given).await,
        Command::Hold(given) => command_machine(PackMl::Hold, given).await,
        Command::Unhold(given) => command_machine(PackMl::Unhold, given).await,
        Command::Suspend(given) => command_machine(PackMl::Suspend, given).await,
        Command::Unsuspend(given) => command_machine(PackMl::Unsuspend, given).await,
        Command::Plan(given) => plan::run(&given.remote, given.arguments).await,
        Command::Order(given) => order::run(&given.remote, given.arguments).await,
        Command::Repo(given) => repo::run(&given.remote, given.arguments).await,
        Command::Finales(given) => finales::run(&given.remote, given.arguments).await,
    }
}

async fn command_machine(
    command: PackMl,
    given: WithRemote<machine::Arguments>,
) -> Result<(), Failure> {
    machine::run(&given.remote, command, given.arguments).await
}
