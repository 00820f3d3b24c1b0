//! The command line: parses the arguments, runs one subcommand and picks the exit code.
//!
//! `commands` lists the subcommands. Those under `remote` call a running registry over HTTP. Each
//! of the others has a file here, and `server` assembles the registry for `serve` and `demo`.
//!
//! clap prints the doc comments of its derived types in `--help`. Notes for developers on those
//! types are therefore plain `//` comments.

mod backup;
mod check;
mod commands;
mod demo;
mod failure;
mod files;
mod flag_parsers;
mod log;
mod node;
mod remote;
mod serve;
mod server;
mod settings;
mod simulate;
mod table;
mod terminal;
mod transfer;
mod users;

pub use commands::run;
