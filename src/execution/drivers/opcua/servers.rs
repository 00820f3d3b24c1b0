//! One connection for each server, kept open by a task of its own.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use opcua::types::StatusCode;
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::time::timeout;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use super::connect::{Refusal, Settings, connect};
use super::connection::Connection;
use super::link::Link;
use super::status::{DENIED, is_bad_login};
use super::trust::{Trust, TrustError};
use crate::catalog::opcua::Access;
use crate::execution::drivers::interface::ContactPurpose;
use crate::outbound::{self, CallError, Delivery};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
/// Servers lock an account after a few wrong passwords.
const PAUSE_AFTER_BAD_LOGIN: Duration = Duration::from_secs(300);
/// How long a connection that no listed skill needs is kept for a run in another repository.
const IDLE_TIME: Duration = Duration::from_secs(5);
/// How long the end of the process waits for servers to confirm that their sessions are closed.
const CLOSE_ALL_TIMEOUT: Duration = Duration::from_secs(1);

/// The connections to all OPC UA servers. Skills with the same [`Access`] share one.
pub struct Servers {
    pub trust: Arc<Trust>,
    settings: Settings,
    /// Cancelling this token closes every connection.
    closing: CancellationToken,
    by_access: Mutex<BTreeMap<Access, Arc<Server>>>,
}

/// The handle of one server. Dropping it closes the connection.
pub struct Server {
    pub status: watch::Receiver<ServerStatus>,
    /// Cuts the pause before the next attempt to connect short.
    try_now: Arc<Notify>,
    last_used: Mutex<Instant>,
    _closing: DropGuard,
}

#[derive(Clone)]
pub enum ServerStatus {
    Connecting,
    Up(Arc<Link>),
    /// The last attempt has failed. Each attempt ends by setting this status or `Up` anew.
    Down(Refusal),
}

/// How the connection to one server stands, as operators are shown it.
pub struct ServerReport {
    pub access: Access,
    pub is_connected: bool,
    pub error: Option<String>,
}

impl Servers {
    /// Connections follow the outbound policy and the time-out of `client`.
    pub fn new(trust: Trust, client: &outbound::Client) -> Self {
        let trust = Arc::new(trust);
        let settings = Settings {
            trust: Arc::clone(&trust),
            policy: Arc::clone(&client.policy),
            reply_timeout: client.reply_timeout,
            sessions: TaskTracker::new(),
        };
        Self {
            trust,
            settings,
            closing: CancellationToken::new(),
            by_access: Mutex::default(),
        }
    }

    /// Closes all sessions at the end of the process. No connection is made afterwards.
    pub async fn close_all(&self) {
        self.closing.cancel();
        self.settings.sessions.close();
        let _ = timeout(CLOSE_ALL_TIMEOUT, self.settings.sessions.wait()).await;
    }

    /// The link to a server. If the server is down, this tries at once instead of waiting for the
    /// next attempt. A refused login is tried again only for a command. A server that is not
    /// running has a link too, so that it can be sent a Stop.
    pub(super) async fn link(
        &self,
        access: &Access,
        purpose: ContactPurpose,
    ) -> Result<Arc<Link>, CallError> {
        let server = self.get(access);
        *server.last_used.lock() = Instant::now();
        let mut status = server.status.clone();
        let mut found = status.borrow_and_update().clone();
        let may_change = match &found {
            ServerStatus::Up(_) => false,
            ServerStatus::Connecting => true,
            ServerStatus::Down(refusal) => {
                let may_retry =
                    purpose == ContactPurpose::ForCommand || !is_bad_login(refusal.status);
                if may_retry {
                    server.try_now.notify_one();
                }
                may_retry
            }
        };
        if may_change {
            let next_attempt = timeout(self.settings.reply_timeout, status.changed());
            if next_attempt.await.is_ok() {
                found = status.borrow().clone();
            }
        }

        let endpoint = access.urls.first().cloned().unwrap_or_default();
        let Refusal { status, cause } = match found {
            ServerStatus::Up(link) => return Ok(link),
            ServerStatus::Down(refusal) => refusal,
            ServerStatus::Connecting => Refusal {
                status: StatusCode::BadTimeout,
                cause: format!("connecting to {endpoint} failed with BadTimeout"),
            },
        };
        Err(CallError {
            endpoint,
            delivery: Delivery::NotSent,
            is_timeout: status == StatusCode::BadTimeout,
            is_denied: status == DENIED,
            cause,
        })
    }

