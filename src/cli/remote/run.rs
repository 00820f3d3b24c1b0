//! `skillgraph run`: starts a run of a skill or a capability, and prints its states until it ends.

use http::Method;
use serde_json::{Map, Value, json};

use super::api::Remote;
use super::follow::{Target, follow};
use super::json::{items, str_field};
use super::names::{self, local_name};
use super::outcome::{WarningPrinter, conclude_run, machine_request_failure};
use super::values::{self, Assignment, parse_assignment};
use crate::cli::failure::Failure;
use crate::cli::table::plain_text;
use crate::cli::terminal::stop_signal;
use crate::outbound::Request;
use crate::repository::ThingKind;

#[derive(clap::Args)]
pub struct Arguments {
    /// A skill or a capability, by its IRI or by a name that only it has
    name: String,
    /// Its parameters
    #[arg(value_name = "NAME=VALUE", value_parser = parse_assignment)]
    parameters: Vec<Assignment>,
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
    let request = build_request(remote, &arguments).await?;
    // Ctrl-C is caught before the request leaves, so that it cannot leave a run unattended.
    let interrupt = stop_signal()?;
    let accepted = remote
        .client
        .call_json(request)
        .await
        .map_err(machine_request_failure)?;

    let id = str_field(&accepted, "id");
    let mut warnings = WarningPrinter::default();
    warnings.print_new(&accepted);
    if arguments.detach {
        remote.print_result(&accepted, || id.to_owned());
        return Ok(());
    }

    remote.print_note(&format!("accepted as run {id}"));
    let mut progress = Progress::default();
    let on_poll = |run: &Value| progress.print_changes(remote, run);
    let run = follow(remote, Target::run(id), interrupt, on_poll).await?;
    warnings.print_new(&run);
    conclude_run(remote, &run, "succeeded")
}

async fn build_request(remote: &Remote, arguments: &Arguments) -> Result<Request, Failure> {
    let thing = names::find(
        remote,
        &[ThingKind::Skill, ThingKind::Capability],
        &arguments.name,
    )
    .await?;
    let mut parameters = Map::new();
    for assignment in &arguments.parameters {
        values::add_parameter(&mut parameters, &thing.json, assignment)?;
    }

    // `skillIri` or `capabilityIri`.
    let iri_field = format!("{}Iri", thing.kind);
    let body = json!({
        iri_field: thing.iri(),
        "parameters": parameters,
        "timeoutSeconds": arguments.timeout,
    });
    let mut request = remote.request(Method::POST, &["runs"]).with_json(&body);
    if let Some(key) = &arguments.idempotency_key {
        request.headers.insert("idempotency-key", key.clone());
    }
    Ok(request)
}

/// What has been printed of a run so far.
#[derive(Default)]
struct Progress {
    printed_states: usize,
    /// The latest notice of a run that waits for a polling worker.
    notice: Value,
}

impl Progress {
    fn print_changes(&mut self, remote: &Remote, run: &Value) {
        let states = items(&run["states"]);
        for entry in states.iter().skip(self.printed_states) {
            remote.print_note(&format!("  {}", local_name(str_field(entry, "state"))));
        }
        self.printed_states = states.len();

        let notice = &run["pull"]["notice"];
        if *notice != self.notice && !notice.is_null() {
            remote.print_note(&format!("  {}", plain_text(notice)));
        }
        self.notice = notice.clone();
    }
}
