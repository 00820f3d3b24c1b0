//! Says what is known about the work of a run or an order and what to do next, and picks the exit
//! code to match.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::Value;

use super::api::Remote;
use super::json::{items, str_field};
use super::names::format_values;
use crate::advice;
use crate::cli::failure::{self, ExitStatus, Failure, fail_unless};
use crate::cli::table::plain_text;
use crate::cli::terminal::{print_error, sanitize};
use crate::client::ClientError;
use crate::execution::runs::Work;

/// Prints each warning of a run once. A run by capability may get more once it has its skill.
#[derive(Default)]
pub struct WarningPrinter {
    printed: BTreeSet<String>,
}

impl WarningPrinter {
    pub fn print_new(&mut self, run: &Value) {
        for warning in items(&run["warnings"]).iter().map(plain_text) {
            let is_new = self.printed.insert(warning.clone());
            if is_new {
                print_error(&format!("warning: {}", sanitize(&warning)));
            }
        }
    }
}

/// Converts the error of a request that moves a machine. If the request may have had its effect all
/// the same, the failure says so, and has the exit code for unknown work.
pub fn machine_request_failure(error: ClientError) -> Failure {
    let message = match error {
        ClientError::Unanswered(cause) => {
            format!("{cause}; it may have been accepted, so look before you repeat it")
        }
        ClientError::Refused {
            may_have_arrived: true,
            detail,
            ..
        } => format!("{detail}; look at the machine before you repeat it"),
        other => return other.into(),
    };
    failure::with_status(ExitStatus::WorkUnknown, message)
}

/// Prints a run that has ended, with advice. The subcommand has worked if the run has the status
/// `wanted_status`.
pub fn conclude_run(remote: &Remote, run: &Value, wanted_status: &str) -> Result<(), Failure> {
    let status = str_field(run, "status");
    let mut parts = vec![
        status.to_owned(),
        plain_text(&run["error"]),
        format_values(&run["outputs"]),
    ];
    parts.retain(|part| !part.is_empty());
    remote.print_result(run, || sanitize(&parts.join(": ")));

    if status != "succeeded"
        && let Some(work) = work_of_run(run)
    {
        remote.print_note(advice::after_failure(work));
    }

    if is_work_unknown(run) {
        return Err(failure::silent(ExitStatus::WorkUnknown));
    }
    fail_unless(status == wanted_status)
}

/// Prints the warnings and the advice for an order that has ended and has been printed. The
/// subcommand has worked if the order has the status `wanted_status`.
pub async fn conclude_order(
    remote: &Remote,
    order: &Value,
    wanted_status: &str,
) -> Result<(), Failure> {
    let mut warnings = WarningPrinter::default();
    let mut is_any_work_unknown = has_interrupted_step(order);
    for step in items(&order["steps"]) {
        let run = fetch_run_of_step(remote, step).await;
        if let Some(run) = &run {
            warnings.print_new(run);
        }
        if step["status"] == "succeeded" {
            continue;
        }

        let work = work_of_step(step, run.as_ref());
        if let Some(work) = work {
            let name = str_field(step, "name");
            remote.print_note(&format!("step {name}: {}", advice::after_failure(work)));
        }
        if work == Some(Work::Unknown) || run.as_ref().is_some_and(is_work_unknown) {
            is_any_work_unknown = true;
        }
    }
    advise_on_resuming(remote, order);

    if is_any_work_unknown {
        return Err(failure::silent(ExitStatus::WorkUnknown));
    }
    fail_unless(order["status"] == wanted_status)
}

/// Prints the command that goes on with the order, if it has failed.
pub fn advise_on_resuming(remote: &Remote, order: &Value) {
    if order["status"] != "failed" {
        return;
    }
    let resume = format!("skillgraph order resume {}", str_field(order, "id"));
    if has_interrupted_step(order) {
        remote.print_note(&format!(
            "If the interrupted work is done: {resume} --interrupted done"
        ));
        remote.print_note(&format!(
            "If it must be done again: {resume} --interrupted repeat"
        ));
    } else {
        remote.print_note(&format!("To go on once the cause is mended: {resume}"));
    }
}

/// `None` if the step has no run, or if the run cannot be fetched.
async fn fetch_run_of_step(remote: &Remote, step: &Value) -> Option<Value> {
    let id = step["runId"].as_str()?;
    remote.get(&["runs", id]).await.ok()
}

fn has_interrupted_step(order: &Value) -> bool {
    items(&order["steps"])
        .iter()
        .any(|step| step["status"] == "interrupted")
}

/// `None` if the step never began.
fn work_of_step(step: &Value, run: Option<&Value>) -> Option<Work> {
    match run {
        Some(run) => work_of_run(run),
        // Without the record of its run, nothing shows how the work ended.
        None if step["runId"].is_string() || step["status"] == "interrupted" => Some(Work::Unknown),
        None => None,
    }
}

/// `None` if the registry is too old to say.
fn work_of_run(run: &Value) -> Option<Work> {
    Work::deserialize(&run["work"]).ok()
}

fn is_work_unknown(run: &Value) -> bool {
    run["status"] == "interrupted" || work_of_run(run) == Some(Work::Unknown)
}
