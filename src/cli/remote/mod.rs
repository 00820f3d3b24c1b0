//! The subcommands that call a running registry over HTTP.
//!
//! `commands` lists them, and most have a file of their own. They share `api` for the calls and the
//! output, `json` to read replies, `names` and `values` for what a person types, and `follow` and
//! `outcome` for work that moves a machine.

mod api;
mod cancel;
mod commands;
mod finales;
mod follow;
mod json;
mod list;
mod machine;
mod names;
mod order;
mod order_text;
mod outcome;
mod plan;
mod query;
mod register;
mod repo;
mod run;
mod values;

pub use commands::{Command, dispatch};
