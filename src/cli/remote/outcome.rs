//! Says what is known about the work of a run or an order and what to do next, and picks the exit
//! code to match.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::Value;

use super::{Remote, field, items, pairs};
use crate::advice;
use crate::cli::{Ending, Failure, complain, table};
use crate::client::ClientError;
use crate::execution::runs::Work;

/// The warnings that have been printed. A run by capability may get more once it has its skill.
#[derive(Default)]
pub struct Warnings(BTreeSet<String>);

impl Warnings {
    pub fn print_new(&mut self, run: &Value) {
        for warning in items(&run["warnings"]).iter().map(table::text) {
            if self.0.insert(warning.clone()) {
                complain(&format!("warning: {}", table::tame(&warning)));
            }
        }
    }
}

/// A request that has failed may have moved a machine all the same.
pub fn unsure(error: ClientError) -> Failure {
    match error {
        ClientError::Unanswered(cause) => Ending::unknown(format!(
            "{cause}; it may have been accepted, so look before you repeat it"
        )),
        ClientError::Refused {
            may_have_arrived: true,
            detail,
            ..
        } => Ending::unknown(format!(
            "{detail}; look at the machine before you repeat it"
        )),
        other => other.into(),
    }
}

/// Prints a run that has ended. `wanted` is the status with which the command has worked.
pub fn conclude_run(remote: &Remote, run: &Value, wanted: &str) -> Result<(), Failure> {
    let status = field(run, "status");
    let mut parts = vec![
        status.to_owned(),
        table::text(&run["error"]),
        pairs(&run["outputs"]),
    ];
    parts.retain(|part| !part.is_empty());
    remote.show(run, || table::tame(&parts.join(": ")));
    if status != "succeeded"
        && let Some(work) = work_of(run)
    {
        remote.report(advice::after_failure(work));
    }
    Ending::of_work(status == wanted, is_unsure(run))
}

/// For an order that has ended, and has been printed.
pub async fn conclude_order(remote: &Remote, order: &Value, wanted: &str) -> Result<(), Failure> {
    let mut warnings = Warnings::default();
    let mut is_any_unsure = has_interrupted_step(order);
    for step in items(&order["steps"]) {
        let run = run_of(remote, step).await;
        if let Some(run) = &run {
            warnings.print_new(run);
        }
        if step["status"] == "succeeded" {
            continue;
        }
        let work = match &run {
            Some(run) => work_of(run),
            // Without the record of its run, nothing shows how the work ended.
            None if step["runId"].is_string() || step["status"] == "interrupted" => {
                Some(Work::Unknown)
            }
            None => None,
        };
        if let Some(work) = work {
            remote.report(&format!(
                "step {}: {}",
                field(step, "name"),
                advice::after_failure(work)
            ));
        }
        is_any_unsure |= work == Some(Work::Unknown) || run.as_ref().is_some_and(is_unsure);
    }
    advise_on_resuming(remote, order);
    Ending::of_work(order["status"] == wanted, is_any_unsure)
}

pub fn advise_on_resuming(remote: &Remote, order: &Value) {
    if order["status"] != "failed" {
        return;
    }
    let resume = format!("skillgraph order resume {}", field(order, "id"));
    if has_interrupted_step(order) {
        remote.report(&format!(
            "If the interrupted work is done: {resume} --interrupted done"
        ));
        remote.report(&format!(
            "If it must be done again: {resume} --interrupted repeat"
        ));
    } else {
        remote.report(&format!("To go on once the cause is mended: {resume}"));
    }
}

async fn run_of(remote: &Remote, step: &Value) -> Option<Value> {
    remote.get(&["runs", step["runId"].as_str()?]).await.ok()
}

fn has_interrupted_step(order: &Value) -> bool {
    items(&order["steps"])
        .iter()
        .any(|step| step["status"] == "interrupted")
}

/// `None` if the registry is too old to say.
fn work_of(run: &Value) -> Option<Work> {
    Work::deserialize(&run["work"]).ok()
}

fn is_unsure(run: &Value) -> bool {
    run["status"] == "interrupted" || work_of(run) == Some(Work::Unknown)
}
