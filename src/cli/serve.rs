//! `skillgraph serve`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::ListenerExt;
use tokio::net::{TcpListener, UdpSocket};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::settings::{Choices, Settings};
use super::{Failure, say};
use crate::execution::journal::Journal;
use crate::execution::runs::Runs;
use crate::execution::{Executor, opcua, probes};
use crate::http::{self, App, compat};
use crate::registry::Registry;

#[derive(clap::Args)]
pub struct Arguments {
    /// A TOML file whose keys are the names of the flags below
    #[arg(long, env = "SKILLGRAPH_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    choices: Choices,
}

pub async fn run(arguments: Arguments) -> Result<(), Failure> {
    let file = arguments.config.as_deref().map(Choices::read).transpose()?;
    let settings = arguments.choices.settle(file.unwrap_or_default())?;
    super::start_log(tracing::Level::INFO);
    let server = Server::start(settings).await?;
    let stop = super::stop_signal()?;
    if let Some(address) = server.socket_address {
        say(&format!("WebSockets are at ws://{address}"));
    }
    if let Some(address) = server.discovery_address {
        say(&format!("Discovery is at udp://{address}"));
    }
    say(&format!("Skillgraph is listening on http://{}", server.address));
    stop.await;
    server.stop().await
}

pub struct Server {
    pub address: SocketAddr,
    socket_address: Option<SocketAddr>,
    discovery_address: Option<SocketAddr>,
    stopping: CancellationToken,
    listeners: JoinSet<std::io::Result<()>>,
    _background: JoinSet<()>,
    grace: Duration,
}

impl Server {
    /// The data is loaded before any port is opened, and every port is open before a run goes on.
    pub async fn start(settings: Settings) -> Result<Self, Failure> {
        let registry = Registry::start(settings.data.clone(), settings.registry_options()).await?;
        let Settings { data, device_timeout, allowed_targets, .. } = settings;
        let load = move || {
            let journal = Journal::open(&data)?;
            let executor = Executor::new(
                Arc::clone(&registry),
                journal,
                opcua::Trust::open(&data)?,
                device_timeout,
                allowed_targets,
            )?;
            Ok::<_, Failure>((registry, Arc::new(executor)))
        };
        let (registry, executor) = tokio::task::spawn_blocking(load).await??;

        let api = bind("--listen", settings.listen, TcpListener::bind).await?;
        let (mut sockets, mut discovery) = (None, None);
        if let Some(address) = settings.socket_listen {
            sockets = Some(bind("--socket-listen", address, TcpListener::bind).await?);
        }
        if let Some(address) = settings.discovery_listen {
            discovery = Some(bind("--discovery-listen", address, UdpSocket::bind).await?);
        }
        let address = api.local_addr()?;
        let socket_address = sockets.as_ref().map(TcpListener::local_addr).transpose()?;
        let discovery_address = discovery.as_ref().map(UdpSocket::local_addr).transpose()?;
        if !address.ip().is_loopback() {
            tracing::warn!("there is no login: whoever can reach {address} can move machines");
        } else if discovery_address.is_some_and(|other| !other.ip().is_loopback()) {
            tracing::warn!("devices can discover the registry, but cannot reach it on {address}");
        }

        let mut background = JoinSet::new();
        background.spawn(Arc::clone(&registry).follow_forever());
        background.spawn(probes::watch_forever(Arc::clone(&executor), settings.probe_interval));
        background.spawn(opcua::watch_forever(Arc::clone(&executor)));
        if let Some(retention) = settings.retention {
            background.spawn(Arc::clone(&executor.journal).sweep_forever(retention));
        }
        if let Some(socket) = discovery {
            background.spawn(compat::discovery::answer_forever(socket, address.port()));
        }
        let stopping = CancellationToken::new();
        let runs = Runs::resume(Arc::clone(&executor), stopping.clone()).await?;
        let max_body_bytes = settings.max_body_bytes;
        let app = App { registry, executor, runs, max_body_bytes, stopping: stopping.clone() };
        let sockets = sockets.map(|listener| (listener, compat::sockets::router(app.clone())));
        let mut listeners = JoinSet::new();
        for (listener, router) in [(api, http::router(app))].into_iter().chain(sockets) {
            let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
            let serving = axum::serve(listener, router);
            listeners.spawn(
                serving.with_graceful_shutdown(stopping.clone().cancelled_owned()).into_future(),
            );
        }
        let grace = device_timeout;
        Ok(Self {
            address,
            socket_address,
            discovery_address,
            stopping,
            listeners,
            _background: background,
            grace,
        })
    }

    /// A command that is under way gets the time to hear its device's answer. Runs are not
    /// waited for: the next start takes them up.
    pub async fn stop(self) -> Result<(), Failure> {
        self.stopping.cancel();
        match tokio::time::timeout(self.grace, self.listeners.join_all()).await {
            Ok(ended) => ended.into_iter().collect::<Result<(), _>>()?,
            Err(_) => tracing::warn!("stopping although requests are still open"),
        }
        Ok(())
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
