//! Opens a session with exactly the described security, to the described address.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::select_ok;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};
use opcua::client::{Client, ClientBuilder, IdentityToken, Session, SessionPollResult};
use opcua::crypto::SecurityPolicy;
use opcua::types::{EndpointDescription, Error, MessageSecurityMode, StatusCode};
use parking_lot::Mutex;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;
use url::Url;

use super::link::Link;
use super::transport::{DescribedAddress, Lifetimes, TcpConnector};
use super::trust::{APPLICATION_URI, Trust};
use crate::catalog::opcua::{Access, Mode, Policy};
use crate::outbound;

/// Stands for an address that the outbound policy forbids.
pub const DENIED: StatusCode = StatusCode::BadRequestNotAllowed;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const LONGEST_KEEP_ALIVE: Duration = Duration::from_secs(2);
const SHORTEST_KEEP_ALIVE: Duration = Duration::from_millis(50);
/// Controllers allow few sessions, so one that a crash has left behind must not linger.
const SESSION_TIMEOUT_MS: u32 = 30_000;
/// By then the server has ended the session itself.
const CLOSING_TIMEOUT: Duration = Duration::from_millis(SESSION_TIMEOUT_MS as u64);
const MAX_MESSAGE_BYTES: usize = 16 << 20;
/// Enough for the largest message in the smallest chunks that OPC UA allows.
const MAX_CHUNKS: usize = 2 * MAX_MESSAGE_BYTES / 8_192;
const MAX_ARRAY_LENGTH: usize = 1_000_000;

/// What every connection is made with.
#[derive(Clone)]
pub struct Settings {
    pub trust: Arc<Trust>,
    pub policy: Arc<outbound::Policy>,
    /// How long a server may take to answer.
    pub patience: Duration,
    /// The tasks that drive sessions. Each ends once its session is closed or lost.
    pub sessions: TaskTracker,
}

/// An open session. Dropping it closes the session.
pub struct Connection {
    pub link: Arc<Link>,
    task: SessionTask,
    lifetimes: Arc<Mutex<Lifetimes>>,
}

/// Drives a session, and closes it when this is dropped, on whichever path that happens.
struct SessionTask {
    lost: JoinHandle<StatusCode>,
    _closing: DropGuard,
}

type SessionEvents = BoxStream<'static, Result<SessionPollResult, StatusCode>>;

#[derive(Clone)]
pub struct Refusal {
    pub status: StatusCode,
    pub cause: String,
}

