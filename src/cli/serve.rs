//! `skillgraph serve`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::settings::{Choices, Settings};
use super::{Failure, say};
use crate::execution::Executor;
use crate::http::{self, App};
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
    say(&format!("Skillgraph is listening on http://{}", server.address));
    stop.await;
    server.stop().await
}

pub struct Server {
    pub address: SocketAddr,
    stopping: CancellationToken,
    task: JoinHandle<std::io::Result<()>>,
    grace: Duration,
}

impl Server {
    /// The data is loaded before the port is opened.
    pub async fn start(settings: Settings) -> Result<Self, Failure> {
        let Settings { data, listen, query_timeout, device_timeout, .. } = settings;
        let load = move || {
            let registry = Arc::new(Registry::open(&data, query_timeout)?);
            let executor =
                Executor::new(Arc::clone(&registry), device_timeout, settings.allowed_targets)?;
            Ok::<_, Failure>(App {
                registry,
                executor: Arc::new(executor),
                max_body_bytes: settings.max_body_bytes,
            })
        };
        let app = tokio::task::spawn_blocking(load).await??;
        let listener = TcpListener::bind(listen).await.map_err(|error| {
            format!("cannot listen on {listen}: {error}; --listen chooses another address")
        })?;
        let address = listener.local_addr()?;
        if !address.ip().is_loopback() {
            tracing::warn!("there is no login: whoever can reach {address} can move machines");
        }
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let stopping = CancellationToken::new();
        let serving = axum::serve(listener, http::router(app));
        let serving = serving.with_graceful_shutdown(stopping.clone().cancelled_owned());
        Ok(Self {
            address,
            stopping,
            task: tokio::spawn(serving.into_future()),
            grace: device_timeout,
        })
    }

    /// A command that is under way gets the time to hear its device's answer.
    pub async fn stop(self) -> Result<(), Failure> {
        self.stopping.cancel();
        match tokio::time::timeout(self.grace, self.task).await {
            Ok(ended) => ended??,
            Err(_) => tracing::warn!("stopping although requests are still open"),
        }
        Ok(())
    }
}
