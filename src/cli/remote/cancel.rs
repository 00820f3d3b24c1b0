//! `skillgraph cancel`, for a run or an order.

use http::Method;
use serde_json::json;

use super::outcome::{self, Warnings, unsure};
use super::{Remote, order};
use crate::cli::{Failure, complain, table};
use crate::client::ClientError;

#[derive(clap::Args)]
pub struct Arguments {
    /// The id of a run or of an order
    id: String,
}

pub async fn run(remote: &Remote, Arguments { id }: Arguments) -> Result<(), Failure> {
    let run = match remote
        .send(Method::POST, &["runs", &id, "cancel"], &json!({}))
        .await
    {
        Ok(run) => run,
        Err(ClientError::Refused { status: 404, .. }) => return cancel_order(remote, &id).await,
        // It has ended already, and the person still needs to know what became of the work.
        Err(ClientError::Refused {
            status: 409,
            detail,
            ..
        }) => {
            complain(&table::tame(&detail));
            remote.get(&["runs", &id]).await?
        }
        Err(error) => return Err(unsure(error)),
    };
    Warnings::default().print_new(&run);
    outcome::conclude_run(remote, &run, "cancelled")
}

async fn cancel_order(remote: &Remote, id: &str) -> Result<(), Failure> {
    order::cancel(remote, id)
        .await
        .map_err(|failure| match failure.downcast_ref() {
            Some(ClientError::Refused { status: 404, .. }) => {
                format!("there is no run or order {id:?}").into()
            }
            _ => failure,
        })
}
