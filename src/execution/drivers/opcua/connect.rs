//! Opens a session with exactly the described security, to the described address.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::select_ok;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};
use opcua::client::transport::{
    Connector, RequestRecv, SecureChannelState, StreamConnection, StreamConnector, StreamTransport,
    TransportConfiguration,
};
use opcua::client::{
    Client, ClientBuilder, ConnectionSource, IdentityToken, Session, SessionActivity,
    SessionPollResult,
};
use opcua::core::comms::tcp_codec::TcpCodec;
use opcua::crypto::SecurityPolicy;
use opcua::types::{DecodingOptions, EndpointDescription, Error, MessageSecurityMode, StatusCode};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::time::timeout;
use tokio_util::codec::FramedRead;
use url::Url;

use super::trust::{APPLICATION_URI, Trust};
use crate::catalog::opcua::{Access, Mode, Policy};
use crate::outbound;

/// Stands for an address that the outbound policy forbids.
pub const DENIED: StatusCode = StatusCode::BadRequestNotAllowed;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const KEEP_ALIVE: Duration = Duration::from_secs(2);
/// Controllers allow few sessions, so one that a crash has left behind must not linger.
const SESSION_TIMEOUT_MS: u32 = 30_000;

pub struct Connection {
    pub url: String,
    pub session: Arc<Session>,
    /// The session works only while this is polled.
    pub activity: Activity,
}

pub struct Activity(BoxStream<'static, Result<SessionPollResult, StatusCode>>);

#[derive(Clone)]
pub struct Refusal {
    pub status: StatusCode,
    pub cause: String,
}

impl Activity {
    /// Drives the session until it is lost. The library's own reconnection is never used.
    pub async fn until_lost(&mut self) -> StatusCode {
        loop {
            match self.0.next().await {
                Some(Ok(SessionPollResult::ConnectionLost(status)))
                | Some(Ok(SessionPollResult::SessionActivity(SessionActivity::KeepAliveFailed(
                    status,
                ))))
                | Some(Err(status))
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
}

pub async fn connect(
    access: &Access,
    trust: &Arc<Trust>,
    policy: &Arc<outbound::Policy>,
    patience: Duration,
) -> Result<Connection, Refusal> {
    let all = Vec::from_iter(access.urls.clone()).join(" or ");
    let is_secure = access.mode != Mode::None;
    let own =
        |cause: &dyn std::fmt::Display| refusal(&all, StatusCode::BadConfigurationError, cause);
    if is_secure {
        trust.client_certificate().await.map_err(|error| own(&error))?;
    }
    let client = client(trust, patience).map_err(|problems| own(&problems.join("; ")))?;

    let discoveries: Vec<_> =
        access.urls.iter().map(|url| discover(&client, policy, url).boxed()).collect();
    let ((url, offered), _) =
        select_ok(discoveries).await.map_err(|e| refusal(&all, e.status(), &detail(&e)))?;
    let mut endpoint = choose(access, offered)
        .map_err(|cause| refusal(url, StatusCode::BadSecurityPolicyRejected, &cause))?;
    // Servers often advertise a name that only they can resolve, and only described addresses are called.
    endpoint.endpoint_url = url.into();
    let certificate = endpoint.server_certificate.as_ref().to_vec();
    let untrusted = |error| refusal(url, StatusCode::BadCertificateUntrusted, &error);
    if is_secure {
        trust.check(&access.urls, url, &certificate).map_err(untrusted)?;
    }

    let identity = access.login.clone().map_or(IdentityToken::Anonymous, |login| {
        IdentityToken::new_user_name(login.user, login.password)
    });
    let failed = |error: Error| refusal(url, error.status(), &detail(&error));
    let builder = client
        .session_builder()
        .with_connector(PromptConnections(Arc::clone(policy)))
        .user_identity_token(identity);
    let builder = builder.connect_to_endpoint_directly(endpoint).map_err(failed)?;
    let (session, event_loop) =
        builder.build(Arc::clone(client.certificate_store())).map_err(failed)?;
    session.disable_reconnects();
    let mut activity = Activity(event_loop.enter().boxed());
    let status = tokio::select! {
        _ = session.wait_for_connection() => StatusCode::Good,
        status = activity.until_lost() => status,
        () = tokio::time::sleep(patience) => StatusCode::BadTimeout,
    };
    if status.is_bad() {
        let user = access
            .login
            .as_ref()
            .map_or("an anonymous user".to_owned(), |l| format!("the user {:?}", l.user));
        return Err(refusal(
            url,
            status,
            &format!("no session was opened for {user}{}", hint(status)),
        ));
    }
    if is_secure {
        trust.pin(&access.urls, &certificate).await.map_err(untrusted)?;
    }
    Ok(Connection { url: url.to_owned(), session, activity })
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
        .keep_alive_interval(KEEP_ALIVE)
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
        client.get_endpoints(PromptConnector(url.to_owned(), Arc::clone(policy)), &[], &[]),
    )
    .await;
    Ok((url, found.map_err(|_| Error::new(StatusCode::BadTimeout, "it does not answer"))??))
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
    let name =
        |uri: &str, mode| format!("{} with {mode:?}", uri.rsplit('#').next().unwrap_or_default());
    let names: Vec<_> =
        offered.iter().map(|e| name(e.security_policy_uri.as_ref(), e.security_mode)).collect();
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
    Refusal { status, cause: format!("connecting to {url} failed with {status}: {cause}") }
}

fn detail(error: &Error) -> String {
    std::error::Error::source(error).map(ToString::to_string).unwrap_or_default()
}

/// The library's own connector leaves Nagle's algorithm on, which holds a command back for up to
/// 40 ms behind an unanswered publish request.
struct PromptConnections(Arc<outbound::Policy>);

impl ConnectionSource for PromptConnections {
    type Builder = PromptConnector;

    fn get_connector(&self, endpoint: &EndpointDescription) -> Result<PromptConnector, Error> {
        Ok(PromptConnector(endpoint.endpoint_url.to_string(), Arc::clone(&self.0)))
    }
}

struct PromptConnector(String, Arc<outbound::Policy>);

impl Connector for PromptConnector {
    type Transport = StreamTransport<OwnedReadHalf, OwnedWriteHalf>;

    async fn connect(
        &self,
        channel: Arc<SecureChannelState>,
        requests: RequestRecv,
        config: TransportConfiguration,
    ) -> Result<Self::Transport, Error> {
        let open = |url, options| open_stream(&self.1, url, options);
        StreamConnector::new(open, self.0.clone()).connect(channel, requests, config).await
    }

    fn default_endpoint(&self) -> EndpointDescription {
        self.0.as_str().into()
    }
}

async fn open_stream(
    policy: &outbound::Policy,
    url: String,
    options: DecodingOptions,
) -> Result<StreamConnection<OwnedReadHalf, OwnedWriteHalf>, Error> {
    let stream = policy.connect(authority(&url)).await.map_err(|error| {
        let is_denied = outbound::is_denial(&error);
        Error::new(if is_denied { DENIED } else { StatusCode::BadCommunicationError }, error)
    })?;
    let (reader, writer) = stream.into_split();
    Ok(StreamConnection::new(FramedRead::new(reader, TcpCodec::new(options)), writer, url))
}

/// Host and port.
pub fn authority(url: &str) -> String {
    let parsed = Url::parse(url).ok();
    let parts =
        parsed.and_then(|url| Some((url.host_str()?.to_lowercase(), url.port().unwrap_or(4840))));
    parts.map_or_else(|| url.to_owned(), |(host, port)| format!("{host}:{port}"))
}
