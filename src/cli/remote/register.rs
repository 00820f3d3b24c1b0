//! `skillgraph register`

use std::path::{Path, PathBuf};

use http::Method;
use serde_json::{Value, json};

use super::names::Names;
use super::{Remote, field, items};
use crate::cli::{Ending, Failure, exit_code, files, read_input};
use crate::outbound::Request;

#[derive(clap::Args)]
pub struct Arguments {
    /// `-` is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Check them against the registry, and store nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(remote: &Remote, Arguments { paths, dry_run }: Arguments) -> Result<(), Failure> {
    let (files, mut outcomes, mut refused) = (files::descriptions(&paths)?, Vec::new(), 0);
    for (file, number) in files.iter().zip(1..) {
        let name = file.display().to_string();
        let start = format!("[{number}/{}] {name}", files.len());
        let mut outcome = match register(remote, file, dry_run).await {
            Ok(receipt) => {
                remote.report(&format!("{start}: {}", summary(&receipt)));
                items(&receipt["warnings"]).iter().for_each(|one| {
                    remote.report(&format!("    warning: {}", field(one, "message")))
                });
                receipt
            }
            // The next file would fare no better.
            Err(error) if exit_code(&error) != Ending::FAILED => return Err(error),
            Err(error) => {
                refused += 1;
                remote.report(&format!("{start}: refused: {error}"));
                json!({ "error": error.to_string() })
            }
        };
        outcome["file"] = name.into();
        outcomes.push(outcome);
    }
    remote.show(&outcomes.into(), || {
        format!(
            "{} {}, {refused} refused",
            files.len() - refused,
            if dry_run {
                "would be registered"
            } else {
                "registered"
            }
        )
    });
    Ending::unless(refused == 0)
}

async fn register(remote: &Remote, file: &Path, dry_run: bool) -> Result<Value, Failure> {
    let mut request = Request {
        body: read_input(file)?.into(),
        ..remote.request(Method::POST, &["documents"])
    };
    request.url.set_query(dry_run.then_some("dryRun=true"));
    Ok(remote.client.answer(request).await?)
}

fn summary(receipt: &Value) -> String {
    let kinds = ["modules", "capabilities", "skills"]
        .into_iter()
        .filter(|kind| !items(&receipt[kind]).is_empty());
    let things = kinds.map(|kind| format!("; {kind} {}", Names::among([]).list(&receipt[kind])));
    let replaces = if items(&receipt["replaces"]).is_empty() {
        ""
    } else {
        "; replaces an earlier upload"
    };
    format!(
        "{} triples{}{replaces}",
        receipt["triples"],
        String::from_iter(things)
    )
}
