//! An order as text for people: its summary, and its progress while it is followed.

use std::collections::BTreeMap;

use serde_json::Value;

use super::api::Remote;
use super::json::{items, str_field};
use super::names::{format_values, local_name};
use super::plan;
use crate::cli::table::{self, plain_text};

/// The order's status, then its plan if it has not started or else its steps, then its reasons.
pub fn describe(order: &Value) -> String {
    let status = str_field(order, "status");
    let verb = match status {
        "succeeded" | "failed" => "has",
        _ => "is",
    };
    let headline = format!(
        "Order {} {verb} {status}, with {} of {} pieces done.",
        str_field(order, "id"),
        order["piecesDone"],
        order["quantity"]
    );
    let reasons = plan::captioned_lines("reason", &order["reasons"]);
    if status == "unsolvable" {
        return headline + &reasons;
    }

    let steps = if order["startedAt"].is_null() && order["plan"].is_object() {
        plan::describe(&order["plan"])
    } else {
        let header = ["STEP", "WORK", "STATUS", "PARAMETERS", "OUTPUTS"];
        table::render(&header, items(&order["steps"]).iter().map(step_row))
    };
    format!("{headline}\n{steps}{reasons}")
}

fn step_row(step: &Value) -> Vec<String> {
    vec![
        plain_text(&step["name"]),
        describe_work(step),
        plain_text(&step["status"]),
        format_values(&step["parameters"]),
        format_values(&step["outputs"]),
    ]
}

/// What a step does: its capability, its skill or its instruction.
fn describe_work(step: &Value) -> String {
    let iri = step["capabilityIri"].as_str().or(step["skillIri"].as_str());
    let mut work = match iri {
        Some(iri) => local_name(iri),
        None => plain_text(&step["instruction"]),
    };
    if step["manual"] == true {
        work.push_str(" (by hand)");
    }
    work
}

/// What has been printed of an order so far.
#[derive(Default)]
pub struct Progress {
    /// How many pieces were done when the latest piece was announced.
    announced_at: Option<u64>,
    /// The latest line of each step of the current piece, by the step's name.
    step_lines: BTreeMap<String, String>,
}

impl Progress {
    pub fn print_changes(&mut self, remote: &Remote, order: &Value) {
        let done = order["piecesDone"].as_u64().unwrap_or(0);
        let quantity = order["quantity"].as_u64().unwrap_or(1);
        if quantity > 1 && done < quantity && self.announced_at != Some(done) {
            remote.print_note(&format!("piece {} of {quantity}", done + 1));
            self.announced_at = Some(done);
            self.step_lines.clear();
        }

        for step in items(&order["steps"]) {
            if step["status"] == "pending" {
                continue;
            }
            let name = str_field(step, "name");
            let line = format!("{} {}", describe_work(step), str_field(step, "status"));
            if self.step_lines.get(name) != Some(&line) {
                remote.print_note(&format!("  step {name}: {line}"));
                self.step_lines.insert(name.to_owned(), line);
            }
        }
    }
}
