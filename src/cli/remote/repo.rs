//! `skillgraph repo`

use http::Method;
use serde_json::{Value, json};

use super::Remote;
use crate::cli::{Failure, table};

const ROUTE: &str = "graph-repositories";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List them
    List,
    /// Add one
    #[command(visible_alias = "create")]
    Add {
        id: String,
        /// A name for people
        #[arg(long)]
        title: Option<String>,
        /// A bare SPARQL store, without the vocabulary and its inferences
        #[arg(long)]
        plain: bool,
    },
    /// Select one, for every client and device
    Select { id: String },
    /// Remove one that is not selected, with everything in it
    #[command(visible_alias = "delete")]
    Remove { id: String },
}

/// Each ends with the list as it then is.
pub async fn run(remote: &Remote, Arguments { command }: Arguments) -> Result<(), Failure> {
    match command.unwrap_or(Command::List) {
        Command::List => Value::Null,
        Command::Add { id, title, plain } => {
            remote
                .send(
                    Method::POST,
                    &[ROUTE],
                    &json!({ "id": id, "title": title, "kind": plain.then_some("plain") }),
                )
                .await?
        }
        Command::Select { id } => {
            remote
                .send(
                    Method::PATCH,
                    &[ROUTE, "config"],
                    &json!({ "selectedRepo": id }),
                )
                .await?
        }
        Command::Remove { id } => {
            remote
                .send(Method::DELETE, &[ROUTE, &id], &json!({}))
                .await?
        }
    };
    let (mut all, config) = (
        remote.get(&[ROUTE]).await?,
        remote.get(&[ROUTE, "config"]).await?,
    );
    for one in all
        .as_array_mut()
        .into_iter()
        .flatten()
        .filter(|one| one.is_object())
    {
        one["selected"] = (one["id"] == config["selectedRepo"]).into();
    }
    remote.show(&all, || {
        table::of_fields(&all, &["id", "selected", "title"])
    });
    Ok(())
}
