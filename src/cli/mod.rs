//! The command line.

mod backup;
mod demo;
mod finales;
mod log;
mod serve;
mod settings;
mod simulate;
mod table;
mod transfer;
mod users;

use std::io::{Read, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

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
    Demo(settings::Settings),
    /// Bring descriptions of REST skills to life on loopback, and register them
    Simulate(simulate::Arguments),
    /// Manage the capabilities and tenants of a FINALES laboratory
    Finales(finales::Arguments),
    /// Write a repository, with its documents, to a file
    Export(transfer::Arguments),
    /// Read such a file into an empty repository
    Import(transfer::Arguments),
    /// Add, list, change or remove users
    User(users::Arguments<users::UserCommand>),
    /// Make, list or revoke API tokens
    Token(users::Arguments<users::TokenCommand>),
    /// Copy a data folder to one file, even while it is served
    Backup(backup::Arguments),
    /// Make a data folder from such a file
    Restore(backup::Arguments),
}

pub fn run() -> ExitCode {
    let outcome = parse().and_then(|command| {
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = runtime.block_on(perform(command));
        // A query that cannot be interrupted must not keep the process alive.
        runtime.shutdown_timeout(std::time::Duration::from_secs(5));
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "skillgraph: {error}");
            ExitCode::FAILURE
        }
    }
}

fn parse() -> Result<Command, Failure> {
    let flags = Arguments::command()
        .mut_subcommand("serve", settings::with_variables)
        .mut_subcommand("demo", settings::with_variables);
    let mut matches = flags.clone().get_matches();
    if let Some(("serve", given)) = matches.subcommand()
        && let Some(file) = given.get_one::<std::path::PathBuf>("config")
        && let Some(serve) = flags.find_subcommand("serve")
    {
        let serve = settings::with_file(serve.clone(), file)?;
        matches = flags.mut_subcommand("serve", |_| serve).get_matches();
    }
    Ok(Arguments::from_arg_matches(&matches)?.command)
}

async fn perform(command: Command) -> Result<(), Failure> {
    match command {
        Command::Serve(arguments) => serve::run(arguments).await,
        Command::Demo(settings) => demo::run(settings).await,
        Command::Simulate(arguments) => simulate::run(arguments).await,
        Command::Finales(arguments) => finales::run(arguments).await,
        Command::Export(arguments) => transfer::export(arguments).await,
        Command::Import(arguments) => transfer::import(arguments).await,
        Command::User(arguments) => users::user(arguments),
        Command::Token(arguments) => users::token(arguments),
        Command::Backup(arguments) => backup::backup(arguments).await,
        Command::Restore(arguments) => backup::restore(arguments),
    }
}

/// `-` is standard input.
fn read_input(file: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let read = match file == Path::new("-") {
        true => std::io::stdin().read_to_end(&mut bytes),
        false => std::fs::File::open(file).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    read.map(|_| bytes).map_err(|error| format!("{}: {error}", file.display()).into())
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
