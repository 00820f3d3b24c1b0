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

use super::connect::{Connection, DENIED, Refusal, Settings, connect, is_bad_login};
use super::link::Link;
use super::trust::{Trust, TrustError};
use crate::catalog::opcua::Access;
use crate::outbound::{self, CallError, Delivery};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
/// Servers lock an account after a few wrong passwords.
const PAUSE_AFTER_BAD_LOGIN: Duration = Duration::from_secs(300);
/// How long a connection that no listed skill needs is kept for a run in another repository.
const IDLE_TIME: Duration = Duration::from_secs(5);
/// How long the end of the process waits for servers to confirm that their sessions are closed.
const CLOSE_ALL_TIMEOUT: Duration = Duration::from_secs(1);

pub struct Servers {
    pub trust: Arc<Trust>,
    settings: Settings,
    /// Closes every connection.
    closing: CancellationToken,
    all: Mutex<BTreeMap<Access, Arc<Server>>>,
}

/// Its connection closes when it is dropped.
pub struct Server {
    pub(super) status: watch::Receiver<Status>,
    try_now: Arc<Notify>,
    last_used: Mutex<Instant>,
    _closing: DropGuard,
}

#[derive(Clone)]
pub(super) enum Status {
    Connecting,
    Up(Arc<Link>),
    /// It changes, to this or to `Up`, at the end of each attempt.
    Down(Refusal),
}

/// For operators.
pub struct ServerReport {
    pub access: Access,
    pub is_connected: bool,
    pub error: Option<String>,
}

impl Servers {
    pub fn new(trust: Trust, like: &outbound::Client) -> Self {
        let outbound::Client {
            policy,
            reply_timeout: patience,
        } = like.clone();
        let trust = Arc::new(trust);
        let settings = Settings {
            trust: Arc::clone(&trust),
            policy,
            patience,
            sessions: TaskTracker::new(),
        };
        Self {
            trust,
            settings,
            closing: CancellationToken::new(),
            all: Mutex::default(),
        }
    }

    /// For the end of the process. No connection is made afterwards.
    pub async fn close_all(&self) {
        self.closing.cancel();
        self.settings.sessions.close();
        let _ = timeout(CLOSE_ALL_TIMEOUT, self.settings.sessions.wait()).await;
    }

    /// If the server is down, tries at once instead of waiting for the next attempt. A refused
    /// login is tried again only for a command, never for a mere question. A server that is not
    /// running has a link too, so that it can be sent a Stop.
    pub(super) async fn link(
        &self,
        access: &Access,
        is_command: bool,
    ) -> Result<Arc<Link>, CallError> {
        let server = self.get(access);
        *server.last_used.lock() = Instant::now();
        let mut status = server.status.clone();
        let mut found = status.borrow_and_update().clone();
        let may_change = match &found {
            Status::Up(_) => false,
            Status::Connecting => true,
            Status::Down(refusal) if is_bad_login(refusal.status) && !is_command => false,
            Status::Down(_) => {
                server.try_now.notify_one();
                true
            }
        };
        if may_change
            && timeout(self.settings.patience, status.changed())
                .await
                .is_ok()
        {
            found = status.borrow().clone();
        }
        let endpoint = access.urls.first().cloned().unwrap_or_default();
        let Refusal { status, cause } = match found {
            Status::Up(link) => return Ok(link),
            Status::Down(refusal) => refusal,
            Status::Connecting => Refusal {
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

    pub(super) fn get(&self, access: &Access) -> Arc<Server> {
        let mut all = self.all.lock();
        if let Some(server) = all.get(access) {
            return Arc::clone(server);
        }
        let (sender, status) = watch::channel(Status::Connecting);
        let try_now = Arc::new(Notify::new());
        let closing = self.closing.child_token();
        let keeper = Keeper {
            access: access.clone(),
            settings: self.settings.clone(),
            status: sender,
            try_now: Arc::clone(&try_now),
            closing: closing.clone(),
        };
        tokio::spawn(keeper.keep_connected());
        let last_used = Mutex::new(Instant::now());
        let server = Arc::new(Server {
            status,
            try_now,
            last_used,
            _closing: closing.drop_guard(),
        });
        all.insert(access.clone(), Arc::clone(&server));
        server
    }

    pub(super) fn close_unused(&self) {
        let is_in_use = |server: &Arc<Server>| match &*server.status.borrow() {
            // The status and the connection each hold the link.
            Status::Up(link) if Arc::strong_count(link) > 2 => true,
            _ => Arc::strong_count(server) > 1 || server.last_used.lock().elapsed() < IDLE_TIME,
        };
        self.all.lock().retain(|_, server| is_in_use(server));
    }

    pub fn report(&self) -> Vec<ServerReport> {
        let all = self.all.lock();
        let reports = all.iter().map(|(access, server)| {
            let status = server.status.borrow();
            let error = match &*status {
                Status::Connecting => None,
                Status::Up(link) => link.state_problem(),
                Status::Down(refusal) => Some(refusal.cause.clone()),
            };
            ServerReport {
                access: access.clone(),
                is_connected: matches!(*status, Status::Up(_)),
                error,
            }
        });
        reports.collect()
    }

    pub async fn accept_certificate(&self, url: &str, sha256: &str) -> Result<(), TrustError> {
        self.trust.accept(url, sha256).await?;
        let all = self.all.lock();
        all.iter()
            .filter(|(access, _)| access.urls.contains(url))
            .for_each(|(_, s)| s.try_now.notify_one());
        Ok(())
    }
}

struct Keeper {
    access: Access,
    settings: Settings,
    status: watch::Sender<Status>,
    try_now: Arc<Notify>,
    closing: CancellationToken,
}

impl Keeper {
    async fn keep_connected(self) {
        let mut pause = FIRST_PAUSE;
        let connecting = || connect(&self.access, &self.settings);
        while let Some(outcome) = self.closing.run_until_cancelled(connecting()).await {
            let begun = Instant::now();
            let refusal = match outcome {
                Ok(connection) => self.hold(connection).await,
                Err(refusal) => refusal,
            };
            pause = match refusal.status {
                status if is_bad_login(status) => PAUSE_AFTER_BAD_LOGIN,
                _ if begun.elapsed() > LONGEST_PAUSE => FIRST_PAUSE,
                _ => (pause * 2).min(LONGEST_PAUSE),
            };
            let is_news = !matches!(&*self.status.borrow(), Status::Down(last) if last.cause == refusal.cause);
            if is_news && !self.closing.is_cancelled() {
                tracing::warn!("{}", refusal.cause);
            }
            self.status.send_replace(Status::Down(refusal));
            self.closing
                .run_until_cancelled(timeout(pause, self.try_now.notified()))
                .await;
        }
    }

    async fn hold(&self, mut connection: Connection) -> Refusal {
        self.status
            .send_replace(Status::Up(Arc::clone(&connection.link)));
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
