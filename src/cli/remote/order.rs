//! `skillgraph order`

use std::collections::BTreeMap;
use std::path::PathBuf;

use http::Method;
use serde_json::{Value, json};

use super::list::{self, Listing};
use super::names::local;
use super::outcome::{advise_on_resuming, conclude_order, unsure};
use super::run::follow;
use super::{Remote, assignment, field, items, pairs, plan, read_object, values};
use crate::cli::table::{self, text};
use crate::cli::{Ending, Failure, read_input, stop_signal};
use crate::outbound::Request;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Place an order, and show its plan or its reasons
    #[command(arg_required_else_help = true)]
    Place(Box<Inquiry>),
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
        #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
        default: Vec<(String, String)>,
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
        #[arg(long, value_name = "STEP.NAME=VALUE", value_parser = assignment, requires = "interrupted")]
        output: Vec<(String, String)>,
        /// Do not wait for its end
        #[arg(long)]
        detach: bool,
    },
    /// Confirm that a manual step is done
    Confirm {
        id: String,
        step: String,
        /// Its outputs, as far as later steps need them
        #[arg(value_name = "NAME=VALUE", value_parser = assignment)]
        outputs: Vec<(String, String)>,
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
struct Inquiry {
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
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    default: Vec<(String, String)>,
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

pub async fn run(remote: &Remote, Arguments { command }: Arguments) -> Result<(), Failure> {
    let order = match command {
        Command::Place(inquiry) => {
            let order = place(remote, &inquiry).await?;
            let (id, is_planned) = (
                field(&order, "id"),
                order["status"] == "planned" && items(&order["reasons"]).is_empty(),
            );
            if inquiry.start && is_planned {
                describe(&order)
                    .lines()
                    .for_each(|line| remote.report(line));
                return set_going(remote, [id, "start"], json!({}), inquiry.detach).await;
            }
            let hint = format!("\nNothing moves until: skillgraph order start {id}");
            remote.show(&order, || {
                describe(&order) + if is_planned { &hint } else { "" }
            });
            return Ending::unless(is_planned);
        }
        Command::List { limit } => {
            return list::run(
                remote,
                list::Arguments {
                    what: Listing::Orders,
                    limit,
                },
            )
            .await;
        }
        Command::Start {
            id,
            default,
            detach,
        } => {
            let mut defaults = json!({});
            for (name, text) in default {
                defaults[&name] = values::order_default(remote, Some(&id), &name, &text).await?;
            }
            return set_going(
                remote,
                [&id, "start"],
                json!({ "defaults": defaults }),
                detach,
            )
            .await;
        }
        Command::Resume {
            id,
            interrupted,
            output,
            detach,
        } => {
            let mut outputs = json!({});
            for (path, text) in output {
                let (step, name) = path
                    .rsplit_once('.')
                    .ok_or("write --output like saw.length=12")?;
                outputs[step][name] = values::step_output(remote, &id, step, name, &text).await?;
            }
            return set_going(
                remote,
                [&id, "resume"],
                json!({ "interrupted": interrupted, "outputs": outputs }),
                detach,
            )
            .await;
        }
        Command::Remove { id } => {
            return Ok(remote
                .send(Method::DELETE, &["orders", &id], &json!({}))
                .await
                .map(drop)?);
        }
        Command::Show { id } => remote.get(&["orders", &id]).await?,
        Command::Cancel { id } => return cancel(remote, &id).await,
        Command::Confirm {
            id,
            step,
            outputs: typed,
            piece,
        } => {
            let mut outputs = json!({});
            for (name, text) in typed {
                outputs[&name] = values::step_output(remote, &id, &step, &name, &text).await?;
            }
            remote
                .send(
                    Method::POST,
                    &["orders", &id, "steps", &step, "confirm"],
                    &json!({ "piece": piece, "outputs": outputs }),
                )
                .await?
        }
    };
    remote.show(&order, || describe(&order));
    advise_on_resuming(remote, &order);
    Ok(())
}

pub async fn cancel(remote: &Remote, id: &str) -> Result<(), Failure> {
    let order = remote
        .send(Method::POST, &["orders", id, "cancel"], &json!({}))
        .await
        .map_err(unsure)?;
    remote.show(&order, || describe(&order));
    conclude_order(remote, &order, "cancelled").await
}

async fn place(remote: &Remote, inquiry: &Inquiry) -> Result<Value, Failure> {
    let files = inquiry.attach.iter().map(|file| {
        Ok((
            file.file_name().unwrap_or_default().to_string_lossy(),
            read_input(file)?,
        ))
    });
    let files = files.collect::<Result<Vec<_>, Failure>>()?;
    let mut new = match &inquiry.steps {
        Some(file) => read_object(file)?,
        None => {
            json!({ "requirement": inquiry.requirement.requirement(remote).await?, "maxSteps": inquiry.requirement.max_steps })
        }
    };
    inquiry
        .quantity
        .iter()
        .for_each(|count| new["quantity"] = json!(count));
    inquiry
        .customer
        .iter()
        .for_each(|name| new["customer"] = json!({ "name": name }));
    if new["defaults"].is_null() || new["defaults"].is_object() {
        for (name, text) in &inquiry.default {
            new["defaults"][name] = values::order_default(remote, None, name, text).await?;
        }
    }
    let mut order = remote.send(Method::POST, &["orders"], &new).await?;
    for (name, bytes) in files {
        let request = remote.request(
            Method::PUT,
            &["orders", field(&order, "id"), "files", &name],
        );
        let attached = remote
            .client
            .answer(Request {
                body: bytes.into(),
                ..request
            })
            .await;
        order = attached.map_err(|error| {
            format!(
                "order {} was placed, but without {name}: {error}",
                field(&order, "id")
            )
        })?;
    }
    Ok(order)
}

async fn set_going(
    remote: &Remote,
    [id, action]: [&str; 2],
    body: Value,
    detach: bool,
) -> Result<(), Failure> {
    let interrupt = stop_signal()?;
    let mut order = remote
        .send(Method::POST, &["orders", id, action], &body)
        .await
        .map_err(unsure)?;
    if !detach {
        let (mut told, mut piece) = (BTreeMap::new(), None);
        let tell = |order: &Value| {
            let done = order["piecesDone"].as_u64().unwrap_or(0);
            let quantity = order["quantity"].as_u64().unwrap_or(1);
            if quantity > 1 && done < quantity && piece.replace(done) != Some(done) {
                remote.report(&format!("piece {} of {quantity}", done + 1));
                told.clear();
            }
            for step in items(&order["steps"])
                .iter()
                .filter(|step| step["status"] != "pending")
            {
                let (name, line) = (
                    field(step, "name"),
                    format!("{} {}", work(step), field(step, "status")),
                );
                if told.insert(name.to_owned(), line.clone()).as_ref() != Some(&line) {
                    remote.report(&format!("  step {name}: {line}"));
                }
            }
        };
        order = follow(remote, ["orders", id], interrupt, tell).await?;
    }
    remote.show(&order, || describe(&order));
    if detach {
        Ok(())
    } else {
        conclude_order(remote, &order, "succeeded").await
    }
}

fn work(step: &Value) -> String {
    let iri = step["capabilityIri"].as_str().or(step["skillIri"].as_str());
    iri.map_or_else(|| text(&step["instruction"]), local)
        + if step["manual"] == true {
            " (by hand)"
        } else {
            ""
        }
}

fn describe(order: &Value) -> String {
    let status = field(order, "status");
    let head = format!(
        "Order {} {} {status}, with {} of {} pieces done.",
        field(order, "id"),
        if matches!(status, "succeeded" | "failed") {
            "has"
        } else {
            "is"
        },
        order["piecesDone"],
        order["quantity"]
    );
    if order["status"] == "unsolvable" {
        return head + &plan::remarks("reason", &order["reasons"]);
    }
    let rows = items(&order["steps"]).iter().map(|step| {
        vec![
            text(&step["name"]),
            work(step),
            text(&step["status"]),
            pairs(&step["parameters"]),
            pairs(&step["outputs"]),
        ]
    });
    let steps = match order["startedAt"].is_null() && order["plan"].is_object() {
        true => plan::describe(&order["plan"]),
        false => table::with_head(&["STEP", "WORK", "STATUS", "PARAMETERS", "OUTPUTS"], rows),
    };
    format!(
        "{head}\n{steps}{}",
        plan::remarks("reason", &order["reasons"])
    )
}
