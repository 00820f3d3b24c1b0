//! `skillgraph serve`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, UdpSocket};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::settings::{Folder, Settings};
use super::{Failure, log, node, say};
use crate::auth::{Access, Accounts, Grants};
use crate::execution::runs::Runs;
use crate::execution::{Executor, ExecutorOptions, opcua, probes};
use crate::http::{self, AllowedSites, App, ListenerSettings, Metrics, Services, compat};
use crate::journal::Journal;
use crate::orders::Orders;
use crate::registry::Registry;
use crate::{console, data_folder, outbound};

#[derive(clap::Args)]
pub struct Arguments {
    /// A TOML file whose keys are the names of the flags below
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    settings: Settings,
}

pub async fn run(
    Arguments {
        folder, settings, ..
    }: Arguments,
) -> Result<(), Failure> {
    let _log = log::start(settings.log_level, settings.log_format);
    let server = Server::start(folder.data, settings).await?;
    let stop = super::stop_signal()?;
    server.others.iter().for_each(|line| say(line));
    say(&format!(
        "Skillgraph is listening on {}://{}",
        server.scheme, server.address
    ));
    stop.await;
    server.stop().await;
    Ok(())
}

pub struct Server {
    pub address: SocketAddr,
    pub scheme: &'static str,
    /// A line on each further listener.
    pub others: Vec<String>,
    stopping: CancellationToken,
    listeners: JoinSet<()>,
    executor: Arc<Executor>,
    _background: JoinSet<()>,
    grace: Duration,
}

impl Server {
    /// The data is loaded before any port is opened, and every port is open before a run goes on.
    pub async fn start(data: PathBuf, settings: Settings) -> Result<Self, Failure> {
        settings.limits.apply();
        allow_many_connections();
        let tls = match (&settings.tls_cert, &settings.tls_key) {
            (Some(certificate), Some(key)) => Some(http::tls(certificate, key)?),
            (None, None) => None,
            _ => return Err("--tls-cert and --tls-key are given together, or not at all".into()),
        };
        data_folder::prepare(&data)?;
        let access = Arc::new(access(&data, &settings)?);
        let options = settings.registry_options();
        let devices = outbound::Client {
            reply_timeout: settings.device_timeout,
            ..options.http.clone()
        };
        let policy = Arc::clone(&devices.policy);
        let registry = Registry::start(data.clone(), options).await?;
        let stopping = CancellationToken::new();
        let (journal, options) = tokio::task::block_in_place(|| {
            let options = ExecutorOptions {
                client: devices,
                trust: opcua::Trust::open(&data)?,
                allowed_targets: settings.allow_target.clone(),
                pull: settings.pull_options(),
                earlier_values: registry.sent_values()?,
                stopping: stopping.clone(),
            };
            Ok::<_, Failure>((Journal::open(&data)?, options))
        })?;
        let executor = Executor::start(Arc::clone(&registry), journal, options).await?;

        let secure = if tls.is_some() { "s" } else { "" };
        let api = bind("--listen", settings.listen, TcpListener::bind).await?;
        let (address, mut others) = (api.local_addr()?, Vec::new());
        let mut served = vec![(
            api,
            (|app| http::router(app.clone(), console::router(&app))) as fn(App) -> axum::Router,
        )];
        if let Some(address) = settings.socket_listen {
            let listener = bind("--socket-listen", address, TcpListener::bind).await?;
            others.push(format!(
                "WebSockets are at ws{secure}://{}",
                listener.local_addr()?
            ));
            served.push((listener, compat::sockets::router));
        }
        if let Some(address) = settings.finales_listen {
            let listener = bind("--finales-listen", address, TcpListener::bind).await?;
            others.push(format!(
                "FINALES tenants connect to {}",
                listener.local_addr()?
            ));
            served.push((listener, compat::finales::router));
        }
        let own = served.iter().map(|(listener, _)| listener.local_addr());
        let _ = policy.own_listeners.set(own.collect::<Result<_, _>>()?);

        registry.join_as(node::identify(&data, address)).await;

        let mut background = JoinSet::new();
        background.spawn(Arc::clone(&executor).maintain_forever());
        if let Some(discovery) = settings.discovery_listen {
            let socket = bind("--discovery-listen", discovery, UdpSocket::bind).await?;
            others.push(format!("Discovery is at udp://{}", socket.local_addr()?));
            if address.ip().is_loopback() && !discovery.ip().is_loopback() {
                tracing::warn!(
                    "devices can discover the registry, but cannot reach it on {address}"
                );
            }
            let access = Arc::clone(&access);
            background.spawn(compat::discovery::answer_forever(
                socket,
                address.port(),
                access,
            ));
        }
        let metrics = Arc::new(Metrics::new()?);
        let unless_zero = |time: Duration| Some(time).filter(|time| !time.is_zero());
        background.spawn(Arc::clone(&metrics).count_runs_forever(registry.events.subscribe(None)));
        background.spawn(Arc::clone(&registry).follow_forever());
        background.spawn(probes::watch_forever(
            Arc::clone(&executor),
            unless_zero(settings.probe_interval),
        ));
        background.spawn(opcua::watch_forever(Arc::clone(&executor)));
        if let Some(retention) = unless_zero(settings.retention_days) {
            background.spawn(Arc::clone(&executor.journal).sweep_forever(retention));
        }

        let client_timeout = settings.client_timeout;
        let runs = Runs::resume(Arc::clone(&executor), settings.enforce_limits).await?;
        let journal = Arc::clone(&executor.journal);
        let orders = Orders::resume_all(
            Arc::clone(&registry),
            Arc::clone(&runs),
            journal,
            stopping.clone(),
        )
        .await?;
        let sites = AllowedSites {
            origins: settings.cors_origin,
            hosts: settings.allow_host,
        };
        let scheme = if tls.is_some() { "https" } else { "http" };
        let listening = ListenerSettings {
            tls,
            client_timeout,
            stopping: stopping.clone(),
        };
        let app = Arc::new(Services {
            registry,
            executor,
            runs,
            orders,
            access,
            sites,
            metrics,
            module_listing: Default::default(),
            client_timeout,
            stopping: stopping.clone(),
        });
        let mut listeners = JoinSet::new();
        for (listener, router) in served {
            listeners.spawn(listening.clone().serve(listener, router(app.clone())));
        }
        let grace = settings.device_timeout;
        Ok(Self {
            address,
            scheme,
            others,
            stopping,
            listeners,
            executor: Arc::clone(&app.executor),
            _background: background,
            grace,
        })
    }

