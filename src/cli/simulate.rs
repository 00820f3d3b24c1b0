//! `skillgraph simulate`: serves simulated devices for descriptions of REST skills until Ctrl-C.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::failure::Failure;
use super::files::file_error;
use super::flag_parsers::parse_address;
use super::log;
use super::terminal::{print_line, stop_signal};
use crate::client::Client;
use crate::simulator::{Behaviour, Description, Fault, Options, Simulator};

#[derive(clap::Args)]
pub struct Arguments {
    /// RDF descriptions, registered in this order
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    registry: Client,

    /// Serve every skill on this loopback address [default: the declared addresses if they are
    /// loopback and free, else a free port]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,

    /// How long the Execute state lasts
    #[arg(long, value_name = "MS", default_value_t = 1_000)]
    execute_ms: u32,

    /// How long each other acting state lasts
    #[arg(long, value_name = "MS", default_value_t = 100)]
    step_ms: u32,

    /// Make every skill misbehave in this way; may be repeated
    #[arg(long = "fault", value_name = "FAULT", value_delimiter = ',')]
    faults: Vec<Fault>,
}

pub async fn run(arguments: Arguments) -> Result<(), Failure> {
    let _log = log::start(tracing::Level::WARN, log::Format::Text);
    let mut descriptions = Vec::new();
    for file in &arguments.files {
        descriptions.push(read_description(file)?);
    }
    let options = Options {
        registry: arguments.registry,
        listen: arguments.listen,
        behaviour: Behaviour {
            faults: arguments.faults,
            execute_duration: Duration::from_millis(arguments.execute_ms.into()),
            step_duration: Duration::from_millis(arguments.step_ms.into()),
        },
    };

    let simulator = Simulator::start(descriptions, options).await?;
    let stop = stop_signal()?;
    for skill in &simulator.skills {
        print_line(&format!("Simulating <{}> at {}", skill.iri, skill.base_url));
    }
    for skill in &simulator.left_out {
        print_line(&format!(
            "Not simulating <{skill}>, which has no REST endpoint"
        ));
    }
    print_line("Press Ctrl-C to stop. The descriptions stay registered.");

    stop.await;
    Ok(())
}

fn read_description(file: &Path) -> Result<Description, Failure> {
    let bytes = std::fs::read(file).map_err(|error| file_error(file, error))?;
    Ok(Description {
        name: file.display().to_string(),
        bytes: bytes.into(),
    })
}
