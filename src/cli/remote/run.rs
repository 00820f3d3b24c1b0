//! `skillgraph run`, and the following of anything that moves a machine.

use std::time::Duration;

use http::Method;
use serde_json::{Map, Value, json};

use super::names::{self, local};
use super::outcome::{self, Warnings, unsure};
use super::{Remote, assignment, field, items, values};
use crate::cli::{Ending, Failure, complain, stop_signal, table};
use crate::repository::Kind;

const POLL_PAUSE: Duration = Duration::from_millis(100);
/// A registry that restarts takes its runs up again.
const MOST_SILENT_POLLS: u32 = 100;

#[derive(clap::Args)]
pub struct Arguments {
    /// A skill or a capability, by its IRI or by a name that only it has
    name: String,
    /// Its parameters
    #[arg(value_name = "NAME=VALUE", value_parser = assignment)]
    parameters: Vec<(String, String)>,
    /// Send Stop after so long
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<f64>,
    /// With the same key, a second call follows the first one's run instead of making another
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<http::HeaderValue>,
    /// Print the run's id as soon as it is accepted, and do not wait
    #[arg(long)]
    detach: bool,
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let (kind, thing) =
        names::find(remote, &[Kind::Skill, Kind::Capability], &arguments.name).await?;
    let mut parameters = Map::new();
    for (name, text) in arguments.parameters {
        values::add_parameter(&mut parameters, &thing, &name, &text)?;
    }
    let body = json!({ format!("{kind}Iri"): names::iri_of(&thing), "parameters": parameters, "timeoutSeconds": arguments.timeout });
    let mut request = remote.request(Method::POST, &["runs"]).with_json(&body);
    request.headers.extend(
        arguments
            .idempotency_key
            .map(|key| (http::HeaderName::from_static("idempotency-key"), key)),
    );
    let interrupt = stop_signal()?;
    let accepted = remote.client.answer(request).await.map_err(unsure)?;
    let id = field(&accepted, "id");
    let mut warnings = Warnings::default();
    warnings.print_new(&accepted);
    if arguments.detach {
        remote.show(&accepted, || id.to_owned());
        return Ok(());
    }
    remote.report(&format!("accepted as run {id}"));
    let (mut told, mut notice) = (0, Value::Null);
    let run = follow(remote, ["runs", id], interrupt, |run| {
        let states = items(&run["states"]);
        states
            .iter()
            .skip(std::mem::replace(&mut told, states.len()))
            .for_each(|seen| remote.report(&format!("  {}", local(field(seen, "state")))));
        if std::mem::replace(&mut notice, run["pull"]["notice"].clone()) != notice
            && !notice.is_null()
        {
            remote.report(&format!("  {}", table::text(&notice)));
        }
    })
    .await?;
    warnings.print_new(&run);
    outcome::conclude_run(remote, &run, "succeeded")
}

/// Returns the run or the order once it has ended. Ctrl-C cancels it.
pub async fn follow(
    remote: &Remote,
    route: [&str; 2],
    interrupt: impl Future<Output = ()>,
    mut tell: impl FnMut(&Value),
) -> Result<Value, Failure> {
    let lost = |error| Ending::unknown(format!("{error}; {} may still be under way", route[1]));
    let watch = async {
        let mut silent = 0;
        loop {
            match remote.get(&route).await {
                Ok(record) => {
                    silent = 0;
                    tell(&record);
                    if !record["finishedAt"].is_null() {
                        return Ok(record);
                    }
                }
                Err(error) if silent >= MOST_SILENT_POLLS => return Err(lost(error)),
                Err(_) => silent += 1,
            }
            tokio::time::sleep(POLL_PAUSE).await;
        }
    };
    tokio::select! {
        ended = watch => return ended,
        () = interrupt => complain("cancelling"),
    }
    let cancel = async {
        // It may have ended just now, which the record then shows.
        let refusal = remote
            .send(Method::POST, &[route[0], route[1], "cancel"], &json!({}))
            .await
            .err();
        let record = remote.get(&route).await.map_err(lost)?;
        refusal
            .filter(|_| record["finishedAt"].is_null())
            .map_or(Ok(record), |error| Err(lost(error)))
    };
    tokio::select! {
        ended = cancel => ended,
        () = stop_signal()? => Err(Ending::unknown("the cancellation has not been confirmed".to_owned())),
    }
}
