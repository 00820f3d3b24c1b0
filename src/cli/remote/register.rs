//! `skillgraph register`: uploads descriptions one by one, and goes on after one that is refused.

use std::path::{Path, PathBuf};

use http::Method;
use serde_json::{Value, json};

use super::api::Remote;
use super::json::{items, str_field};
use super::names::ShortNames;
use crate::cli::failure::{ExitStatus, Failure, exit_status, fail_unless};
use crate::cli::files;

#[derive(clap::Args)]
pub struct Arguments {
    /// `-` is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Check them against the registry, and store nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let files = files::find_descriptions(&arguments.paths)?;
    let mut outcomes = Vec::new();
    let mut refused = 0;
    for (index, file) in files.iter().enumerate() {
        let name = file.display().to_string();
        let prefix = format!("[{}/{}] {name}", index + 1, files.len());
        let mut outcome = match upload(remote, file, &arguments).await {
            Ok(receipt) => {
                print_receipt(remote, &prefix, &receipt);
                receipt
            }
            // The registry is unreachable or wants a login, so the next file would fare no better.
            Err(error) if exit_status(&error) != ExitStatus::Failed => return Err(error),
            Err(error) => {
                refused += 1;
                remote.print_note(&format!("{prefix}: refused: {error}"));
                json!({ "error": error.to_string() })
            }
        };
        outcome["file"] = name.into();
        outcomes.push(outcome);
    }

    let accepted = files.len() - refused;
    let verb = if arguments.dry_run {
        "would be registered"
    } else {
        "registered"
    };
    remote.print_result(&outcomes.into(), || {
        format!("{accepted} {verb}, {refused} refused")
    });
    fail_unless(refused == 0)
}

/// Returns the registry's receipt.
async fn upload(remote: &Remote, file: &Path, arguments: &Arguments) -> Result<Value, Failure> {
    let mut request = remote.request(Method::POST, &["documents"]);
    request.body = files::read_bytes(file)?.into();
    let query = arguments.dry_run.then_some("dryRun=true");
    request.url.set_query(query);
    Ok(remote.client.call_json(request).await?)
}

fn print_receipt(remote: &Remote, prefix: &str, receipt: &Value) {
    remote.print_note(&format!("{prefix}: {}", summarize(receipt)));
    for warning in items(&receipt["warnings"]) {
        remote.print_note(&format!("    warning: {}", str_field(warning, "message")));
    }
}

/// Such as `42 triples; modules Saw; skills Cut`.
fn summarize(receipt: &Value) -> String {
    let mut summary = format!("{} triples", receipt["triples"]);
    for kind in ["modules", "capabilities", "skills"] {
        if !items(&receipt[kind]).is_empty() {
            let names = ShortNames::default().join_array(&receipt[kind]);
            summary += &format!("; {kind} {names}");
        }
    }
    if !items(&receipt["replaces"]).is_empty() {
        summary += "; replaces an earlier upload";
    }
    summary
}
