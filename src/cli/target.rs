//! What a command acts on: a data folder that nobody serves, or a running registry.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::Method;
use url::Url;

use super::Failure;
use super::settings::Choices;
use crate::catalog::parse_base;
use crate::outbound::{Client, Request};
use crate::registry::{Registry, RegistryError};
use crate::repository::record::RecordError;

const LONGEST_WAIT: Duration = Duration::from_secs(3_600);

#[derive(clap::Args)]
pub struct Target {
    /// The data folder; its config says which store is used [default: skillgraph-data]
    #[arg(long, env = "SKILLGRAPH_DATA", value_name = "DIR")]
    data: Option<PathBuf>,

    /// A running registry, in place of a data folder
    #[arg(long, env = "SKILLGRAPH_REGISTRY", value_name = "URL", value_parser = parse_base)]
    registry: Option<Url>,
}

pub enum Opened {
    Folder(Arc<Registry>),
    Server(Server),
}

pub struct Server(Url);

impl Target {
    pub async fn open(self, may_create: bool) -> Result<Opened, Failure> {
        if let Some(url) = self.registry {
            return Ok(Opened::Server(Server(url)));
        }
        let settings =
            Choices { data: self.data, ..Choices::default() }.settle(Choices::default())?;
        if !may_create && !settings.data.is_dir() {
            return Err(format!("there is no data folder {}", settings.data.display()).into());
        }
        match Registry::start(settings.data.clone(), settings.registry_options()).await {
            Err(RegistryError::Record(error)) if matches!(*error, RecordError::Locked(_)) => {
                Err(format!("{error}; --registry URL asks that process instead").into())
            }
            opened => Ok(Opened::Folder(opened?)),
        }
    }
}

impl Server {
    pub async fn call(&self, method: Method, path: &str, body: Bytes) -> Result<Bytes, Failure> {
        let request = Request { body, ..Request::new(method, self.0.join(path)?) };
        let client = Client::new(LONGEST_WAIT).for_large_replies(LONGEST_WAIT, usize::MAX);
        let reply = client.call(request).await.map_err(|error| error.cause)?;
        if reply.status.is_success() {
            return Ok(reply.body);
        }
        let problem = serde_json::from_slice::<serde_json::Value>(&reply.body).unwrap_or_default();
        Err(problem["detail"]
            .as_str()
            .map_or_else(|| reply.unusable("is a failure").cause, str::to_owned)
            .into())
    }
}
