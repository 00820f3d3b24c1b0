//! `skillgraph finales`

use std::path::PathBuf;

use http::Method;
use serde_json::json;

use super::{Remote, field, read_object};
use crate::cli::{Failure, table};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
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

pub async fn run(remote: &Remote, Arguments { command }: Arguments) -> Result<(), Failure> {
    let is_active = matches!(
        command,
        Command::ActivateCapability { .. } | Command::ActivateTenant { .. }
    );
    let activation = &json!({ "is_active": is_active });
    match command {
        Command::AddCapability { files } => {
            for file in files {
                let added = remote
                    .send(
                        Method::POST,
                        &["finales", "capabilities"],
                        &read_object(&file)?,
                    )
                    .await?;
                remote.show(&added, || field(&added, "iri").to_owned());
            }
        }
        Command::AddTenant { file, uuid, user } => {
            let mut tenant = read_object(&file)?;
            for (name, value) in [
                ("tenant_uuid", uuid.map(|id| id.to_string())),
                ("user", user),
            ] {
                value
                    .into_iter()
                    .for_each(|value| tenant[name] = value.into());
            }
            let added = remote
                .send(Method::POST, &["finales", "tenants"], &tenant)
                .await?;
            remote.show(&added, || field(&added, "tenant_uuid").to_owned());
        }
        Command::List => {
            let (capabilities, tenants) = (
                remote.get(&["finales", "capabilities"]).await?,
                remote.get(&["finales", "tenants"]).await?,
            );
            let tables = [
                table::of_fields(&capabilities, &["quantity", "method", "is_active"]),
                table::of_fields(&tenants, &["tenant_uuid", "name", "user", "is_active"]),
            ];
            remote.show(
                &json!({ "capabilities": capabilities, "tenants": tenants }),
                || tables.join("\n\n"),
            );
        }
        Command::DeactivateCapability { quantity, method }
        | Command::ActivateCapability { quantity, method } => {
            remote
                .send(
                    Method::PATCH,
                    &["finales", "capabilities", &quantity, &method],
                    activation,
                )
                .await?;
        }
        Command::DeactivateTenant { uuid } | Command::ActivateTenant { uuid } => {
            remote
                .send(Method::PATCH, &["finales", "tenants", &uuid], activation)
                .await?;
        }
        Command::Release { request } => {
            remote
                .send(Method::POST, &["runs", &request, "release"], &json!({}))
                .await?;
        }
    }
    Ok(())
}
