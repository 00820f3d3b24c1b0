//! The settings of `serve` and `demo`.
//!
//! One list defines the flags, the `SKILLGRAPH_*` environment variables and the keys of the config
//! file. A flag outranks a variable, and a variable outranks the file.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, FromArgMatches};
use http::HeaderValue;
use ipnet::IpNet;
use url::Url;

use super::failure::Failure;
use super::files::file_error;
use super::flag_parsers::{
    parse_address, parse_days, parse_hours, parse_range, parse_seconds, parse_seconds_or_zero,
    parse_trust,
};
use super::log;
use crate::auth::{Role, TrustedRange};
use crate::catalog::parse_base;
use crate::execution::pull::PullOptions;
use crate::limits::Limits;
use crate::{outbound, rdf, registry};

#[derive(Args)]
pub struct Folder {
    /// The data folder
    #[arg(
        long,
        env = "SKILLGRAPH_DATA",
        value_name = "DIR",
        default_value = "skillgraph-data",
        global = true
    )]
    pub data: PathBuf,
}

#[derive(Args)]
pub struct Settings {
    /// The address of the HTTP API; port 0 takes a free one
    #[arg(
        long,
        value_name = "ADDR",
        value_parser = parse_address,
        default_value = "127.0.0.1:9090"
    )]
    pub listen: SocketAddr,

    /// Serve SkillMEx's WebSockets here; its clients expect port 9091
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    pub socket_listen: Option<SocketAddr>,

    /// Answer SkillUp's UDP discovery here; its devices ask on port 15000
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    pub discovery_listen: Option<SocketAddr>,

    /// Serve the protocol of FINALES here; its tenants expect port 13371
    #[arg(long, value_name = "ADDR", value_parser = parse_address, help_heading = "FINALES")]
    pub finales_listen: Option<SocketAddr>,

    /// Offer a request again when it has been reserved for so long; 0 never does
    #[arg(
        long,
        value_name = "HOURS",
        value_parser = parse_hours,
        default_value = "0",
        help_heading = "FINALES"
    )]
    pub finales_lease_hours: Duration,

    /// Park a request when it has come back from tenants so often
    #[arg(
        long,
        value_name = "COUNT",
        value_parser = clap::value_parser!(u32).range(1..),
        default_value = "3",
        help_heading = "FINALES"
    )]
    pub finales_attempts: u32,

    /// Refuse result data that fails its schema, instead of flagging it
    #[arg(long, help_heading = "FINALES")]
    pub finales_strict_results: bool,

    /// Refuse a run by skill, too, if it exceeds a limit of the skill's capability
    #[arg(long)]
    pub enforce_limits: bool,

    /// The pause between two rounds of reachability probes; 0 switches them off
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds_or_zero, default_value = "10")]
    pub probe_interval: Duration,

    /// How long ended runs, logged commands and the audit are kept; 0 keeps them for good
    #[arg(long, value_name = "DAYS", value_parser = parse_days, default_value = "90")]
    pub retention_days: Duration,

    /// error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    pub log_level: tracing::Level,

    /// How each line of the log is written
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    pub log_format: log::Format,

    /// Give this role to everybody, without a login
    #[arg(long, value_name = "ROLE", help_heading = "Access")]
    pub anonymous: Option<Role>,

    /// Give a role to callers in a range of addresses, without a login; may be repeated
    #[arg(
        long,
        value_name = "CIDR=ROLE",
        value_parser = parse_trust,
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub trust: Vec<TrustedRange>,

    /// Let web pages of this origin call the registry; may be repeated
    #[arg(
        long,
        value_name = "ORIGIN",
        value_parser = crate::http::parse_origin,
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub cors_origin: Vec<HeaderValue>,

    /// A DNS name by which callers without a login reach the registry; may be repeated
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub allow_host: Vec<String>,

    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub tls_cert: Option<PathBuf>,

    /// The PEM key of that certificate
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub tls_key: Option<PathBuf>,

    /// Let service executions call this host:port, or anything under this URL; may be repeated
    #[arg(
        long,
        value_name = "URL",
        value_parser = parse_base,
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub allow_target: Vec<Url>,

    /// Connect to addresses in these ranges only; may be repeated
    #[arg(
        long,
        value_name = "CIDR",
        value_parser = parse_range,
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub outbound_allow: Vec<IpNet>,

    /// Never connect to addresses in this range; may be repeated
    #[arg(
        long,
        value_name = "CIDR",
        value_parser = parse_range,
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub outbound_deny: Vec<IpNet>,

    /// How long a device may take to answer
    #[arg(
        long,
        value_name = "SECONDS",
        value_parser = parse_seconds,
        default_value = "10",
        help_heading = "Limits"
    )]
    pub device_timeout: Duration,

    /// How long a SPARQL query or update may run
    #[arg(
        long,
        value_name = "SECONDS",
        value_parser = parse_seconds,
        default_value = "30",
        help_heading = "Limits"
    )]
    pub query_timeout: Duration,

    /// How long the search for a plan may take
    #[arg(
        long,
        value_name = "SECONDS",
        value_parser = parse_seconds,
        default_value = "10",
        help_heading = "Limits"
    )]
    pub plan_timeout: Duration,

    /// How long an external store may be silent before it counts as down
    #[arg(
        long,
        value_name = "SECONDS",
        value_parser = parse_seconds,
        default_value = "2",
        help_heading = "Limits"
    )]
    pub store_timeout: Duration,

    /// How long a client may send or read nothing
    #[arg(
        long,
        value_name = "SECONDS",
        value_parser = parse_seconds,
        default_value = "30",
        help_heading = "Limits"
    )]
    pub client_timeout: Duration,

    #[command(flatten)]
    pub limits: Limits,
}

