//! `skillgraph repo`: adds, selects or removes a repository, and then lists them all.

use serde_json::json;

use super::api::Remote;
use crate::cli::failure::Failure;
use crate::cli::table;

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

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    match arguments.command {
        None | Some(Command::List) => {}
        Some(Command::Add { id, title, plain }) => {
            let kind = plain.then_some("plain");
            let body = json!({ "id": id, "title": title, "kind": kind });
            remote.post(&[ROUTE], &body).await?;
        }
        Some(Command::Select { id }) => {
            let body = json!({ "selectedRepo": id });
            remote.patch(&[ROUTE, "config"], &body).await?;
        }
        Some(Command::Remove { id }) => {
            remote.delete(&[ROUTE, &id]).await?;
        }
    }
    list(remote).await
}

async fn list(remote: &Remote) -> Result<(), Failure> {
    let mut repositories = remote.get(&[ROUTE]).await?;
    let config = remote.get(&[ROUTE, "config"]).await?;
    for repository in repositories.as_array_mut().into_iter().flatten() {
        if repository.is_object() {
            let is_selected = repository["id"] == config["selectedRepo"];
            repository["selected"] = is_selected.into();
        }
    }
    remote.print_result(&repositories, || {
        table::render_objects(&repositories, &["id", "selected", "title"])
    });
    Ok(())
}
