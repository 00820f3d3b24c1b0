//! Follows a run or an order until it ends, and cancels it on Ctrl-C.

use std::time::Duration;

use serde_json::{Value, json};

use super::api::Remote;
use crate::cli::failure::{self, ExitStatus, Failure};
use crate::cli::terminal::{print_error, stop_signal};
use crate::client::ClientError;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How many polls in a row may fail. A registry that restarts resumes its runs, so it is worth
/// waiting for.
const MAX_FAILED_POLLS: u32 = 100;

/// The run or the order to follow.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// The route under `/api` that holds the record.
    collection: &'static str,
    id: &'a str,
}

impl<'a> Target<'a> {
    pub fn run(id: &'a str) -> Self {
        Self {
            collection: "runs",
            id,
        }
    }

    pub fn order(id: &'a str) -> Self {
        Self {
            collection: "orders",
            id,
        }
    }

    async fn fetch(self, remote: &Remote) -> Result<Value, ClientError> {
        remote.get(&[self.collection, self.id]).await
    }

    /// The failure to report when the end of the work could not be seen.
    fn lost(self, error: &ClientError) -> Failure {
        let message = format!("{error}; {} may still be under way", self.id);
        failure::with_status(ExitStatus::WorkUnknown, message)
    }
}

/// Returns the target's record once it has ended. `on_poll` sees the record after each poll.
///
/// When `interrupt` ends, the target is cancelled. A second Ctrl-C stops the wait for that.
pub async fn follow(
    remote: &Remote,
    target: Target<'_>,
    interrupt: impl Future<Output = ()>,
    on_poll: impl FnMut(&Value),
) -> Result<Value, Failure> {
    tokio::select! {
        ended = poll_until_ended(remote, target, on_poll) => return ended,
        () = interrupt => print_error("cancelling"),
    }

    let second_interrupt = stop_signal()?;
    tokio::select! {
        ended = cancel(remote, target) => ended,
        () = second_interrupt => {
            let message = "the cancellation has not been confirmed";
            Err(failure::with_status(ExitStatus::WorkUnknown, message))
        }
    }
}

async fn poll_until_ended(
    remote: &Remote,
    target: Target<'_>,
    mut on_poll: impl FnMut(&Value),
) -> Result<Value, Failure> {
    let mut failed_polls = 0;
    loop {
        match target.fetch(remote).await {
            Ok(record) => {
                failed_polls = 0;
                on_poll(&record);
                if has_ended(&record) {
                    return Ok(record);
                }
            }
            Err(error) if failed_polls >= MAX_FAILED_POLLS => return Err(target.lost(&error)),
            Err(_) => failed_polls += 1,
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

/// Cancels the target, and returns its record.
async fn cancel(remote: &Remote, target: Target<'_>) -> Result<Value, Failure> {
    let route = [target.collection, target.id, "cancel"];
    let cancellation = remote.post(&route, &json!({})).await;
    let record = target
        .fetch(remote)
        .await
        .map_err(|error| target.lost(&error))?;

    // A refusal does not matter if the target has just ended by itself.
    match cancellation {
        Err(error) if !has_ended(&record) => Err(target.lost(&error)),
        _ => Ok(record),
    }
}

fn has_ended(record: &Value) -> bool {
    !record["finishedAt"].is_null()
}
