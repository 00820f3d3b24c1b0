//! The command line.

mod backup;
mod check;
mod demo;
mod ending;
mod files;
mod log;
mod node;
mod remote;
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

use ending::{Ending, exit_code};

type Failure = Box<dyn std::error::Error + Send + Sync>;

#[derive(Parser)]
#[command(version, about, after_help = ending::HELP)]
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
    /// Check descriptions without a registry, and report as a compiler does
    Check(check::Arguments),
    #[command(flatten)]
    Remote(remote::Command),
    /// Write a repository, with its documents, to a file
    Export(transfer::Arguments),
    /// Read such a file into an empty repository
    Import(transfer::Arguments),
    /// Add, list, change or remove users
    User(users::Arguments<users::UserCommand>),
    /// Add, list or revoke API tokens
    Token(users::Arguments<users::TokenCommand>),
    /// Copy a data folder to one file, even while it is served
    Backup(backup::Arguments),
    /// Make a data folder from such a file
    Restore(backup::Arguments),
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
}

pub fn run() -> ExitCode {
    let outcome = parse().and_then(|command| {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_stack_size(crate::large_stack::USUAL_BYTES)
            .enable_all()
            .build()?;
        let outcome = runtime.block_on(perform(command));
        // A query that cannot be interrupted must not keep the process alive.
        runtime.shutdown_timeout(std::time::Duration::from_secs(5));
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if !error.to_string().is_empty() {
                complain(&format!("skillgraph: {error}"));
            }
            exit_code(&error).into()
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
        Command::Check(arguments) => check::run(arguments),
        Command::Remote(command) => remote::perform(command).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "skillgraph", &mut script);
            say(&String::from_utf8_lossy(&script));
            Ok(())
        }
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
    read.map(|_| bytes)
        .map_err(|error| format!("{}: {error}", file.display()).into())
}

/// Unlike `println!`, this does not end the process when the reader of the output has gone.
fn say(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

fn complain(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Starts to watch at once; the future ends on Ctrl-C or SIGTERM.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut interrupt, mut terminate) = (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        );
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
