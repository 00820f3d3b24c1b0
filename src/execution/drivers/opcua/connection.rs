//! Keeps an open session alive, notices when it is lost, and closes it when it is dropped.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use opcua::client::{Session, SessionPollResult};
use opcua::types::StatusCode;
use parking_lot::Mutex;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use super::link::Link;
use super::transport::Lifetimes;

const LONGEST_KEEP_ALIVE: Duration = Duration::from_secs(2);
const SHORTEST_KEEP_ALIVE: Duration = Duration::from_millis(50);
/// Controllers allow few sessions, so one that a crash has left behind must not linger.
pub const SESSION_TIMEOUT_MS: u32 = 30_000;
/// How long closing may take. After that, the server has ended the session itself.
const CLOSING_TIMEOUT: Duration = Duration::from_millis(SESSION_TIMEOUT_MS as u64);

/// An open session. Dropping it closes the session.
pub struct Connection {
    pub link: Arc<Link>,
    task: SessionTask,
    lifetimes: Arc<Mutex<Lifetimes>>,
}

/// Drives a session, and closes it when this is dropped, on whichever path that happens.
pub struct SessionTask {
    lost: JoinHandle<StatusCode>,
    _closing: DropGuard,
}

type SessionEvents = BoxStream<'static, Result<SessionPollResult, StatusCode>>;

impl Connection {
    pub fn new(link: Link, task: SessionTask, lifetimes: Arc<Mutex<Lifetimes>>) -> Self {
        Self {
            link: Arc::new(link),
            task,
            lifetimes,
        }
    }

    /// Keeps the session alive by reading the server's state. A server that answers keeps its
    /// session, whatever that state is.
    pub async fn until_lost(&mut self) -> StatusCode {
        let keep_alive = async {
            loop {
                let interval = keep_alive_interval(*self.lifetimes.lock());
                tokio::time::sleep(interval).await;
                if let Err(error) = self.link.read_server_state().await {
                    return error.status;
                }
            }
        };
        tokio::select! {
            status = self.task.until_lost() => status,
            status = keep_alive => status,
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.link.give_up();
    }
}

/// Four requests fit into the session's time-out, and eight into the channel's lifetime. The
/// channel is renewed only by a request in the last quarter of its lifetime.
fn keep_alive_interval(lifetimes: Lifetimes) -> Duration {
    let mut interval = LONGEST_KEEP_ALIVE;
    if let Some(session_timeout) = lifetimes.session {
        interval = interval.min(session_timeout / 4);
    }
    if let Some(channel_lifetime) = lifetimes.channel {
        interval = interval.min(channel_lifetime / 8);
    }
    interval.max(SHORTEST_KEEP_ALIVE)
}

impl SessionTask {
    pub fn spawn(session: Arc<Session>, events: SessionEvents, tracker: &TaskTracker) -> Self {
        let closing = CancellationToken::new();
        let guard = closing.clone().drop_guard();
        let lost = tracker.spawn(async move {
            let close = async {
                closing.cancelled().await;
                let disconnect = async {
                    session.wait_for_connection().await;
                    session.disconnect().await
                };
                let _ = timeout(CLOSING_TIMEOUT, disconnect).await;
            };
            tokio::select! {
                status = drive(events) => status,
                () = close => StatusCode::BadSessionClosed,
            }
        });
        Self {
            lost,
            _closing: guard,
        }
    }

    pub async fn until_lost(&mut self) -> StatusCode {
        (&mut self.lost)
            .await
            .unwrap_or(StatusCode::BadInternalError)
    }
}

/// The session works only while its events are polled. The library's reconnection is never used.
async fn drive(mut events: SessionEvents) -> StatusCode {
    while let Some(event) = events.next().await {
        match event {
            Ok(SessionPollResult::ConnectionLost(status)) | Err(status) => {
                if status.is_bad() {
                    return status;
                }
                break;
            }
            Ok(_) => {}
        }
    }
    StatusCode::BadConnectionClosed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keep_alives_come_within_the_lifetimes_that_the_server_grants() {
        for (session_ms, channel_ms, expected_ms) in [
            (None, None, 2_000),
            (Some(4_000), None, 1_000),
            (Some(4_000), Some(4_000), 500),
            (None, Some(8), 50),
        ] {
            let lifetimes = Lifetimes {
                session: session_ms.map(Duration::from_millis),
                channel: channel_ms.map(Duration::from_millis),
            };
            assert_eq!(keep_alive_interval(lifetimes).as_millis(), expected_ms);
        }
    }
}
