//! `skillgraph finales`

use std::path::PathBuf;

use http::Method;
use serde_json::{Value, json};

use super::{Failure, read_input, say, table};
use crate::client::Client;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    client: Client,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Add capabilities from their JSON files
    AddCapability {
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
    },
    /// Add a tenant from its JSON file, and print its id
    AddTenant {
        file: PathBuf,
        /// The id that it has from another broker
        #[arg(long)]
        uuid: Option<uuid::Uuid>,
        /// The user that it logs in as
        #[arg(long, value_name = "NAME")]
        user: Option<String>,
    },
    /// List the capabilities and the tenants
    List,
    /// Take no more requests for a capability
    DeactivateCapability { quantity: String, method: String },
    /// Take requests for it again
    ActivateCapability { quantity: String, method: String },
    /// Withdraw a tenant's offers
    DeactivateTenant { uuid: String },
    /// Bring them back
    ActivateTenant { uuid: String },
    /// End the reservation of a request, or take a parked one up again
    Release { request: String },
}

pub async fn run(Arguments { command, client }: Arguments) -> Result<(), Failure> {
    let send = async |method, route: &[&str], body| {
        client.json(method, &[&["api", "finales"], route].concat(), body).await
    };
    let is_active =
        matches!(command, Command::ActivateCapability { .. } | Command::ActivateTenant { .. });
    let activation = Some(json!({ "is_active": is_active }));
    match command {
        Command::AddCapability { files } => {
            for file in files {
                let added = send(Method::POST, &["capabilities"], Some(read_json(&file)?)).await;
                say(&table::text(
                    &added.map_err(|error| format!("{}: {error}", file.display()))?["iri"],
                ));
            }
        }
        Command::AddTenant { file, uuid, user } => {
            let mut tenant = read_json(&file)?;
            for (field, value) in [("tenant_uuid", uuid.map(|id| id.to_string())), ("user", user)] {
                value.into_iter().for_each(|value| tenant[field] = value.into());
            }
            say(&table::text(
                &send(Method::POST, &["tenants"], Some(tenant)).await?["tenant_uuid"],
            ));
        }
        Command::List => {
            let capabilities = send(Method::GET, &["capabilities"], None).await?;
            say(&table::of_fields(&capabilities, &["quantity", "method", "is_active"]));
            let tenants = send(Method::GET, &["tenants"], None).await?;
            say(&format!(
                "\n{}",
                table::of_fields(&tenants, &["tenant_uuid", "name", "user", "is_active"])
            ));
        }
        Command::DeactivateCapability { quantity, method }
        | Command::ActivateCapability { quantity, method } => {
            send(Method::PATCH, &["capabilities", &quantity, &method], activation).await?;
        }
        Command::DeactivateTenant { uuid } | Command::ActivateTenant { uuid } => {
            send(Method::PATCH, &["tenants", &uuid], activation).await?;
        }
        Command::Release { request } => {
            client.json(Method::POST, &["api", "runs", &request, "release"], None).await?;
        }
    }
    Ok(())
}

fn read_json(file: &std::path::Path) -> Result<Value, Failure> {
    let unusable = |error: &dyn std::fmt::Display| format!("{}: {error}", file.display());
    let bytes = read_input(file)?;
    let text = crate::rdf::decode(&bytes, None).map_err(|error| unusable(&error))?.text;
    Ok(Value::Object(serde_json::from_str(&text).map_err(|error| unusable(&error))?))
}
