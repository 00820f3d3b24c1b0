//! `skillgraph run`, and the following of anything that moves a machine.

use std::time::Duration;

use http::Method;
use serde_json::{Map, Value, json};

use super::names::{self, local};
use super::{Remote, assignment, field, guess, items, pairs};
use crate::catalog::ValueType;
use crate::cli::{Ending, Failure, complain, stop_signal, table};
use crate::client::ClientError;
use crate::execution::state_machine::after_completion;
use crate::repository::Kind;
use crate::vocabulary::State;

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
        if parameters.insert(name.clone(), typed(&thing, &name, &text)).is_some() {
            return Err(format!("the parameter {name:?} is given twice").into());
        }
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
    let outcome = [table::text(&run["error"]), pairs(&run["outputs"])]
        .into_iter()
        .filter(|text| !text.is_empty());
    remote.show(&run, || {
        table::tame(
            &Vec::from_iter([field(&run, "status").to_owned()].into_iter().chain(outcome))
                .join(": "),
        )
    });
    Ending::of_work(run["status"] == "succeeded", is_unsure(&run))
}

/// Whether the machine may be at work although the run has ended.
pub fn is_unsure(run: &Value) -> bool {
    let stop = items(&run["commands"]).iter().rfind(|sent| sent["command"] == "Stop");
    let last = items(&run["states"]).last().and_then(|seen| State::from_iri(field(seen, "state")));
    let is_at_rest = last.map(|state| after_completion(state).is_none());
    let is_unstopped = stop.is_some_and(|stop| !is_at_rest.unwrap_or(stop["error"].is_null()));
    run["status"] == "interrupted"
        || (run["status"] != "succeeded" && (is_unstopped || run["pull"]["reservedBy"].is_string()))
}

/// As the skill declares it, so that 007 stays a text where a text is asked for.
fn typed(thing: &Value, name: &str, text: &str) -> Value {
    let skills = items(&thing["skillDtos"]).iter().chain([thing]);
    let declared = skills
        .flat_map(|skill| items(&skill["skillParameterDtos"]))
        .find(|one| one["name"] == name);
    match ValueType::named(declared.map_or("", |one| field(one, "type"))) {
        ValueType::Any => guess(text),
        known => known.read_text(text).map_or_else(|| text.into(), |value| value.to_json()),
    }
}

/// A request that got no answer may have started a machine all the same.
pub fn unsure(error: ClientError) -> Failure {
    match error {
        ClientError::Unanswered(cause) => Ending::unknown(format!(
            "{cause}; it may have been accepted, so look before you repeat it"
        )),
        other => other.into(),
    }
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
        let refusal =
            remote.send(Method::POST, &[route[0], route[1], "cancel"], &json!({})).await.err();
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
