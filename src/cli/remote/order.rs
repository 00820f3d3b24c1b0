//! `skillgraph order`: places, starts, follows and changes orders. `order_text` has their output.

use std::path::PathBuf;

use http::Method;
use serde_json::{Value, json};

use super::api::Remote;
use super::follow::{Target, follow};
use super::json::{items, str_field};
use super::list::{self, Listing};
use super::order_text::{Progress, describe};
use super::outcome::{advise_on_resuming, conclude_order, machine_request_failure};
use super::plan;
use super::values::{self, Assignment, parse_assignment};
use crate::cli::failure::{Failure, fail_unless};
use crate::cli::files::{read_bytes, read_json_object};
use crate::cli::terminal::stop_signal;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Place an order, and show its plan or its reasons
    #[command(arg_required_else_help = true)]
    Place(Box<PlaceArguments>),
    /// List the latest orders
    List {
        /// At most so many
        #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
        limit: Option<u32>,
    },
    /// Show an order with its steps
    Show { id: String },
    /// Start an order, and follow its steps; Ctrl-C cancels it
    Start {
        id: String,
        /// A value for the parameters of this name that a step leaves open; may be repeated
        #[arg(long, value_name = "NAME=VALUE", value_parser = parse_assignment)]
        default: Vec<Assignment>,
        /// Do not wait for its end
        #[arg(long)]
        detach: bool,
    },
    /// Go on with a failed order
    Resume {
        id: String,
        /// What is to become of a step whose end nobody knows
        #[arg(long, value_parser = ["done", "repeat"])]
        interrupted: Option<String>,
        /// An output of a step that is done, if a later one needs it; may be repeated
        #[arg(
            long,
            value_name = "STEP.NAME=VALUE",
            value_parser = parse_assignment,
            requires = "interrupted"
        )]
        output: Vec<Assignment>,
        /// Do not wait for its end
        #[arg(long)]
        detach: bool,
    },
    /// Confirm that a manual step is done
    Confirm {
        id: String,
        step: String,
        /// Its outputs, as far as later steps need them
        #[arg(value_name = "NAME=VALUE", value_parser = parse_assignment)]
        outputs: Vec<Assignment>,
        /// Needed if the order has several pieces
        #[arg(long, value_name = "NUMBER")]
        piece: Option<u32>,
    },
    /// End an order for good, and stop its runs
    Cancel { id: String },
    /// Remove an order that is not running
    #[command(visible_alias = "delete")]
    Remove { id: String },
}

#[derive(clap::Args)]
struct PlaceArguments {
    #[command(flatten)]
    requirement: plan::Arguments,
    /// In place of a requirement: an order in JSON that lists its own steps
    #[arg(long, value_name = "FILE", conflicts_with = "requirement")]
    steps: Option<PathBuf>,
    /// How many pieces
    #[arg(long, value_name = "COUNT")]
    quantity: Option<u32>,
    /// Who it is for
    #[arg(long, value_name = "NAME")]
    customer: Option<String>,
    /// A value for the parameters of this name that a step leaves open; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_assignment)]
    default: Vec<Assignment>,
    /// A file to keep with it; may be repeated
    #[arg(long, value_name = "FILE")]
    attach: Vec<PathBuf>,
    /// Start it at once, and follow its steps
    #[arg(long)]
    start: bool,
    /// With --start, do not wait for its end
    #[arg(long, requires = "start")]
    detach: bool,
}

/// What the subcommand does once an order is running.
#[derive(Clone, Copy, PartialEq)]
enum AfterStart {
    Follow,
    Detach,
}

impl AfterStart {
    fn from_detach_flag(detach: bool) -> Self {
        if detach { Self::Detach } else { Self::Follow }
    }
}

/// A file to keep with an order.
struct Attachment {
    name: String,
    bytes: Vec<u8>,
}

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    match arguments.command {
        Command::Place(arguments) => place(remote, &arguments).await,
        Command::List { limit } => {
            let what = Listing::Orders;
            list::run(remote, list::Arguments { what, limit }).await
        }
        Command::Show { id } => {
            let order = remote.get(&["orders", &id]).await?;
            print_with_advice(remote, &order);
            Ok(())
        }
        Command::Start {
            id,
            default,
            detach,
        } => {
            let body = start_body(remote, &id, &default).await?;
            let after_start = AfterStart::from_detach_flag(detach);
            start_or_resume(remote, &id, "start", &body, after_start).await
        }
        Command::Resume {
            id,
            interrupted,
            output,
            detach,
        } => {
            let body = resume_body(remote, &id, interrupted, &output).await?;
            let after_start = AfterStart::from_detach_flag(detach);
            start_or_resume(remote, &id, "resume", &body, after_start).await
        }
        Command::Confirm {
            id,
            step,
            outputs,
            piece,
        } => confirm(remote, &id, &step, &outputs, piece).await,
        Command::Cancel { id } => cancel(remote, &id).await,
        Command::Remove { id } => {
            remote.delete(&["orders", &id]).await?;
            Ok(())
        }
    }
}

pub async fn cancel(remote: &Remote, id: &str) -> Result<(), Failure> {
    let order = remote
        .post(&["orders", id, "cancel"], &json!({}))
        .await
        .map_err(machine_request_failure)?;
    remote.print_result(&order, || describe(&order));
    conclude_order(remote, &order, "cancelled").await
}

