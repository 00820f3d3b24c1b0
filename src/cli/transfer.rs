//! `skillgraph export` and `skillgraph import`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use http::Method;

use super::Failure;
use super::settings::Settings;
use crate::client::Client;
use crate::data_folder::{self, FolderError};
use crate::outbound::Request;
use crate::registry::{Registry, RegistryError};
use crate::repository::record::RecordError;

#[derive(clap::Args)]
pub struct Arguments {
    /// The export; `-` is standard output or input
    #[arg(value_name = "FILE", default_value = "-")]
    file: PathBuf,

    /// In place of the selected repository
    #[arg(long, value_name = "ID")]
    repository: Option<String>,

    /// A data folder that nobody serves, in place of the registry at --url
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,

    #[command(flatten)]
    client: Client,
}

pub async fn export(arguments: Arguments) -> Result<(), Failure> {
    let json = match &arguments.data {
        Some(data) => {
            data_folder::check(data)?;
            let registry = open(data).await?;
            let snapshot = registry.named_or_selected(arguments.repository.as_deref())?;
            registry.export(snapshot).await?.into()
        }
        None => {
            arguments
                .client
                .call(arguments.request(Method::GET, "export"))
                .await?
                .body
        }
    };
    let written = match arguments.file == Path::new("-") {
        true => std::io::stdout().write_all(&json),
        false => data_folder::write(&arguments.file, |file| file.write_all(&json)),
    };
    written.map_err(|error| format!("{}: {error}", arguments.file.display()).into())
}

pub async fn import(arguments: Arguments) -> Result<(), Failure> {
    let json = super::read_input(&arguments.file)?;
    let Some(data) = &arguments.data else {
        let request = Request {
            body: json.into(),
            ..arguments.request(Method::POST, "import")
        };
        return Ok(arguments.client.call(request).await.map(drop)?);
    };
    let registry = open(data).await?;
    let snapshot = registry.named_or_selected(arguments.repository.as_deref())?;
    Ok(registry.import(snapshot.id(), json.into()).await?)
}

impl Arguments {
    fn request(&self, method: Method, route: &str) -> Request {
        let mut request = self.client.request(method, &["api", route]);
        request
            .url
            .query_pairs_mut()
            .extend_pairs(self.repository.iter().map(|id| ("repository", id)));
        request
    }
}

/// Its config says which store is used.
async fn open(data: &Path) -> Result<Arc<Registry>, Failure> {
    let settings = Settings::usual()?;
    settings.limits.apply();
    match Registry::start(data.to_owned(), settings.registry_options()).await {
        Err(RegistryError::Record(error))
            if matches!(*error, RecordError::Folder(FolderError::Locked(_))) =>
        {
            Err(format!("{error}; --url URL asks that process instead").into())
        }
        opened => Ok(opened?),
    }
}
