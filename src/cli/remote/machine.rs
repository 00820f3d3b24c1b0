//! `skillgraph stop`, `abort`, `reset` and the other single commands to a machine.

use http::Method;
use serde_json::{Map, Value, json};

use super::names::{self, local};
use super::outcome::unsure;
use super::{Remote, assignment, field, values};
use crate::catalog::Action;
use crate::cli::{Ending, Failure, complain, table};
use crate::repository::Kind;
use crate::vocabulary::Command;

#[derive(clap::Args)]
pub struct Arguments {
    /// A skill, by its IRI or by a name that only it has
    skill: String,
    /// Its parameters, if the command needs any
    #[arg(value_name = "NAME=VALUE", value_parser = assignment)]
    parameters: Vec<(String, String)>,
}

pub async fn run(remote: &Remote, command: Command, arguments: Arguments) -> Result<(), Failure> {
    let outcome = send(remote, command, arguments).await;
    if Action::Command(command).is_halt() {
        let advice =
            format!("{command} is not confirmed. If the machine must halt, halt it there.");
        return outcome.map_err(|failure| Ending::with_advice(&failure, &advice));
    }
    outcome
}

async fn send(remote: &Remote, command: Command, arguments: Arguments) -> Result<(), Failure> {
    let skill = find_skill(remote, &arguments).await?;
    let iri = names::iri_of(&skill);
    let mut parameters = Map::new();
    for (name, text) in &arguments.parameters {
        match values::add_parameter(&mut parameters, &skill, name, text) {
            // A mistyped value must not hold back a Stop or an Abort.
            Err(fault) if Action::Command(command).is_halt() => {
                complain(&table::tame(&format!(
                    "warning: {fault}; {command} goes without it"
                )));
            }
            outcome => outcome?,
        }
    }
    let parameters = parameters
        .iter()
        .map(|(name, value)| json!({ "name": name, "value": value }));
    let body = json!({
        "skillIri": iri,
        "commandTypeIri": command.name(),
        "parameters": Vec::from_iter(parameters),
    });
    let reply = remote
        .send(Method::POST, &["skill-executions"], &body)
        .await
        .map_err(unsure)?;
    remote.show(&reply, || {
        let said = format!(
            "{}: {}",
            local(iri),
            field(&reply, "msg").trim_end_matches('.')
        );
        format!(
            "{}.\nAccepted is not finished: skillgraph list shows the state of the machine.",
            table::tame(&said)
        )
    });
    Ok(())
}

/// An IRI needs no listing, which takes long in a large plant.
async fn find_skill(remote: &Remote, arguments: &Arguments) -> Result<Value, Failure> {
    let name = &arguments.skill;
    if !name.contains("://") && !name.starts_with("urn:") {
        let (_, skill) = names::find(remote, &[Kind::Skill], name).await?;
        return Ok(skill);
    }
    // The description only gives the types of parameters, so the command goes without it too.
    if !arguments.parameters.is_empty()
        && let Ok(skill) = remote.get(&["skills", name]).await
    {
        return Ok(skill);
    }
    Ok(json!({ "skillIri": name }))
}
