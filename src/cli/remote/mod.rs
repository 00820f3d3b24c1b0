//! The commands that ask a running registry.

mod cancel;
mod finales;
mod list;
mod machine;
mod names;
mod order;
mod outcome;
mod plan;
mod query;
mod register;
mod repo;
mod run;
mod values;

use http::Method;
use serde_json::Value;

use super::{Failure, say};
use crate::client::{Client, ClientError};
use crate::vocabulary::Command as PackMl;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register descriptions: files, or all that lie under a folder
    Register(With<register::Arguments>),
    /// List modules, capabilities, skills, documents, runs or orders
    List(With<list::Arguments>),
    /// Ask a SPARQL query, or a named question
    Query(With<query::Arguments>),
    /// Run a skill or a capability, and follow its states; Ctrl-C cancels it
    Run(With<run::Arguments>),
    /// Cancel a run or an order, and stop what it has started
    Cancel(With<cancel::Arguments>),
    /// Stop a machine now
    Stop(With<machine::Arguments>),
    /// Abort a machine now, in any state
    Abort(With<machine::Arguments>),
    /// Make a complete or stopped machine idle again
    Reset(With<machine::Arguments>),
    /// Take an aborted machine to Stopped
    Clear(With<machine::Arguments>),
    /// Pause a machine's work
    Hold(With<machine::Arguments>),
    /// Let a held machine go on
    Unhold(With<machine::Arguments>),
    /// Pause a machine's work for a cause outside it
    Suspend(With<machine::Arguments>),
    /// Let a suspended machine go on
    Unsuspend(With<machine::Arguments>),
    /// Find the steps that make a part; nothing moves
    #[command(arg_required_else_help = true)]
    Plan(With<plan::Arguments>),
    /// Place, start and follow orders
    Order(With<order::Arguments>),
    /// Add, list, select or remove repositories
    Repo(With<repo::Arguments>),
    /// Manage the capabilities and tenants of a FINALES laboratory
    Finales(With<finales::Arguments>),
}

#[derive(clap::Args)]
pub struct With<A: clap::Args> {
    #[command(flatten)]
    arguments: A,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct Remote {
    #[command(flatten)]
    client: Client,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
}

pub async fn perform(command: Command) -> Result<(), Failure> {
    match command {
        Command::Register(with) => register::run(&with.remote, with.arguments).await,
        Command::List(with) => list::run(&with.remote, with.arguments).await,
        Command::Query(with) => query::run(&with.remote, with.arguments).await,
        Command::Run(with) => run::run(&with.remote, with.arguments).await,
        Command::Cancel(with) => cancel::run(&with.remote, with.arguments).await,
        Command::Stop(with) => machine::run(&with.remote, PackMl::Stop, with.arguments).await,
        Command::Abort(with) => machine::run(&with.remote, PackMl::Abort, with.arguments).await,
        Command::Reset(with) => machine::run(&with.remote, PackMl::Reset, with.arguments).await,
        Command::Clear(with) => machine::run(&with.remote, PackMl::Clear, with.arguments).await,
        Command::Hold(with) => machine::run(&with.remote, PackMl::Hold, with.arguments).await,
        Command::Unhold(with) => machine::run(&with.remote, PackMl::Unhold, with.arguments).await,
        Command::Suspend(with) => machine::run(&with.remote, PackMl::Suspend, with.arguments).await,
        Command::Unsuspend(with) => {
            machine::run(&with.remote, PackMl::Unsuspend, with.arguments).await
        }
        Command::Plan(with) => plan::run(&with.remote, with.arguments).await,
        Command::Order(with) => order::run(&with.remote, with.arguments).await,
        Command::Repo(with) => repo::run(&with.remote, with.arguments).await,
        Command::Finales(with) => finales::run(&with.remote, with.arguments).await,
    }
}

impl Remote {
    /// The route lies under `/api`.
    fn request(&self, method: Method, route: &[&str]) -> crate::outbound::Request {
        self.client.request(method, &[&["api"], route].concat())
    }

    async fn get(&self, route: &[&str]) -> Result<Value, ClientError> {
        self.client.answer(self.request(Method::GET, route)).await
    }

    async fn send(
        &self,
        method: Method,
        route: &[&str],
        body: &Value,
    ) -> Result<Value, ClientError> {
        self.client
            .answer(self.request(method, route).with_json(body))
            .await
    }

    fn show(&self, json: &Value, for_people: impl FnOnce() -> String) {
        say(&if self.json {
            format!("{json:#}")
        } else {
            for_people()
        });
    }

    /// With `--json`, standard output holds nothing else.
    fn report(&self, line: &str) {
        let line = super::table::tame(line);
        if self.json {
            super::complain(&line)
        } else {
            say(&line)
        }
    }
}

fn items(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

fn field<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_default()
}

/// Such as `depth=12 holes=3`.
fn pairs(object: &Value) -> String {
    let pair = |(name, value): (&String, &Value)| {
        format!("{}={}", names::local(name), super::table::text(value))
    };
    Vec::from_iter(object.as_object().into_iter().flatten().map(pair)).join(" ")
}

/// For clap.
fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .ok_or("write it like NAME=VALUE")
}

fn read_text(file: &std::path::Path) -> Result<String, Failure> {
    let bytes = super::read_input(file)?;
    let decoded =
        crate::rdf::decode(&bytes, None).map_err(|error| format!("{}: {error}", file.display()))?;
    Ok(decoded.text.into_owned())
}

fn read_object(file: &std::path::Path) -> Result<Value, Failure> {
    let object = serde_json::from_str(&read_text(file)?)
        .map_err(|error| format!("{}: {error}", file.display()))?;
    Ok(Value::Object(object))
}
