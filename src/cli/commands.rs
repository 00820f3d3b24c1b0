//! The list of subcommands, and the entry point that runs the one which the user has chosen.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use super::failure::{self, Failure};
use super::terminal::{print_error, print_line};
use super::{backup, check, demo, remote, serve, settings, simulate, transfer, users};
use crate::large_stack;

/// How long the process waits for blocking tasks at its end. A query that cannot be interrupted
/// must not keep the process alive.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Parser)]
#[command(version, about, after_help = failure::EXIT_CODES_HELP)]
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

/// Runs the subcommand that the process's arguments name, and returns its exit code.
pub fn run() -> ExitCode {
    let Err(error) = parse_and_dispatch() else {
        return ExitCode::SUCCESS;
    };
    // A failure has no message if the subcommand has printed all there is to say.
    if !error.to_string().is_empty() {
        print_error(&format!("skillgraph: {error}"));
    }
    ExitCode::from(failure::exit_status(&error) as u8)
}

fn parse_and_dispatch() -> Result<(), Failure> {
    let command = parse()?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(large_stack::ASYNC_STACK_BYTES)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(dispatch(command));
    runtime.shutdown_timeout(SHUTDOWN_TIMEOUT);
    outcome
}

/// Parses the process's arguments. `serve --config` is parsed twice: once to find the file, and
/// once more with the file's values as the defaults.
fn parse() -> Result<Command, Failure> {
    let parser = Arguments::command()
        .mut_subcommand("serve", settings::with_environment_variables)
        .mut_subcommand("demo", settings::with_environment_variables);
    let mut matches = parser.clone().get_matches();

    if let Some(("serve", serve_matches)) = matches.subcommand()
        && let Some(file) = serve_matches.get_one::<PathBuf>("config")
        && let Some(serve) = parser.find_subcommand("serve")
    {
        let serve = settings::with_config_file(serve.clone(), file)?;
        matches = parser.mut_subcommand("serve", |_| serve).get_matches();
    }
    Ok(Arguments::from_arg_matches(&matches)?.command)
}

async fn dispatch(command: Command) -> Result<(), Failure> {
    match command {
        Command::Serve(arguments) => serve::run(arguments).await,
        Command::Demo(settings) => demo::run(settings).await,
        Command::Simulate(arguments) => simulate::run(arguments).await,
        Command::Check(arguments) => check::run(arguments),
        Command::Remote(command) => remote::dispatch(command).await,
        Command::Export(arguments) => transfer::export(arguments).await,
        Command::Import(arguments) => transfer::import(arguments).await,
        Command::User(arguments) => users::run_user_command(arguments),
        Command::Token(arguments) => users::run_token_command(arguments),
        Command::Backup(arguments) => backup::backup(arguments).await,
        Command::Restore(arguments) => backup::restore(arguments),
        Command::Completions { shell } => {
            print_completions(shell);
            Ok(())
        }
    }
}

fn print_completions(shell: clap_complete::Shell) {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "skillgraph", &mut script);
    print_line(&String::from_utf8_lossy(&script));
}
