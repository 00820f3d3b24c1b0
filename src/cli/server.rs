//! Assembles a running registry from its settings, and stops it again. `serve` and `demo` use it.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, UdpSocket};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::failure::Failure;
use super::node;
use super::settings::{Settings, unless_zero};
use crate::auth::{Access, Accounts, Grants};
use crate::execution::runs::Runs;
use crate::execution::{Executor, ExecutorOptions, Trust, opcua_watch, probes};
use crate::http::{self, AllowedSites, App, ListenerSettings, Metrics, Services, compat};
use crate::journal::Journal;
use crate::orders::Orders;
use crate::registry::Registry;
use crate::{console, data_folder, outbound};

/// A registry that is being served, with its listeners and background tasks.
pub struct Server {
    /// The address of the HTTP API.
    pub address: SocketAddr,
    /// `http` or `https`.
    pub scheme: &'static str,
    /// A line to print about each listener other than the HTTP API.
    pub extra_listener_lines: Vec<String>,
    stopping: CancellationToken,
    listener_tasks: JoinSet<()>,
    executor: Arc<Executor>,
    /// Dropping the server aborts these tasks.
    _background_tasks: JoinSet<()>,
    /// How long [`Server::stop`] waits for open requests.
    grace_period: Duration,
}

impl Server {
    /// Starts to serve the data folder.
    ///
    /// The order of the steps matters. The data is loaded before any port is opened, and every port
    /// is open before a run is resumed.
    pub async fn start(data: PathBuf, settings: Settings) -> Result<Self, Failure> {
        settings.limits.apply();
        raise_open_file_limit();
        let tls = match (&settings.tls_cert, &settings.tls_key) {
            (Some(certificate), Some(key)) => Some(http::load_tls_acceptor(certificate, key)?),
            (None, None) => None,
            _ => return Err("--tls-cert and --tls-key are given together, or not at all".into()),
        };
        let scheme = if tls.is_some() { "https" } else { "http" };

        data_folder::prepare(&data)?;
        let access = Arc::new(open_access(&data, &settings)?);
        let core = Core::load(&data, &settings).await?;

        let mut listeners = Listeners::bind(&settings).await?;
        let address = listeners.api_address;
        let _ = core.policy.own_listeners.set(listeners.addresses()?);
        core.registry.join_as(node::identify(&data, address)).await;

        let mut background_tasks = JoinSet::new();
        background_tasks.spawn(Arc::clone(&core.executor).maintain_forever());
        if let Some(discovery_address) = settings.discovery_listen {
            let socket = listeners.bind_discovery(discovery_address).await?;
            let access = Arc::clone(&access);
            let discovery = compat::discovery::answer_forever(socket, address.port(), access);
            background_tasks.spawn(discovery);
        }
        let metrics = Arc::new(Metrics::new()?);
        core.spawn_watchers(&mut background_tasks, &metrics, &settings);

        let grace_period = settings.device_timeout;
        let app = core.resume_work(access, metrics, settings).await?;
        let listener_settings = ListenerSettings {
            tls,
            client_timeout: app.client_timeout,
            stopping: app.stopping.clone(),
        };
        let mut listener_tasks = JoinSet::new();
        for Listener { socket, router } in listeners.tcp {
            listener_tasks.spawn(listener_settings.clone().serve(socket, router(app.clone())));
        }

        Ok(Self {
            address,
            scheme,
            extra_listener_lines: listeners.extra_lines,
            stopping: app.stopping.clone(),
            listener_tasks,
            executor: Arc::clone(&app.executor),
            _background_tasks: background_tasks,
            grace_period,
        })
    }

    /// Stops serving. A command that is under way gets the time to hear its device's answer. Runs
    /// are not waited for, because the next start resumes them.
    pub async fn stop(self) {
        tracing::info!("stopping");
        self.stopping.cancel();

        let drained = async {
            self.listener_tasks.join_all().await;
            self.executor.finish().await;
        };
        let outcome = tokio::time::timeout(self.grace_period, drained).await;
        if outcome.is_err() {
            tracing::warn!("stopping although requests are still open");
        }
        self.executor.opc_ua.close_all().await;
    }
}