async fn place(remote: &Remote, arguments: &PlaceArguments) -> Result<(), Failure> {
    // The files are read first, so that a missing one leaves no order behind.
    let attachments = read_attachments(&arguments.attach)?;
    let body = place_body(remote, arguments).await?;
    let mut order = remote.post(&["orders"], &body).await?;
    for attachment in attachments {
        order = attach(remote, str_field(&order, "id"), attachment).await?;
    }

    let id = str_field(&order, "id");
    let is_planned = order["status"] == "planned" && items(&order["reasons"]).is_empty();
    let mut description = describe(&order);
    if is_planned && arguments.start {
        for line in description.lines() {
            remote.print_note(line);
        }
        let after_start = AfterStart::from_detach_flag(arguments.detach);
        return start_or_resume(remote, id, "start", &json!({}), after_start).await;
    }

    if is_planned {
        description += &format!("\nNothing moves until: skillgraph order start {id}");
    }
    remote.print_result(&order, || description);
    fail_unless(is_planned)
}

async fn place_body(remote: &Remote, arguments: &PlaceArguments) -> Result<Value, Failure> {
    let mut body = match &arguments.steps {
        Some(file) => read_json_object(file)?,
        None => json!({
            "requirement": arguments.requirement.to_requirement(remote).await?,
            "maxSteps": arguments.requirement.max_steps,
        }),
    };
    if let Some(quantity) = arguments.quantity {
        body["quantity"] = json!(quantity);
    }
    if let Some(name) = &arguments.customer {
        body["customer"] = json!({ "name": name });
    }
    // If the file's `defaults` is no object, it goes to the registry as it is, to be refused there.
    if body["defaults"].is_null() || body["defaults"].is_object() {
        for default in &arguments.default {
            body["defaults"][&default.name] = values::order_default(remote, None, default).await?;
        }
    }
    Ok(body)
}

fn read_attachments(files: &[PathBuf]) -> Result<Vec<Attachment>, Failure> {
    let mut attachments = Vec::new();
    for file in files {
        let name = file.file_name().unwrap_or_default();
        attachments.push(Attachment {
            name: name.to_string_lossy().into_owned(),
            bytes: read_bytes(file)?,
        });
    }
    Ok(attachments)
}

/// Uploads a file, and returns the order as it then is.
async fn attach(remote: &Remote, id: &str, attachment: Attachment) -> Result<Value, Failure> {
    let Attachment { name, bytes } = attachment;
    let mut request = remote.request(Method::PUT, &["orders", id, "files", &name]);
    request.body = bytes.into();
    let outcome = remote.client.call_json(request).await;
    outcome.map_err(|error| format!("order {id} was placed, but without {name}: {error}").into())
}

async fn start_body(remote: &Remote, id: &str, given: &[Assignment]) -> Result<Value, Failure> {
    let mut defaults = json!({});
    for default in given {
        defaults[&default.name] = values::order_default(remote, Some(id), default).await?;
    }
    Ok(json!({ "defaults": defaults }))
}

async fn resume_body(
    remote: &Remote,
    id: &str,
    interrupted: Option<String>,
    given: &[Assignment],
) -> Result<Value, Failure> {
    let mut outputs = json!({});
    for output in given {
        let (step, name) = output
            .name
            .rsplit_once('.')
            .ok_or("write --output like saw.length=12")?;
        outputs[step][name] = values::step_output(remote, id, step, name, &output.text).await?;
    }
    Ok(json!({ "interrupted": interrupted, "outputs": outputs }))
}

/// Sets the order running. `action` is the last segment of the route: `start` or `resume`.
async fn start_or_resume(
    remote: &Remote,
    id: &str,
    action: &str,
    body: &Value,
    after_start: AfterStart,
) -> Result<(), Failure> {
    // Ctrl-C is caught before the request leaves, so that it cannot leave an order unattended.
    let interrupt = stop_signal()?;
    let started = remote
        .post(&["orders", id, action], body)
        .await
        .map_err(machine_request_failure)?;
    if after_start == AfterStart::Detach {
        remote.print_result(&started, || describe(&started));
        return Ok(());
    }

    let mut progress = Progress::default();
    let on_poll = |order: &Value| progress.print_changes(remote, order);
    let order = follow(remote, Target::order(id), interrupt, on_poll).await?;
    remote.print_result(&order, || describe(&order));
    conclude_order(remote, &order, "succeeded").await
}

async fn confirm(
    remote: &Remote,
    id: &str,
    step: &str,
    given: &[Assignment],
    piece: Option<u32>,
) -> Result<(), Failure> {
    let mut outputs = json!({});
    for Assignment { name, text } in given {
        outputs[name] = values::step_output(remote, id, step, name, text).await?;
    }
    let route = ["orders", id, "steps", step, "confirm"];
    let body = json!({ "piece": piece, "outputs": outputs });
    let order = remote.post(&route, &body).await?;
    print_with_advice(remote, &order);
    Ok(())
}

fn print_with_advice(remote: &Remote, order: &Value) {
    remote.print_result(order, || describe(order));
    advise_on_resuming(remote, order);
}
