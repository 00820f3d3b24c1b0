//! The command line.

mod demo;
mod serve;
mod settings;
mod simulate;
mod target;
mod transfer;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::prelude::*;

type Failure = Box<dyn std::error::Error + Send + Sync>;

#[derive(Parser)]
#[command(version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the registry
    Serve(serve::Arguments),
    /// Run the registry with a simulated plant, in a throw-away data folder
    Demo(demo::Arguments),
    /// Bring descriptions of REST skills to life on loopback, and register them
    Simulate(simulate::Arguments),
    /// Write a repository, with its documents, to a file
    Export(transfer::Arguments),
    /// Read such a file into an empty repository
    Import(transfer::Arguments),
}

pub fn run() -> ExitCode {
    let Arguments { command } = Arguments::parse();
    let outcome = tokio::runtime::Runtime::new().map_err(Failure::from).and_then(|runtime| {
        runtime.block_on(async {
            match command {
                Command::Serve(arguments) => serve::run(arguments).await,
                Command::Demo(arguments) => demo::run(arguments).await,
                Command::Simulate(arguments) => simulate::run(arguments).await,
                Command::Export(arguments) => transfer::export(arguments).await,
                Command::Import(arguments) => transfer::import(arguments).await,
            }
        })
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "skillgraph: {error}");
            ExitCode::FAILURE
        }
    }
}

fn start_log(level: tracing::Level) {
    // Libraries log each retry, and we cannot vouch for what else they write.
    let own =
        tracing_subscriber::filter::Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
    let log = tracing_subscriber::fmt().with_target(false).log_internal_errors(false);
    log.with_writer(std::io::stderr).finish().with(own).init();
}

fn folder_of(file: &std::path::Path) -> &std::path::Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref())
}

/// Unlike `println!`, this does not end the process when the reader of the output has gone.
fn say(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

/// Starts to watch at once; the future ends on Ctrl-C or SIGTERM.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        Ok(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        })
    }
    #[cfg(not(unix))]
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
