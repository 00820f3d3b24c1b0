//! The settings of `serve`. One list serves as the flags, the variables and the keys of the file.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{Args, FromArgMatches};
use http::HeaderValue;
use ipnet::IpNet;
use url::Url;

use super::{Failure, log};
use crate::auth::Role;
use crate::catalog::parse_base;
use crate::execution::pull::PullOptions;
use crate::limits::Limits;
use crate::{outbound, registry};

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
    #[arg(long, value_name = "ADDR", value_parser = address, default_value = "127.0.0.1:9090")]
    pub listen: SocketAddr,

    /// Serve SkillMEx's WebSockets here; its clients expect port 9091
    #[arg(long, value_name = "ADDR", value_parser = address)]
    pub socket_listen: Option<SocketAddr>,

    /// Answer SkillUp's UDP discovery here; its devices ask on port 15000
    #[arg(long, value_name = "ADDR", value_parser = address)]
    pub discovery_listen: Option<SocketAddr>,

    /// Serve the protocol of FINALES here; its tenants expect port 13371
    #[arg(long, value_name = "ADDR", value_parser = address, help_heading = "FINALES")]
    pub finales_listen: Option<SocketAddr>,

    /// Offer a request again when it has been reserved for so long; 0 never does
    #[arg(long, value_name = "HOURS", value_parser = hours, default_value = "0", help_heading = "FINALES")]
    pub finales_lease_hours: Duration,

    /// Park a request when it has come back from tenants so often
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..), default_value = "3", help_heading = "FINALES")]
    pub finales_attempts: u32,

    /// Refuse result data that fails its schema, instead of flagging it
    #[arg(long, help_heading = "FINALES")]
    pub finales_strict_results: bool,

    /// Refuse a run by skill, too, if it exceeds a limit of the skill's capability
    #[arg(long)]
    pub enforce_limits: bool,

    /// The pause between two rounds of reachability probes; 0 switches them off
    #[arg(long, value_name = "SECONDS", value_parser = seconds_or_zero, default_value = "10")]
    pub probe_interval: Duration,

    /// How long ended runs, logged commands and the audit are kept; 0 keeps them for good
    #[arg(long, value_name = "DAYS", value_parser = days, default_value = "90")]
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
    #[arg(long, value_name = "CIDR=ROLE", value_parser = trust, value_delimiter = ',', help_heading = "Access")]
    pub trust: Vec<(IpNet, Role)>,

    /// Let web pages of this origin call the registry; may be repeated
    #[arg(long, value_name = "ORIGIN", value_parser = crate::http::parse_origin, value_delimiter = ',', help_heading = "Access")]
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
    #[arg(long, value_name = "URL", value_parser = parse_base, value_delimiter = ',', help_heading = "Access")]
    pub allow_target: Vec<Url>,

    /// Connect to addresses in these ranges only; may be repeated
    #[arg(long, value_name = "CIDR", value_parser = range, value_delimiter = ',', help_heading = "Access")]
    pub outbound_allow: Vec<IpNet>,

    /// Never connect to addresses in this range; may be repeated
    #[arg(long, value_name = "CIDR", value_parser = range, value_delimiter = ',', help_heading = "Access")]
    pub outbound_deny: Vec<IpNet>,

    /// How long a device may take to answer
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "10", help_heading = "Limits")]
    pub device_timeout: Duration,

    /// How long a SPARQL query or update may run
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "30", help_heading = "Limits")]
    pub query_timeout: Duration,

    /// How long the search for a plan may take
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "10", help_heading = "Limits")]
    pub plan_timeout: Duration,

    /// How long an external store may be silent before it counts as down
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "2", help_heading = "Limits")]
    pub store_timeout: Duration,

    /// How long a client may send or read nothing
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "30", help_heading = "Limits")]
    pub client_timeout: Duration,

    #[command(flatten)]
    pub limits: Limits,
}

impl Settings {
    /// The defaults, and what the variables say.
    pub fn usual() -> Result<Self, clap::Error> {
        let command = with_variables(Self::augment_args(clap::Command::new("skillgraph")));
        Self::from_arg_matches(&command.try_get_matches_from([""])?)
    }

