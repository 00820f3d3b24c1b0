//! `skillgraph serve`: runs the registry until Ctrl-C or SIGTERM.

use std::path::PathBuf;

use super::failure::Failure;
use super::log;
use super::server::Server;
use super::settings::{Folder, Settings};
use super::terminal::{print_line, stop_signal};

#[derive(clap::Args)]
pub struct Arguments {
    /// A TOML file whose keys are the names of the flags below
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    settings: Settings,
}

pub async fn run(arguments: Arguments) -> Result<(), Failure> {
    let settings = arguments.settings;
    let _log = log::start(settings.log_level, settings.log_format);
    let server = Server::start(arguments.folder.data, settings).await?;
    let stop = stop_signal()?;

    for line in &server.extra_listener_lines {
        print_line(line);
    }
    print_line(&format!(
        "Skillgraph is listening on {}://{}",
        server.scheme, server.address
    ));

    stop.await;
    server.stop().await;
    Ok(())
}
