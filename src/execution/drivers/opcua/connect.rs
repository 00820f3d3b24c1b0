//! Opens a session with exactly the described security, to the described address.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::select_ok;
use futures_util::{FutureExt, StreamExt};
use opcua::client::{Client, ClientBuilder, IdentityToken, Session};
use opcua::crypto::SecurityPolicy;
use opcua::types::{EndpointDescription, Error, MessageSecurityMode, StatusCode};
use tokio::time::timeout;
use tokio_util::task::TaskTracker;

use super::connection::{Connection, SESSION_TIMEOUT_MS, SessionTask};
use super::link::Link;
use super::status::is_bad_login;
use super::transport::{DescribedAddress, TcpConnector};
use super::trust::{APPLICATION_URI, Trust};
use crate::catalog::opcua::{Access, Mode, Policy};
use crate::outbound;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_MESSAGE_BYTES: usize = 16 << 20;
/// Enough for the largest message in the smallest chunks that OPC UA allows.
const MAX_CHUNKS: usize = 2 * MAX_MESSAGE_BYTES / MIN_CHUNK_BYTES;
const MIN_CHUNK_BYTES: usize = 8_192;
const MIN_PUBLISH_INTERVAL: Duration = Duration::from_millis(10);
const MAX_ARRAY_LENGTH: usize = 1_000_000;

/// What every connection is made with.
#[derive(Clone)]
pub struct Settings {
    pub trust: Arc<Trust>,
    pub policy: Arc<outbound::Policy>,
    /// How long a server may take to answer.
    pub reply_timeout: Duration,
    /// The tasks that drive sessions. Each ends once its session is closed or lost.
    pub sessions: TaskTracker,
}

/// Why there is no connection to a server.
#[derive(Clone)]
pub struct Refusal {
    pub status: StatusCode,
    pub cause: String,
}

/// The endpoints that a server offers, and the described address at which it has answered.
struct Discovery<'a> {
    url: &'a str,
    offered: Vec<EndpointDescription>,
}

/// A session that the server has activated.
struct OpenSession {
    session: Arc<Session>,
    task: SessionTask,
}

/// Connects to whichever of the described addresses answers first.
pub async fn connect(access: &Access, settings: &Settings) -> Result<Connection, Refusal> {
    let trust = &settings.trust;
    let urls: Vec<&str> = access.urls.iter().map(String::as_str).collect();
    let all_urls = urls.join(" or ");
    let is_secure = access.mode != Mode::None;
    if is_secure && let Err(error) = trust.client_certificate().await {
        return Err(refusal(&all_urls, StatusCode::BadConfigurationError, error));
    }
    let client = build_client(trust, settings.reply_timeout).map_err(|problems| {
        let cause = problems.join("; ");
        refusal(&all_urls, StatusCode::BadConfigurationError, cause)
    })?;

    let discoveries: Vec<_> = urls
        .iter()
        .map(|url| discover(&client, &settings.policy, url).boxed())
        .collect();
    let (Discovery { url, offered }, _) = select_ok(discoveries)
        .await
        .map_err(|error| library_refusal(&all_urls, &error))?;
    let mut endpoint = choose_endpoint(access, offered)
        .map_err(|cause| refusal(url, StatusCode::BadSecurityPolicyRejected, cause))?;
    // Servers often advertise a name that only they can resolve, and only described addresses may
    // be called.
    endpoint.endpoint_url = url.into();

    let certificate = endpoint.server_certificate.as_ref().to_vec();
    let untrusted = |error| refusal(url, StatusCode::BadCertificateUntrusted, error);
    if is_secure {
        trust
            .check(&access.urls, url, &certificate)
            .map_err(untrusted)?;
    }
    let connector = TcpConnector::new(url, &settings.policy);
    let lifetimes = Arc::clone(&connector.lifetimes);
    let OpenSession { session, task } =
        open_session(&client, connector, endpoint, access, settings).await?;
    if is_secure {
        trust
            .pin(&access.urls, &certificate)
            .await
            .map_err(untrusted)?;
    }

    let link = Link::open(url.to_owned(), session, settings.reply_timeout)
        .await
        .map_err(|error| refusal(url, error.status, "its limits cannot be read"))?;
    Ok(Connection::new(link, task, lifetimes))
}