impl Connection {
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

/// The channel is renewed only by a request in the last quarter of its lifetime.
fn keep_alive_interval(lifetimes: Lifetimes) -> Duration {
    let for_session = lifetimes
        .session
        .map_or(Duration::MAX, |timeout| timeout / 4);
    let for_channel = lifetimes
        .channel
        .map_or(Duration::MAX, |lifetime| lifetime / 8);
    for_session
        .min(for_channel)
        .clamp(SHORTEST_KEEP_ALIVE, LONGEST_KEEP_ALIVE)
}

impl SessionTask {
    fn spawn(session: Arc<Session>, events: SessionEvents, tracker: &TaskTracker) -> Self {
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

    async fn until_lost(&mut self) -> StatusCode {
        (&mut self.lost)
            .await
            .unwrap_or(StatusCode::BadInternalError)
    }
}

/// The session works only while its events are polled. The library's reconnection is never used.
async fn drive(mut events: SessionEvents) -> StatusCode {
    loop {
        match events.next().await {
            Some(Ok(SessionPollResult::ConnectionLost(status)) | Err(status))
                if status.is_bad() =>
            {
                return status;
            }
            Some(Ok(SessionPollResult::ConnectionLost(_)) | Err(_)) | None => {
                return StatusCode::BadConnectionClosed;
            }
            Some(Ok(_)) => {}
        }
    }
}

pub async fn connect(access: &Access, settings: &Settings) -> Result<Connection, Refusal> {
    let Settings {
        trust,
        policy,
        patience,
        sessions,
    } = settings;
    let all = Vec::from_iter(access.urls.clone()).join(" or ");
    let is_secure = access.mode != Mode::None;
    let own =
        |cause: &dyn std::fmt::Display| refusal(&all, StatusCode::BadConfigurationError, cause);
    if is_secure {
        trust
            .client_certificate()
            .await
            .map_err(|error| own(&error))?;
    }
    let client = client(trust, *patience).map_err(|problems| own(&problems.join("; ")))?;

    let discoveries: Vec<_> = access
        .urls
        .iter()
        .map(|url| discover(&client, policy, url).boxed())
        .collect();
    let ((url, offered), _) = select_ok(discoveries)
        .await
        .map_err(|e| refusal(&all, e.status(), &detail(&e)))?;
    let mut endpoint = choose(access, offered)
        .map_err(|cause| refusal(url, StatusCode::BadSecurityPolicyRejected, &cause))?;
    // Servers often advertise a name that only they can resolve, and only described addresses are called.
    endpoint.endpoint_url = url.into();
    let certificate = endpoint.server_certificate.as_ref().to_vec();
    let untrusted = |error| refusal(url, StatusCode::BadCertificateUntrusted, &error);
    if is_secure {
        trust
            .check(&access.urls, url, &certificate)
            .map_err(untrusted)?;
    }

    let identity = access
        .login
        .clone()
        .map_or(IdentityToken::Anonymous, |login| {
            IdentityToken::new_user_name(login.user, login.password)
        });
    let failed = |error: Error| refusal(url, error.status(), &detail(&error));
    let connector = TcpConnector::new(url, policy);
    let lifetimes = Arc::clone(&connector.lifetimes);
    let builder = client
        .session_builder()
        .with_connector(DescribedAddress(connector))
        .user_identity_token(identity);
    let builder = builder
        .connect_to_endpoint_directly(endpoint)
        .map_err(failed)?;
    let (session, event_loop) = builder
        .build(Arc::clone(client.certificate_store()))
        .map_err(failed)?;
    session.disable_reconnects();
    let mut task = SessionTask::spawn(Arc::clone(&session), event_loop.enter().boxed(), sessions);
    let status = tokio::select! {
        _ = session.wait_for_connection() => StatusCode::Good,
        status = task.until_lost() => status,
        () = tokio::time::sleep(*patience) => StatusCode::BadTimeout,
    };
    if status.is_bad() {
        let user = access
            .login
            .as_ref()
            .map_or("an anonymous user".to_owned(), |l| {
                format!("the user {:?}", l.user)
            });
        return Err(refusal(
            url,
            status,
            &format!("no session was opened for {user}{}", hint(status)),
        ));
    }
    if is_secure {
        trust
            .pin(&access.urls, &certificate)
            .await
            .map_err(untrusted)?;
    }
    let link = Link::open(url.to_owned(), session, *patience).await;
    let link = link.map_err(|error| refusal(url, error.status, &"its limits cannot be read"))?;
    Ok(Connection {
        link: Arc::new(link),
        task,
        lifetimes,
    })
}

fn client(trust: &Trust, patience: Duration) -> Result<Client, Vec<String>> {
    let builder = ClientBuilder::new()
        .application_name("Skillgraph")
        .application_uri(APPLICATION_URI)
        .product_uri(APPLICATION_URI)
        .pki_dir(trust.folder())
        .create_sample_keypair(false)
        // The pin decides. Controllers' certificates are self-signed, and their clocks and names are often wrong.
        .trust_server_certs(true)
        .verify_server_certs(false)
        .session_retry_limit(0)
        .session_timeout(SESSION_TIMEOUT_MS)
        .ignore_clock_skew(true)
        .max_message_size(MAX_MESSAGE_BYTES)
        .max_string_length(MAX_MESSAGE_BYTES)
        .max_byte_string_length(MAX_MESSAGE_BYTES)
        .max_chunk_count(MAX_CHUNKS)
        .max_array_length(MAX_ARRAY_LENGTH)
        .min_publish_interval(Duration::from_millis(10))
        .request_timeout(patience);
    tokio::task::block_in_place(|| builder.client())
}

async fn discover<'a>(
    client: &Client,
    policy: &Arc<outbound::Policy>,
    url: &'a str,
) -> Result<(&'a str, Vec<EndpointDescription>), Error> {
    let found = timeout(
        CONNECT_TIMEOUT,
        client.get_endpoints(TcpConnector::new(url, policy), &[], &[]),
    )
    .await;
    Ok((
        url,
        found.map_err(|_| Error::new(StatusCode::BadTimeout, "it does not answer"))??,
    ))
}

fn choose(
    access: &Access,
    offered: Vec<EndpointDescription>,
) -> Result<EndpointDescription, String> {
    let mode = match access.mode {
        Mode::None => MessageSecurityMode::None,
        Mode::Sign => MessageSecurityMode::Sign,
        Mode::SignAndEncrypt => MessageSecurityMode::SignAndEncrypt,
    };
    let policy = match access.policy {
        Policy::None => SecurityPolicy::None,
        Policy::Basic128Rsa15 => SecurityPolicy::Basic128Rsa15,
        Policy::Basic256 => SecurityPolicy::Basic256,
        Policy::Basic256Sha256 => SecurityPolicy::Basic256Sha256,
        Policy::Aes128Sha256RsaOaep => SecurityPolicy::Aes128Sha256RsaOaep,
        Policy::Aes256Sha256RsaPss => SecurityPolicy::Aes256Sha256RsaPss,
    };
    let name = |uri: &str, mode| {
        format!(
            "{} with {mode:?}",
            uri.rsplit('#').next().unwrap_or_default()
        )
    };
    let names: Vec<_> = offered
        .iter()
        .map(|e| name(e.security_policy_uri.as_ref(), e.security_mode))
        .collect();
    let fits = |e: &EndpointDescription| {
        e.security_mode == mode && e.security_policy_uri.as_ref() == policy.to_uri()
    };
    offered.into_iter().find(fits).ok_or_else(|| {
        let wanted = name(policy.to_uri(), mode);
        format!("the description asks for {wanted}, nothing else is used in its place, and the server offers {names:?}")
    })
}

pub fn is_bad_login(status: StatusCode) -> bool {
    [
        StatusCode::BadUserAccessDenied,
        StatusCode::BadIdentityTokenRejected,
        StatusCode::BadIdentityTokenInvalid,
    ]
    .contains(&status)
}

fn hint(status: StatusCode) -> &'static str {
    match status {
        _ if is_bad_login(status) => "; check the user name and password in the description",
        StatusCode::BadSecurityChecksFailed | StatusCode::BadCertificateUntrusted => {
            "; the server may first have to trust the certificate at /api/opcua/client-certificate"
        }
        _ => "",
    }
}

fn refusal(url: &str, status: StatusCode, cause: &dyn std::fmt::Display) -> Refusal {
    Refusal {
        status,
        cause: format!("connecting to {url} failed with {status}: {cause}"),
    }
}

fn detail(error: &Error) -> String {
    std::error::Error::source(error)
        .map(ToString::to_string)
        .unwrap_or_default()
}

/// Host and port.
pub fn authority(url: &str) -> String {
    let parsed = Url::parse(url).ok();
    let parts =
        parsed.and_then(|url| Some((url.host_str()?.to_lowercase(), url.port().unwrap_or(4840))));
    parts.map_or_else(|| url.to_owned(), |(host, port)| format!("{host}:{port}"))
}