    /// The handle of a server. The first call starts the task that connects to it.
    pub fn get(&self, access: &Access) -> Arc<Server> {
        let mut servers = self.by_access.lock();
        if let Some(server) = servers.get(access) {
            return Arc::clone(server);
        }
        let (sender, status) = watch::channel(ServerStatus::Connecting);
        let try_now = Arc::new(Notify::new());
        let closing = self.closing.child_token();
        let reconnector = Reconnector {
            access: access.clone(),
            settings: self.settings.clone(),
            status: sender,
            try_now: Arc::clone(&try_now),
            closing: closing.clone(),
        };
        tokio::spawn(reconnector.keep_connected());
        let last_used = Mutex::new(Instant::now());
        let server = Arc::new(Server {
            status,
            try_now,
            last_used,
            _closing: closing.drop_guard(),
        });
        servers.insert(access.clone(), Arc::clone(&server));
        server
    }

    /// Closes the connections that nobody holds and nobody has used lately.
    pub fn close_unused(&self) {
        self.by_access.lock().retain(|_, server| is_in_use(server));
    }

    pub fn report(&self) -> Vec<ServerReport> {
        let servers = self.by_access.lock();
        let reports = servers.iter().map(|(access, server)| {
            let status = server.status.borrow();
            let error = match &*status {
                ServerStatus::Connecting => None,
                ServerStatus::Up(link) => link.state_problem(),
                ServerStatus::Down(refusal) => Some(refusal.cause.clone()),
            };
            ServerReport {
                access: access.clone(),
                is_connected: matches!(*status, ServerStatus::Up(_)),
                error,
            }
        });
        reports.collect()
    }

    /// Pins a server's changed certificate, and tries to connect to it at once.
    pub async fn accept_certificate(&self, url: &str, sha256: &str) -> Result<(), TrustError> {
        self.trust.accept(url, sha256).await?;
        for (access, server) in self.by_access.lock().iter() {
            if access.urls.contains(url) {
                server.try_now.notify_one();
            }
        }
        Ok(())
    }
}

fn is_in_use(server: &Arc<Server>) -> bool {
    match &*server.status.borrow() {
        // The status and the connection each hold the link.
        ServerStatus::Up(link) if Arc::strong_count(link) > 2 => true,
        _ => Arc::strong_count(server) > 1 || server.last_used.lock().elapsed() < IDLE_TIME,
    }
}

/// The task that connects to one server, and connects again whenever the session is lost.
struct Reconnector {
    access: Access,
    settings: Settings,
    status: watch::Sender<ServerStatus>,
    try_now: Arc<Notify>,
    closing: CancellationToken,
}

impl Reconnector {
    async fn keep_connected(self) {
        let mut pause = FIRST_PAUSE;
        let connecting = || connect(&self.access, &self.settings);
        while let Some(outcome) = self.closing.run_until_cancelled(connecting()).await {
            let begun = Instant::now();
            let refusal = match outcome {
                Ok(connection) => self.hold(connection).await,
                Err(refusal) => refusal,
            };
            pause = if is_bad_login(refusal.status) {
                PAUSE_AFTER_BAD_LOGIN
            } else if begun.elapsed() > LONGEST_PAUSE {
                // The connection has held for a while, so the pauses start over.
                FIRST_PAUSE
            } else {
                (pause * 2).min(LONGEST_PAUSE)
            };

            if self.is_new_cause(&refusal) && !self.closing.is_cancelled() {
                tracing::warn!("{}", refusal.cause);
            }
            self.status.send_replace(ServerStatus::Down(refusal));
            self.closing
                .run_until_cancelled(timeout(pause, self.try_now.notified()))
                .await;
        }
    }

    fn is_new_cause(&self, refusal: &Refusal) -> bool {
        match &*self.status.borrow() {
            ServerStatus::Down(last) => last.cause != refusal.cause,
            ServerStatus::Connecting | ServerStatus::Up(_) => true,
        }
    }

    /// Offers the connection for use until it is lost, and returns why it was.
    async fn hold(&self, mut connection: Connection) -> Refusal {
        self.status
            .send_replace(ServerStatus::Up(Arc::clone(&connection.link)));
        let lost = self
            .closing
            .run_until_cancelled(connection.until_lost())
            .await;
        let status = lost.unwrap_or(StatusCode::BadSessionClosed);
        let url = &connection.link.url;
        Refusal {
            status,
            cause: format!("the connection to {url} was lost with {status}"),
        }
    }
}