/// Logs in at the endpoint, and waits until the server has activated the session.
async fn open_session(
    client: &Client,
    connector: TcpConnector,
    endpoint: EndpointDescription,
    access: &Access,
    settings: &Settings,
) -> Result<OpenSession, Refusal> {
    let url = endpoint.endpoint_url.to_string();
    let identity = match access.login.clone() {
        Some(login) => IdentityToken::new_user_name(login.user, login.password),
        None => IdentityToken::Anonymous,
    };
    let (session, event_loop) = client
        .session_builder()
        .with_connector(DescribedAddress(connector))
        .user_identity_token(identity)
        .connect_to_endpoint_directly(endpoint)
        .map_err(|error| library_refusal(&url, &error))?
        .build(Arc::clone(client.certificate_store()))
        .map_err(|error| library_refusal(&url, &error))?;
    session.disable_reconnects();

    let events = event_loop.enter().boxed();
    let mut task = SessionTask::spawn(Arc::clone(&session), events, &settings.sessions);
    let status = tokio::select! {
        _ = session.wait_for_connection() => StatusCode::Good,
        status = task.until_lost() => status,
        () = tokio::time::sleep(settings.reply_timeout) => StatusCode::BadTimeout,
    };
    if status.is_bad() {
        let user = match &access.login {
            Some(login) => format!("the user {:?}", login.user),
            None => "an anonymous user".to_owned(),
        };
        let cause = format!("no session was opened for {user}{}", hint(status));
        return Err(refusal(&url, status, cause));
    }
    Ok(OpenSession { session, task })
}

fn build_client(trust: &Trust, reply_timeout: Duration) -> Result<Client, Vec<String>> {
    let builder = ClientBuilder::new()
        .application_name("Skillgraph")
        .application_uri(APPLICATION_URI)
        .product_uri(APPLICATION_URI)
        .pki_dir(trust.folder())
        .create_sample_keypair(false)
        // The pin decides. Controllers' certificates are self-signed, and their clocks and names
        // are often wrong.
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
        .min_publish_interval(MIN_PUBLISH_INTERVAL)
        .request_timeout(reply_timeout);
    tokio::task::block_in_place(|| builder.client())
}

async fn discover<'a>(
    client: &Client,
    policy: &Arc<outbound::Policy>,
    url: &'a str,
) -> Result<Discovery<'a>, Error> {
    let asking = client.get_endpoints(TcpConnector::new(url, policy), &[], &[]);
    let Ok(offered) = timeout(CONNECT_TIMEOUT, asking).await else {
        return Err(Error::new(StatusCode::BadTimeout, "it does not answer"));
    };
    Ok(Discovery {
        url,
        offered: offered?,
    })
}

/// The endpoint with exactly the described security. The error lists those that are offered.
fn choose_endpoint(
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

    let mut names = Vec::new();
    for endpoint in offered {
        let policy_uri = endpoint.security_policy_uri.as_ref();
        if endpoint.security_mode == mode && policy_uri == policy.to_uri() {
            return Ok(endpoint);
        }
        names.push(security_name(policy_uri, endpoint.security_mode));
    }
    let wanted = security_name(policy.to_uri(), mode);
    Err(format!(
        "the description asks for {wanted}, nothing else is used in its place, and the server \
         offers {names:?}"
    ))
}

/// For instance `Basic256Sha256 with Sign`.
fn security_name(policy_uri: &str, mode: MessageSecurityMode) -> String {
    let policy = policy_uri.rsplit('#').next().unwrap_or_default();
    format!("{policy} with {mode:?}")
}

/// What an operator can do about a refused session, as the end of a message.
fn hint(status: StatusCode) -> &'static str {
    match status {
        _ if is_bad_login(status) => "; check the user name and password in the description",
        StatusCode::BadSecurityChecksFailed | StatusCode::BadCertificateUntrusted => {
            "; the server may first have to trust the certificate at /api/opcua/client-certificate"
        }
        _ => "",
    }
}

fn refusal(url: &str, status: StatusCode, cause: impl Display) -> Refusal {
    Refusal {
        status,
        cause: format!("connecting to {url} failed with {status}: {cause}"),
    }
}

fn library_refusal(url: &str, error: &Error) -> Refusal {
    let cause = std::error::Error::source(error).map(ToString::to_string);
    refusal(url, error.status(), cause.unwrap_or_default())
}
