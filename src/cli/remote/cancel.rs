//! `skillgraph cancel`: cancels the run with the given id, or else the order with that id.

use serde_json::json;

use super::api::Remote;
use super::order;
use super::outcome::{WarningPrinter, conclude_run, machine_request_failure};
use crate::cli::failure::Failure;
use crate::cli::terminal::{print_error, sanitize};
use crate::client::ClientError;

#[derive(clap::Args)]
pub struct Arguments {
    /// The id of a run or of an order
    id: String,
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let id = arguments.id.as_str();
    let run = match remote.post(&["runs", id, "cancel"], &json!({})).await {
        Ok(run) => run,
        Err(ClientError::Refused { status: 404, .. }) => return cancel_order(remote, id).await,
        // The run has ended already, and the person still needs to know what became of the work.
        Err(ClientError::Refused {
            status: 409,
            detail,
            ..
        }) => {
            print_error(&sanitize(&detail));
            remote.get(&["runs", id]).await?
        }
        Err(error) => return Err(machine_request_failure(error)),
    };
    WarningPrinter::default().print_new(&run);
    conclude_run(remote, &run, "cancelled")
}

async fn cancel_order(remote: &Remote, id: &str) -> Result<(), Failure> {
    let outcome = order::cancel(remote, id).await;
    if let Err(failure) = &outcome
        && let Some(ClientError::Refused { status: 404, .. }) = failure.downcast_ref()
    {
        return Err(format!("there is no run or order {id:?}").into());
    }
    outcome
}
