//! The settings of `serve`. A flag outranks a variable, and a variable outranks the file.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use url::Url;

use super::Failure;
use crate::catalog::parse_base;
use crate::{outbound, registry};

/// One list serves as the flags, the variables and the keys of the file.
#[derive(clap::Args, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Choices {
    /// The data folder; it is created if need be [default: skillgraph-data]
    #[arg(long, env = "SKILLGRAPH_DATA", value_name = "DIR")]
    pub data: Option<PathBuf>,

    /// The address of the HTTP API; port 0 takes a free one [default: 127.0.0.1:9090]
    #[arg(long, env = "SKILLGRAPH_LISTEN", value_name = "ADDR")]
    pub listen: Option<String>,

    /// Serve SkillMEx's WebSockets here; its clients expect port 9091 [default: off]
    #[arg(long, env = "SKILLGRAPH_SOCKET_LISTEN", value_name = "ADDR")]
    #[serde(alias = "socket_listen")]
    pub socket_listen: Option<String>,

    /// Answer SkillUp's UDP discovery here; its devices ask on port 15000 [default: off]
    #[arg(long, env = "SKILLGRAPH_DISCOVERY_LISTEN", value_name = "ADDR")]
    #[serde(alias = "discovery_listen")]
    pub discovery_listen: Option<String>,

    /// The pause between two rounds of reachability probes; 0 switches them off [default: 10]
    #[arg(long, env = "SKILLGRAPH_PROBE_INTERVAL", value_name = "SECONDS")]
    #[serde(alias = "probe_interval")]
    pub probe_interval: Option<f64>,

    /// How long ended runs and logged commands are kept; 0 keeps them forever [default: 90]
    #[arg(long, env = "SKILLGRAPH_RETENTION_DAYS", value_name = "DAYS")]
    #[serde(alias = "retention_days")]
    pub retention_days: Option<f64>,

    /// Let service executions call this host:port, or anything under this URL; may be repeated
    #[arg(long, env = "SKILLGRAPH_ALLOW_TARGET", value_name = "URL", value_delimiter = ',')]
    #[serde(alias = "allow_target")]
    pub allow_target: Vec<String>,

    /// How long a device may take to answer [default: 10]
    #[arg(long, env = "SKILLGRAPH_DEVICE_TIMEOUT", value_name = "SECONDS")]
    #[serde(alias = "device_timeout")]
    pub device_timeout: Option<f64>,

    /// How long a SPARQL query or update may run [default: 30]
    #[arg(long, env = "SKILLGRAPH_QUERY_TIMEOUT", value_name = "SECONDS")]
    #[serde(alias = "query_timeout")]
    pub query_timeout: Option<f64>,

    /// How long an outside store may be silent before it counts as down [default: 2]
    #[arg(long, env = "SKILLGRAPH_STORE_TIMEOUT", value_name = "SECONDS")]
    #[serde(alias = "store_timeout")]
    pub store_timeout: Option<f64>,

    /// The size of the largest request body [default: 64]
    #[arg(long, env = "SKILLGRAPH_MAX_BODY_MIB", value_name = "MIB")]
    #[serde(alias = "max_body_mib")]
    pub max_body_mib: Option<std::num::NonZeroU16>,
}

pub struct Settings {
    pub data: PathBuf,
    pub listen: SocketAddr,
    pub socket_listen: Option<SocketAddr>,
    pub discovery_listen: Option<SocketAddr>,
    pub probe_interval: Option<Duration>,
    pub retention: Option<Duration>,
    pub allowed_targets: Vec<Url>,
    pub device_timeout: Duration,
    pub query_timeout: Duration,
    pub store_timeout: Duration,
    pub max_body_bytes: usize,
}

impl Settings {
    pub fn registry_options(&self) -> registry::Options {
        let Self { query_timeout, store_timeout, .. } = *self;
        registry::Options {
            query_timeout,
            store_timeout,
            http: outbound::Client::new(store_timeout),
        }
    }
}

impl Choices {
    pub fn read(file: &Path) -> Result<Self, Failure> {
        let unusable = |error: &dyn std::fmt::Display| format!("{}: {error}", file.display());
        let bytes = std::fs::read(file).map_err(|error| unusable(&error))?;
        let text = crate::rdf::decode(&bytes, None).map_err(|error| unusable(&error))?.text;
        Ok(toml::from_str(&text).map_err(|error| unusable(&error))?)
    }

    pub fn settle(self, file: Self) -> Result<Settings, Failure> {
        let listen = self.listen.or(file.listen);
        let targets =
            if self.allow_target.is_empty() { file.allow_target } else { self.allow_target };
        let targets = targets.iter().map(|target| {
            parse_base(target)
                .map_err(|reason| format!("allow-target {target:?} is unusable: {reason}"))
        });
        let max_body_mib = self.max_body_mib.or(file.max_body_mib).map_or(64, |mib| mib.get());
        Ok(Settings {
            data: self.data.or(file.data).unwrap_or_else(|| "skillgraph-data".into()),
            listen: address(listen.as_deref().unwrap_or("127.0.0.1:9090"))?,
            socket_listen: self
                .socket_listen
                .or(file.socket_listen)
                .as_deref()
                .map(address)
                .transpose()?,
            discovery_listen: self
                .discovery_listen
                .or(file.discovery_listen)
                .as_deref()
                .map(address)
                .transpose()?,
            probe_interval: match self.probe_interval.or(file.probe_interval) {
                Some(0.0) => None,
                chosen => Some(seconds("probe-interval", chosen, 10.0)?),
            },
            retention: match self.retention_days.or(file.retention_days).unwrap_or(90.0) {
                0.0 => None,
                days @ 0.0..=36_500.0 => Some(Duration::from_secs_f64(days * 86_400.0)),
                days => {
                    return Err(
                        format!("retention-days must be from 0 to 36500, not {days}").into()
                    );
                }
            },
            allowed_targets: targets.collect::<Result<_, _>>()?,
            device_timeout: seconds(
                "device-timeout",
                self.device_timeout.or(file.device_timeout),
                10.0,
            )?,
            query_timeout: seconds(
                "query-timeout",
                self.query_timeout.or(file.query_timeout),
                30.0,
            )?,
            store_timeout: seconds(
                "store-timeout",
                self.store_timeout.or(file.store_timeout),
                2.0,
            )?,
            max_body_bytes: usize::from(max_body_mib).saturating_mul(1 << 20),
        })
    }
}

pub fn address(text: &str) -> Result<SocketAddr, String> {
    let numeric = text.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
    let parsed = numeric.as_deref().unwrap_or(text).parse();
    parsed.map_err(|_| format!("{text:?} is no address to listen on; write it like 127.0.0.1:9090"))
}

fn seconds(name: &str, chosen: Option<f64>, default: f64) -> Result<Duration, String> {
    match chosen.unwrap_or(default) {
        seconds @ 0.001..=86_400.0 => Ok(Duration::from_secs_f64(seconds)),
        other => Err(format!("{name} must be from 0.001 to 86400 seconds, not {other}")),
    }
}
