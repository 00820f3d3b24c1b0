//! `skillgraph export` and `skillgraph import`: a repository to a file and back.
//!
//! Both call a running registry, or with `--data` open a data folder that nobody serves.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use http::Method;

use super::failure::Failure;
use super::files::{self, file_error};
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

impl Arguments {
    /// A request to `/api/{route}` for the chosen repository.
    fn request(&self, method: Method, route: &str) -> Request {
        let mut request = self.client.request(method, &["api", route]);
        let repository = self.repository.as_ref().map(|id| ("repository", id));
        request.url.query_pairs_mut().extend_pairs(repository);
        request
    }
}

pub async fn export(arguments: Arguments) -> Result<(), Failure> {
    let json = if let Some(data) = &arguments.data {
        data_folder::check(data)?;
        let registry = open_registry(data).await?;
        let snapshot = registry.named_or_selected(arguments.repository.as_deref())?;
        registry.export(snapshot).await?.into()
    } else {
        let request = arguments.request(Method::GET, "export");
        arguments.client.call(request).await?.body
    };

    let written = if files::is_standard_stream(&arguments.file) {
        std::io::stdout().write_all(&json)
    } else {
        data_folder::write(&arguments.file, |file| file.write_all(&json))
    };
    written.map_err(|error| file_error(&arguments.file, error))
}

pub async fn import(arguments: Arguments) -> Result<(), Failure> {
    let json = files::read_bytes(&arguments.file)?;
    if let Some(data) = &arguments.data {
        let registry = open_registry(data).await?;
        let snapshot = registry.named_or_selected(arguments.repository.as_deref())?;
        registry.import(snapshot.id(), json.into()).await?;
    } else {
        let mut request = arguments.request(Method::POST, "import");
        request.body = json.into();
        arguments.client.call(request).await?;
    }
    Ok(())
}

/// Opens a data folder without serving it. The folder's config says which store is used.
async fn open_registry(data: &Path) -> Result<Arc<Registry>, Failure> {
    let settings = Settings::from_environment()?;
    settings.limits.apply();
    match Registry::start(data.to_owned(), settings.registry_options()).await {
        Ok(registry) => Ok(registry),
        Err(RegistryError::Record(error))
            if matches!(*error, RecordError::Folder(FolderError::Locked(_))) =>
        {
            Err(format!("{error}; --url URL asks that process instead").into())
        }
        Err(error) => Err(error.into()),
    }
}