impl Settings {
    /// The settings for a subcommand without these flags: the defaults and the variables.
    pub fn from_environment() -> Result<Self, clap::Error> {
        let command = Self::augment_args(clap::Command::new("skillgraph"));
        let only_program_name = [""];
        let matches =
            with_environment_variables(command).try_get_matches_from(only_program_name)?;
        Self::from_arg_matches(&matches)
    }

    pub fn pull_options(&self) -> PullOptions {
        PullOptions {
            lease: unless_zero(self.finales_lease_hours),
            attempts: self.finales_attempts,
            refuses_bad_results: self.finales_strict_results,
        }
    }

    pub fn registry_options(&self) -> registry::Options {
        let policy = outbound::Policy {
            allowed: self.outbound_allow.clone(),
            denied: self.outbound_deny.clone(),
            ..Default::default()
        };
        registry::Options {
            query_timeout: self.query_timeout,
            plan_timeout: self.plan_timeout,
            store_timeout: self.store_timeout,
            http: outbound::Client {
                policy: policy.into(),
                reply_timeout: self.store_timeout,
            },
        }
    }
}

/// For the settings that a duration of 0 switches off.
pub fn unless_zero(duration: Duration) -> Option<Duration> {
    if duration.is_zero() {
        None
    } else {
        Some(duration)
    }
}

/// Gives each flag a variable, such as `SKILLGRAPH_LOG_LEVEL` for `--log-level`.
pub fn with_environment_variables(command: clap::Command) -> clap::Command {
    command.mut_args(|flag| {
        let name = format!("SKILLGRAPH_{}", flag.get_id().as_str().to_uppercase());
        flag.env(name)
    })
}

/// Makes the file's values the defaults, so that variables and flags outrank them.
pub fn with_config_file(command: clap::Command, file: &Path) -> Result<clap::Command, Failure> {
    let table = read_toml(file).map_err(|error| file_error(file, error))?;
    with_defaults(command, table).map_err(|error| file_error(file, error))
}

fn read_toml(file: &Path) -> Result<toml::Table, Failure> {
    let bytes = std::fs::read(file)?;
    let text = rdf::decode(&bytes, None)?.text;
    Ok(toml::from_str(&text)?)
}

fn with_defaults(mut command: clap::Command, table: toml::Table) -> Result<clap::Command, String> {
    for (key, value) in table {
        let id = key.replace('-', "_");
        // A config file cannot name another one.
        let flag = command
            .get_arguments()
            .find(|flag| flag.get_id() == id.as_str() && id != "config")
            .ok_or_else(|| format!("there is no setting {key:?}"))?;

        let is_repeatable = flag.get_value_delimiter().is_some();
        let values = match value {
            toml::Value::Array(values) if is_repeatable => values,
            value => vec![value],
        };
        let texts: Vec<String> = values
            .into_iter()
            .map(|value| flag_text(&key, value))
            .collect::<Result<_, _>>()?;
        command = command.mut_arg(id, |flag| flag.default_values(texts));
    }
    Ok(command)
}

/// A TOML value as it would be written on the command line.
fn flag_text(key: &str, value: toml::Value) -> Result<String, String> {
    match value {
        toml::Value::String(text) => Ok(text),
        toml::Value::Integer(number) => Ok(number.to_string()),
        toml::Value::Float(number) => Ok(number.to_string()),
        toml::Value::Boolean(boolean) => Ok(boolean.to_string()),
        other => Err(format!("{key} takes no {}", other.type_str())),
    }
}