    /// A command that is under way gets the time to hear its device's answer. Runs are not
    /// waited for: the next start takes them up.
    pub async fn stop(self) {
        tracing::info!("stopping");
        self.stopping.cancel();
        let ending = async {
            self.listeners.join_all().await;
            self.executor.finish().await;
        };
        if tokio::time::timeout(self.grace, ending).await.is_err() {
            tracing::warn!("stopping although requests are still open");
        }
        self.executor.opc_ua.close_all().await;
    }
}

fn access(data: &std::path::Path, settings: &Settings) -> Result<Access, Failure> {
    let addresses = [
        Some(settings.listen),
        settings.socket_listen,
        settings.discovery_listen,
        settings.finales_listen,
    ];
    let exposed = addresses
        .into_iter()
        .flatten()
        .find(|own| !own.ip().to_canonical().is_loopback());
    let (anonymous, trusted) = (settings.anonymous, settings.trust.clone());
    let grants = Grants {
        anonymous,
        trusted,
        is_loopback_only: exposed.is_none(),
    };
    let access = Access::new(Accounts::open(data)?, grants)?;
    match exposed {
        Some(address) if anonymous.is_none() && !access.has_users() => Err(format!(
            "there is no user, so whoever can reach {address} could move machines. Add one with\n    \
             skillgraph user add NAME --role admin --data {}\n\
             or say what everybody may do, such as --anonymous viewer",
            data.display()
        ))?,
        Some(_) if settings.tls_cert.is_none() && access.has_users() => {
            tracing::warn!("passwords cross the network in clear; see --tls-cert");
        }
        None if access.is_open() => {
            tracing::info!("there is no user, so this machine has every right")
        }
        _ => {}
    }
    Ok(access)
}

/// With the usual 1,024 files, idle clients could leave none for a Stop.
fn allow_many_connections() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(
            Resource::Nofile,
            Rlimit {
                current: limit.maximum.or(Some(10_240)),
                ..limit
            },
        );
    }
}

async fn bind<T>(
    flag: &str,
    address: SocketAddr,
    open: impl AsyncFnOnce(SocketAddr) -> std::io::Result<T>,
) -> Result<T, String> {
    let bound = open(address).await;
    bound.map_err(|error| {
        format!("cannot listen on {address}: {error}; {flag} chooses another address")
    })
}