    pub fn pull_options(&self) -> PullOptions {
        PullOptions {
            lease: Some(self.finales_lease_hours).filter(|lease| !lease.is_zero()),
            attempts: self.finales_attempts,
            refuses_bad_results: self.finales_strict_results,
        }
    }

    pub fn registry_options(&self) -> registry::Options {
        let Self {
            query_timeout,
            plan_timeout,
            store_timeout,
            ..
        } = *self;
        let (allowed, denied) = (self.outbound_allow.clone(), self.outbound_deny.clone());
        let policy = outbound::Policy {
            allowed,
            denied,
            ..Default::default()
        }
        .into();
        let http = outbound::Client {
            policy,
            reply_timeout: store_timeout,
        };
        registry::Options {
            query_timeout,
            plan_timeout,
            store_timeout,
            http,
        }
    }
}

pub fn with_variables(command: clap::Command) -> clap::Command {
    command.mut_args(|flag| {
        let name = format!("SKILLGRAPH_{}", flag.get_id().as_str().to_uppercase());
        flag.env(name)
    })
}

/// Makes the file's values the defaults, so that a variable outranks them, and a flag both.
pub fn with_file(mut command: clap::Command, file: &Path) -> Result<clap::Command, Failure> {
    let unusable = |error: &dyn std::fmt::Display| format!("{}: {error}", file.display());
    let bytes = std::fs::read(file).map_err(|error| unusable(&error))?;
    let text = crate::rdf::decode(&bytes, None)
        .map_err(|error| unusable(&error))?
        .text;
    for (key, value) in toml::from_str::<toml::Table>(&text).map_err(|error| unusable(&error))? {
        let id = key.replace('-', "_");
        let flag = command
            .get_arguments()
            .find(|flag| flag.get_id() == id.as_str() && id != "config");
        let flag = flag.ok_or_else(|| unusable(&format!("there is no setting {key:?}")))?;
        let values = match value {
            toml::Value::Array(values) if flag.get_value_delimiter().is_some() => values,
            value => vec![value],
        };
        let texts = values.into_iter().map(|value| match value {
            toml::Value::String(text) => Ok(text),
            toml::Value::Integer(number) => Ok(number.to_string()),
            toml::Value::Float(number) => Ok(number.to_string()),
            toml::Value::Boolean(truth) => Ok(truth.to_string()),
            other => Err(unusable(&format!("{key} takes no {}", other.type_str()))),
        });
        let texts = texts.collect::<Result<Vec<_>, _>>()?;
        command = command.mut_arg(id, |flag| flag.default_values(texts));
    }
    Ok(command)
}

pub fn address(text: &str) -> Result<SocketAddr, String> {
    let numeric = text
        .strip_prefix("localhost:")
        .map(|port| format!("127.0.0.1:{port}"));
    let parsed = numeric.as_deref().unwrap_or(text).parse();
    parsed.map_err(|_| format!("{text:?} is no address to listen on; write it like 127.0.0.1:9090"))
}

fn range(text: &str) -> Result<IpNet, String> {
    let range = text
        .parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    range.map_err(|_| format!("{text:?} is no address or range; write it like 127.0.0.0/8"))
}

fn trust(text: &str) -> Result<(IpNet, Role), String> {
    let (addresses, role) = text
        .split_once('=')
        .ok_or("write it like 127.0.0.0/8=device")?;
    let known = Role::ALL.map(|role| role.to_string()).join(", ");
    let role = Role::named(role).ok_or(format!("{role:?} is no role; there are {known}"))?;
    Ok((range(addresses)?, role))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds @ 0.001..=86_400.0) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("give from 0.001 to 86400 seconds"),
    }
}

fn seconds_or_zero(text: &str) -> Result<Duration, &'static str> {
    if text.parse() == Ok(0.0) {
        Ok(Duration::ZERO)
    } else {
        seconds(text)
    }
}

fn days(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(days @ 0.0..=36_500.0) => Ok(Duration::from_secs_f64(days.abs() * 86_400.0)),
        _ => Err("give from 0 to 36500 days"),
    }
}

fn hours(text: &str) -> Result<Duration, &'static str> {
    days(text)
        .map(|time| time / 24)
        .map_err(|_| "give from 0 to 36500 hours")
}
