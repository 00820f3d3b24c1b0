//! `skillgraph export` and `skillgraph import`

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use http::Method;

use super::Failure;
use super::target::{Opened, Target};

#[derive(clap::Args)]
pub struct Arguments {
    /// The export; `-` is standard output or input
    #[arg(value_name = "FILE", default_value = "-")]
    file: PathBuf,

    /// In place of the selected repository
    #[arg(long, value_name = "ID")]
    repository: Option<String>,

    #[command(flatten)]
    target: Target,
}

pub async fn export(Arguments { file, repository, target }: Arguments) -> Result<(), Failure> {
    let json = match target.open(false).await? {
        Opened::Folder(registry) => {
            registry.export(registry.named_or_selected(repository.as_deref())?).await?.into()
        }
        Opened::Server(server) => {
            server.call(Method::GET, &path("export", repository), Bytes::new()).await?
        }
    };
    write(&file, &json).map_err(|error| format!("{}: {error}", file.display()).into())
}

pub async fn import(Arguments { file, repository, target }: Arguments) -> Result<(), Failure> {
    let mut json = Vec::new();
    let read = match file == Path::new("-") {
        true => std::io::stdin().read_to_end(&mut json),
        false => std::fs::File::open(&file).and_then(|mut file| file.read_to_end(&mut json)),
    };
    read.map_err(|error| format!("{}: {error}", file.display()))?;
    match target.open(true).await? {
        Opened::Folder(registry) => {
            let snapshot = registry.named_or_selected(repository.as_deref())?;
            registry.import(snapshot.id(), json.into()).await?;
        }
        Opened::Server(server) => {
            drop(server.call(Method::POST, &path("import", repository), json.into()).await?)
        }
    }
    Ok(())
}

fn path(route: &str, repository: Option<String>) -> String {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    format!("api/{route}?{}", query.extend_pairs(repository.map(|id| ("repository", id))).finish())
}

/// A file appears whole or not at all, and only its owner can read it.
fn write(file: &Path, bytes: &[u8]) -> std::io::Result<()> {
    if file == Path::new("-") {
        return std::io::stdout().write_all(bytes);
    }
    let mut partial = tempfile::NamedTempFile::new_in(super::folder_of(file))?;
    partial.write_all(bytes)?;
    partial.as_file().sync_all()?;
    Ok(partial.persist(file).map(drop)?)
}
