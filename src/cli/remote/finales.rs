//! `skillgraph finales`: manages the capabilities and the tenants of a FINALES laboratory. A tenant
//! is a worker that polls the registry for requests.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::api::Remote;
use super::json::str_field;
use crate::cli::failure::Failure;
use crate::cli::files::read_json_object;
use crate::cli::table;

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

pub async fn run(remote: &Remote, arguments: Arguments) -> Result<(), Failure> {
    let active = json!({ "is_active": true });
    let inactive = json!({ "is_active": false });
    match arguments.command {
        Command::AddCapability { files } => add_capabilities(remote, &files).await,
        Command::AddTenant { file, uuid, user } => add_tenant(remote, &file, uuid, user).await,
        Command::List => list(remote).await,
        Command::DeactivateCapability { quantity, method } => {
            change_capability(remote, &quantity, &method, &inactive).await
        }
        Command::ActivateCapability { quantity, method } => {
            change_capability(remote, &quantity, &method, &active).await
        }
        Command::DeactivateTenant { uuid } => change_tenant(remote, &uuid, &inactive).await,
        Command::ActivateTenant { uuid } => change_tenant(remote, &uuid, &active).await,
        Command::Release { request } => {
            let route = ["runs", &request, "release"];
            remote.post(&route, &json!({})).await?;
            Ok(())
        }
    }
}

async fn add_capabilities(remote: &Remote, files: &[PathBuf]) -> Result<(), Failure> {
    for file in files {
        let capability = read_json_object(file)?;
        let added = remote
            .post(&["finales", "capabilities"], &capability)
            .await?;
        remote.print_result(&added, || str_field(&added, "iri").to_owned());
    }
    Ok(())
}

async fn add_tenant(
    remote: &Remote,
    file: &Path,
    uuid: Option<uuid::Uuid>,
    user: Option<String>,
) -> Result<(), Failure> {
    let mut tenant = read_json_object(file)?;
    if let Some(uuid) = uuid {
        tenant["tenant_uuid"] = uuid.to_string().into();
    }
    if let Some(user) = user {
        tenant["user"] = user.into();
    }
    let added = remote.post(&["finales", "tenants"], &tenant).await?;
    remote.print_result(&added, || str_field(&added, "tenant_uuid").to_owned());
    Ok(())
}

async fn list(remote: &Remote) -> Result<(), Failure> {
    let capabilities = remote.get(&["finales", "capabilities"]).await?;
    let tenants = remote.get(&["finales", "tenants"]).await?;
    let tables = [
        table::render_objects(&capabilities, &["quantity", "method", "is_active"]),
        table::render_objects(&tenants, &["tenant_uuid", "name", "user", "is_active"]),
    ];
    let both = json!({ "capabilities": capabilities, "tenants": tenants });
    remote.print_result(&both, || tables.join("\n\n"));
    Ok(())
}

async fn change_capability(
    remote: &Remote,
    quantity: &str,
    method: &str,
    change: &Value,
) -> Result<(), Failure> {
    let route = ["finales", "capabilities", quantity, method];
    remote.patch(&route, change).await?;
    Ok(())
}

async fn change_tenant(remote: &Remote, uuid: &str, change: &Value) -> Result<(), Failure> {
    remote.patch(&["finales", "tenants", uuid], change).await?;
    Ok(())
}