/// The parts of a server that are loaded from the data folder, before any port is open.
struct Core {
    registry: Arc<Registry>,
    executor: Arc<Executor>,
    /// The rules for all outgoing connections.
    policy: Arc<outbound::Policy>,
    stopping: CancellationToken,
}

impl Core {
    async fn load(data: &Path, settings: &Settings) -> Result<Self, Failure> {
        let registry_options = settings.registry_options();
        let device_client = outbound::Client {
            reply_timeout: settings.device_timeout,
            ..registry_options.http.clone()
        };
        let policy = Arc::clone(&device_client.policy);
        let registry = Registry::start(data.to_owned(), registry_options).await?;

        let stopping = CancellationToken::new();
        let (journal, executor_options) = tokio::task::block_in_place(|| {
            let options = ExecutorOptions {
                client: device_client,
                trust: Trust::open(data)?,
                allowed_targets: settings.allow_target.clone(),
                pull: settings.pull_options(),
                format_1_values: registry.sent_values()?,
                stopping: stopping.clone(),
            };
            Ok::<_, Failure>((Journal::open(data)?, options))
        })?;
        let executor = Executor::start(Arc::clone(&registry), journal, executor_options).await?;

        Ok(Self {
            registry,
            executor,
            policy,
            stopping,
        })
    }

    /// Spawns the tasks that keep the metrics, the repositories, the machines' states and the
    /// journal up to date.
    fn spawn_watchers(&self, tasks: &mut JoinSet<()>, metrics: &Arc<Metrics>, settings: &Settings) {
        let events = self.registry.events.subscribe(None);
        tasks.spawn(Arc::clone(metrics).count_runs_forever(events));
        tasks.spawn(Arc::clone(&self.registry).sync_remotes_forever());

        let interval = unless_zero(settings.probe_interval);
        tasks.spawn(probes::watch_forever(Arc::clone(&self.executor), interval));
        tasks.spawn(opcua_watch::watch_forever(Arc::clone(&self.executor)));

        if let Some(retention) = unless_zero(settings.retention_days) {
            tasks.spawn(Arc::clone(&self.executor.journal).delete_expired_forever(retention));
        }
    }

    /// Resumes the runs and orders that were open at the last stop. Returns the state that the
    /// routes share.
    async fn resume_work(
        self,
        access: Arc<Access>,
        metrics: Arc<Metrics>,
        settings: Settings,
    ) -> Result<App, Failure> {
        let runs = Runs::resume(Arc::clone(&self.executor), settings.enforce_limits).await?;
        let orders = Orders::resume_all(
            Arc::clone(&self.registry),
            Arc::clone(&runs),
            Arc::clone(&self.executor.journal),
            self.stopping.clone(),
        )
        .await?;

        Ok(Arc::new(Services {
            registry: self.registry,
            executor: self.executor,
            runs,
            orders,
            access,
            sites: AllowedSites {
                origins: settings.cors_origin,
                hosts: settings.allow_host,
            },
            metrics,
            module_listing: Default::default(),
            client_timeout: settings.client_timeout,
            stopping: self.stopping,
        }))
    }
}

/// An open port that is not served yet, and the routes that it is to serve.
struct Listener {
    socket: TcpListener,
    router: fn(App) -> axum::Router,
}

/// The ports that a server has opened.
struct Listeners {
    api_address: SocketAddr,
    tcp: Vec<Listener>,
    /// A line to print about each port other than that of the HTTP API.
    extra_lines: Vec<String>,
}

