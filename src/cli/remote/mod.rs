//! The commands that ask a running registry.

mod finales;
mod list;
mod names;
mod order;
mod plan;
mod query;
mod register;
mod repo;
mod run;

use http::Method;
use serde_json::Value;

use super::{Failure, say};
use crate::client::{Client, ClientError};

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
        self.client.answer(self.request(method, route).with_json(body)).await
    }

    fn show(&self, json: &Value, for_people: impl FnOnce() -> String) {
        say(&if self.json { format!("{json:#}") } else { for_people() });
    }

    /// With `--json`, standard output holds nothing else.
    fn report(&self, line: &str) {
        let line = super::table::tame(line);
        if self.json { super::complain(&line) } else { say(&line) }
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

/// What reads as JSON is that, and anything else a string.
fn guess(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| text.into())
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
