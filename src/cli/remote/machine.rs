//! `skillgraph stop`, `abort`, `reset` and the other single commands to a machine.

use serde_json::{Map, Value, json};

use super::api::Remote;
use super::json::{iri_of, str_field};
use super::names::{self, local_name};
use super::outcome::machine_request_failure;
use super::values::{self, Assignment, parse_assignment};
use crate::catalog::Action;
use crate::cli::failure::{self, Failure};
use crate::cli::terminal::{print_error, sanitize};
use crate::repository::ThingKind;
use crate::vocabulary::Command;

#[derive(clap::Args)]
pub struct Arguments {
    /// A skill, by its IRI or by a name that only it has
    skill: String,
    /// Its parameters, if the command needs any
    #[arg(value_name = "NAME=VALUE", value_parser = parse_assignment)]
    parameters: Vec<Assignment>,
}

/// Sends the command. Whatever makes a Stop or an Abort fail, the person is told to halt the
/// machine by hand.
pub async fn run(remote: &Remote, command: Command, arguments: Arguments) -> Result<(), Failure> {
    match send(remote, command, arguments).await {
        Err(failure) if is_halt(command) => {
            let advice =
                format!("{command} is not confirmed. If the machine must halt, halt it there.");
            Err(failure::with_advice(&failure, &advice))
        }
        outcome => outcome,
    }
}

fn is_halt(command: Command) -> bool {
    Action::Command(command).is_halt()
}

async fn send(remote: &Remote, command: Command, arguments: Arguments) -> Result<(), Failure> {
    let skill = find_skill(remote, &arguments).await?;
    let iri = iri_of(&skill);
    let body = json!({
        "skillIri": iri,
        "commandTypeIri": command.name(),
        "parameters": read_parameters(command, &skill, &arguments.parameters)?,
    });
    let reply = remote
        .post(&["skill-executions"], &body)
        .await
        .map_err(machine_request_failure)?;

    remote.print_result(&reply, || {
        let message = str_field(&reply, "msg").trim_end_matches('.');
        format!(
            "{}.\nAccepted is not finished: skillgraph list shows the state of the machine.",
            sanitize(&format!("{}: {message}", local_name(iri)))
        )
    });
    Ok(())
}

/// The parameters as the API takes them: a list of objects with a name and a value.
fn read_parameters(
    command: Command,
    skill: &Value,
    assignments: &[Assignment],
) -> Result<Vec<Value>, Failure> {
    let mut parameters = Map::new();
    for assignment in assignments {
        if let Err(error) = values::add_parameter(&mut parameters, skill, assignment) {
            if !is_halt(command) {
                return Err(error);
            }
            // A mistyped value must not hold back a Stop or an Abort.
            let warning = format!("warning: {error}; {command} goes without it");
            print_error(&sanitize(&warning));
        }
    }
    let list = parameters
        .iter()
        .map(|(name, value)| json!({ "name": name, "value": value }));
    Ok(list.collect())
}

/// Returns the skill as the API lists it, or at least its IRI.
///
/// Only a short name needs the listing of all skills, which takes long in a large plant.
async fn find_skill(remote: &Remote, arguments: &Arguments) -> Result<Value, Failure> {
    let name = &arguments.skill;
    let is_iri = name.contains("://") || name.starts_with("urn:");
    if !is_iri {
        return Ok(names::find(remote, &[ThingKind::Skill], name).await?.json);
    }
    // The description only gives the types of parameters, so the command goes without it too.
    if !arguments.parameters.is_empty()
        && let Ok(skill) = remote.get(&["skills", name]).await
    {
        return Ok(skill);
    }
    Ok(json!({ "skillIri": name }))
}