impl Listeners {
    /// Opens the TCP ports that the settings ask for.
    async fn bind(settings: &Settings) -> Result<Self, Failure> {
        let socket = bind_tcp("--listen", settings.listen).await?;
        let api_address = socket.local_addr()?;
        let mut tcp = vec![Listener {
            socket,
            router: api_and_console_router,
        }];
        let mut extra_lines = Vec::new();

        if let Some(address) = settings.socket_listen {
            let socket = bind_tcp("--socket-listen", address).await?;
            let address = socket.local_addr()?;
            let has_tls = settings.tls_cert.is_some();
            let scheme = if has_tls { "wss" } else { "ws" };
            extra_lines.push(format!("WebSockets are at {scheme}://{address}"));
            tcp.push(Listener {
                socket,
                router: compat::sockets::router,
            });
        }
        if let Some(address) = settings.finales_listen {
            let socket = bind_tcp("--finales-listen", address).await?;
            let address = socket.local_addr()?;
            extra_lines.push(format!("FINALES tenants connect to {address}"));
            tcp.push(Listener {
                socket,
                router: compat::finales::router,
            });
        }

        Ok(Self {
            api_address,
            tcp,
            extra_lines,
        })
    }

    /// Opens the UDP port on which devices ask where the registry is.
    async fn bind_discovery(&mut self, address: SocketAddr) -> Result<UdpSocket, Failure> {
        let socket = UdpSocket::bind(address)
            .await
            .map_err(|error| bind_error("--discovery-listen", address, &error))?;
        let line = format!("Discovery is at udp://{}", socket.local_addr()?);
        self.extra_lines.push(line);

        let api = self.api_address;
        if api.ip().is_loopback() && !address.ip().is_loopback() {
            tracing::warn!("devices can discover the registry, but cannot reach it on {api}");
        }
        Ok(socket)
    }

    fn addresses(&self) -> std::io::Result<Vec<SocketAddr>> {
        self.tcp
            .iter()
            .map(|listener| listener.socket.local_addr())
            .collect()
    }
}

fn api_and_console_router(app: App) -> axum::Router {
    http::router(app.clone(), console::router(&app))
}

async fn bind_tcp(flag: &str, address: SocketAddr) -> Result<TcpListener, String> {
    TcpListener::bind(address)
        .await
        .map_err(|error| bind_error(flag, address, &error))
}

fn bind_error(flag: &str, address: SocketAddr, error: &std::io::Error) -> String {
    format!("cannot listen on {address}: {error}; {flag} chooses another address")
}

/// Loads the users. Refuses to start if other hosts could reach a registry that has no users,
/// unless `--anonymous` says what they may do.
fn open_access(data: &Path, settings: &Settings) -> Result<Access, Failure> {
    let exposed_address = first_exposed_address(settings);
    let grants = Grants {
        anonymous: settings.anonymous,
        trusted: settings.trust.clone(),
        is_loopback_only: exposed_address.is_none(),
    };
    let access = Access::new(Accounts::open(data)?, grants)?;

    let Some(address) = exposed_address else {
        if access.is_open() {
            tracing::info!("there is no user, so this machine has every right");
        }
        return Ok(access);
    };
    if settings.anonymous.is_none() && !access.has_users() {
        let message = format!(
            "there is no user, so whoever can reach {address} could move machines. \
             Add one with\n    \
             skillgraph user add NAME --role admin --data {}\n\
             or say what everybody may do, such as --anonymous viewer",
            data.display()
        );
        return Err(message.into());
    }
    if settings.tls_cert.is_none() && access.has_users() {
        tracing::warn!("passwords cross the network in clear; see --tls-cert");
    }
    Ok(access)
}

/// The first address to listen on that other hosts can reach.
fn first_exposed_address(settings: &Settings) -> Option<SocketAddr> {
    let addresses = [
        Some(settings.listen),
        settings.socket_listen,
        settings.discovery_listen,
        settings.finales_listen,
    ];
    addresses
        .into_iter()
        .flatten()
        .find(|address| !address.ip().to_canonical().is_loopback())
}

/// With the usual limit of 1,024 open files, idle clients could leave none for a Stop.
fn raise_open_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, getrlimit, setrlimit};

        /// What is asked for if the system has no hard limit.
        const FALLBACK_LIMIT: u64 = 10_240;

        let mut limit = getrlimit(Resource::Nofile);
        limit.current = Some(limit.maximum.unwrap_or(FALLBACK_LIMIT));
        let _ = setrlimit(Resource::Nofile, limit);
    }
}
