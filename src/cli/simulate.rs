//! `skillgraph simulate`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::{Failure, log, say, settings};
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
    #[arg(long, value_name = "ADDR", value_parser = settings::address)]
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
        let name = file.display().to_string();
        let bytes = std::fs::read(file).map_err(|error| format!("{name}: {error}"))?;
        descriptions.push(Description {
            name,
            bytes: bytes.into(),
        });
    }
    let [execute, step] =
        [arguments.execute_ms, arguments.step_ms].map(|ms| Duration::from_millis(ms.into()));
    let Arguments {
        registry,
        listen,
        faults,
        ..
    } = arguments;
    let options = Options {
        registry,
        listen,
        behaviour: Behaviour {
            faults,
            execute,
            step,
        },
    };
    let simulator = Simulator::start(descriptions, options).await?;
    let stop = super::stop_signal()?;
    for (skill, base) in &simulator.skills {
        say(&format!("Simulating <{skill}> at {base}"));
    }
    for skill in &simulator.left_out {
        say(&format!(
            "Not simulating <{skill}>, which has no REST endpoint"
        ));
    }
    say("Press Ctrl-C to stop. The descriptions stay registered.");
    stop.await;
    Ok(())
}
