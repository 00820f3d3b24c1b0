//! HTTP calls that are sent at most once, and that know how far they got.
//!
//! Each call has a connection of its own. A pooled one may have been closed by the device, and
//! then nobody could tell whether the command had arrived. Redirects are not followed.

mod policy;
mod secrets;

use std::io;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use http::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE, HOST, TRANSFER_ENCODING, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper_util::rt::TokioIo;
use percent_encoding::percent_decode_str;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::timeout;
use tokio_rustls::{TlsConnector, rustls};
use url::{Position, Url};

use crate::limits;
pub use policy::{Policy, is_denial};
pub use secrets::without_secrets;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long one address has to itself before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(150);

#[derive(Clone)]
pub struct Client {
    pub policy: Arc<Policy>,
    pub reply_timeout: Duration,
}

#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// In MiB, with a word on where that limit comes from.
    pub largest_reply: (usize, &'static str),
}

/// Connected, with nothing sent yet.
pub struct Call {
    /// Which of the requests it is for.
    pub choice: usize,
    request: Request,
    stream: Box<dyn Stream>,
    client: Client,
}

pub struct Reply {
    pub endpoint: Url,
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}; the command {}", match .delivery {
    Delivery::NotSent => "was not sent, so it has not arrived",
    Delivery::Unknown => "may have arrived, and is not sent again",
    Delivery::Refused => "has arrived and was refused, and is not sent again",
    Delivery::Arrived => "has arrived, may have taken effect, and is not sent again",
})]
pub struct CallError {
    pub endpoint: String,
    pub delivery: Delivery,
    pub is_timeout: bool,
    /// The policy forbids every address.
    pub is_denied: bool,
    pub cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delivery {
    NotSent,
    Unknown,
    /// The device says that it has not obeyed.
    Refused,
    Arrived,
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

impl CallError {
    pub fn new(endpoint: String, delivery: Delivery, cause: String) -> Self {
        Self {
            endpoint,
            delivery,
            is_timeout: false,
            is_denied: false,
            cause,
        }
    }
}

impl Request {
    pub fn new(method: Method, url: Url) -> Self {
        let largest_reply = (
            limits::get().max_device_reply_mib,
            "see --max-device-reply-mib",
        );
        Self {
            method,
            url,
            headers: HeaderMap::new(),
            body: Bytes::new(),
            largest_reply,
        }
    }

    pub fn with_json(mut self, json: &serde_json::Value) -> Self {
        self.headers
            .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        Self {
            body: json.to_string().into(),
            ..self
        }
    }
}

impl Client {
    pub fn no_slower_than(&self, limit: Duration) -> Self {
        Self {
            reply_timeout: self.reply_timeout.min(limit),
            ..self.clone()
        }
    }

    pub async fn call(&self, request: Request) -> Result<Reply, CallError> {
        self.connect(vec![request]).await?.send().await
    }

    /// The requests are other ways to say one thing. The first to get a connection is chosen.
    pub async fn connect(&self, mut requests: Vec<Request>) -> Result<Call, CallError> {
        let urls: Vec<_> = requests.iter().map(|request| request.url.clone()).collect();
        let limit = CONNECT_TIMEOUT.min(self.reply_timeout);
        let mut waiting = urls.iter().enumerate();
        let mut attempts = FuturesUnordered::new();
        let mut failures = Vec::new();
        loop {
            attempts.extend(waiting.next().map(|(choice, url)| async move {
                let stream = timeout(limit, open(&self.policy, url)).await;
                (
                    choice,
                    url,
                    stream.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())),
                )
            }));
            // A timer that is not needed would still wake the runtime's other thread.
            let outcome = if waiting.len() == 0 {
                Ok(attempts.next().await)
            } else {
                timeout(HEAD_START, attempts.next()).await
            };
            match outcome {
                Ok(Some((choice, _, Ok(stream)))) => {
                    let (request, client) = (requests.swap_remove(choice), self.clone());
                    return Ok(Call {
                        choice,
                        request,
                        stream,
                        client,
                    });
                }
                Ok(Some((_, url, Err(error)))) => failures.push((url, error)),
                Ok(None) => break,
                Err(_) => {}
            }
        }
        let tried: Vec<_> = failures
            .iter()
            .map(|(url, error)| format!("{url} ({error})"))
            .collect();
        Err(CallError {
            endpoint: urls.first().map(Url::to_string).unwrap_or_default(),
            delivery: Delivery::NotSent,
            is_timeout: failures
                .iter()
                .all(|(_, error)| error.kind() == io::ErrorKind::TimedOut),
            is_denied: failures.iter().all(|(_, error)| is_denial(error)),
            cause: format!("no connection to {}", tried.join(" or ")),
        })
    }
}

impl Call {
    pub async fn send(self) -> Result<Reply, CallError> {
        let (endpoint, limit) = (self.request.url.clone(), self.client.reply_timeout);
        let outcome = timeout(limit, exchange(self.stream, self.request)).await;
        let (is_timeout, cause) = match outcome {
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => (false, format!("{endpoint} gave no usable answer ({error})")),
            Err(_) => (true, format!("{endpoint} did not answer within {limit:?}")),
        };
        Err(CallError {
            is_timeout,
            ..CallError::new(endpoint.into(), Delivery::Unknown, cause)
        })
    }
}

impl Reply {
    pub fn into_success(self) -> Result<Self, CallError> {
        match self.status {
            status if status.is_success() => Ok(self),
            status if status.is_redirection() => {
                Err(self.unusable("is a redirect, which is never followed"))
            }
            _ => Err(self.unusable("is a failure")),
        }
    }

    pub fn unusable(&self, why: &str) -> CallError {
        let Self {
            endpoint,
            status,
            body,
            ..
        } = self;
        let start = String::from_utf8_lossy(&body[..body.len().min(300)]);
        let delivery = if status.is_client_error() {
            Delivery::Refused
        } else {
            Delivery::Arrived
        };
        let cause = format!(
            "the answer of {endpoint} {why}: {status} {:?}",
            start.trim()
        );
        CallError::new(endpoint.to_string(), delivery, cause)
    }
}

/// Servers differ in what they decode before they resolve `..`, so no spelling of it passes.
pub fn is_under(url: &Url, base: &Url) -> bool {
    let with_slash = format!("{}/", &url[..Position::AfterPath]);
    with_slash.strip_prefix(base.as_str()).is_some_and(|rest| {
        let rest = percent_decode_str(rest).decode_utf8_lossy();
        !rest.split(['/', '\\', ';']).any(|segment| segment == "..")
    })
}

pub fn under(base: &Url, segments: &[&str]) -> Url {
    let mut url = base.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(segments);
    }
    url
}

/// The usual spellings of this machine come out as one.
pub fn canonical_host(host: &str) -> String {
    match host.trim_end_matches('.').to_lowercase().as_str() {
        "localhost" | "[::1]" | "0.0.0.0" => "127.0.0.1".to_owned(),
        other => other.to_owned(),
    }
}

pub fn address(url: &Url) -> Option<(String, u16)> {
    Some((
        url.host_str()?.trim_matches(['[', ']']).to_owned(),
        url.port_or_known_default()?,
    ))
}

async fn open(policy: &Policy, url: &Url) -> io::Result<Box<dyn Stream>> {
    let (host, port) = address(url).ok_or(io::ErrorKind::InvalidInput)?;
    let stream = policy.connect((host.as_str(), port)).await?;
    if url.scheme() != "https" {
        return Ok(Box::new(stream));
    }
    static TLS: LazyLock<Result<TlsConnector, rustls::Error>> = LazyLock::new(|| {
        let mut roots = rustls::RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let builder = rustls::ClientConfig::builder_with_provider(tls_provider());
        let builder = builder.with_safe_default_protocol_versions()?;
        Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()).into())
    });
    let connector = TLS.clone().map_err(io::Error::other)?;
    let name = host.try_into().map_err(io::Error::other)?;
    Ok(Box::new(connector.connect(name, stream).await?))
}

pub fn tls_provider() -> Arc<rustls::crypto::CryptoProvider> {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds anywhere"
    )]
    Arc::new(rustls::crypto::ring::default_provider())
}

type AnyError = Box<dyn std::error::Error + Send + Sync>;

async fn exchange(stream: Box<dyn Stream>, request: Request) -> Result<Reply, AnyError> {
    let Request {
        method,
        url,
        mut headers,
        body,
        largest_reply: (most, origin),
    } = request;
    headers.insert(
        HOST,
        url[Position::BeforeHost..Position::AfterPort].try_into()?,
    );
    headers.insert(USER_AGENT, HeaderValue::from_static("skillgraph"));
    headers
        .entry(ACCEPT)
        .or_insert(HeaderValue::from_static("application/json, */*"));
    // A caller's framing could make a second request out of the body.
    headers.remove(CONTENT_LENGTH);
    headers.remove(TRANSFER_ENCODING);
    if method != Method::GET && method != Method::HEAD {
        headers.insert(CONTENT_LENGTH, body.len().into());
    }
    let target = &url[Position::BeforePath..Position::AfterQuery];
    let mut message = http::Request::builder()
        .method(method)
        .uri(target)
        .body(Full::new(body))?;
    *message.headers_mut() = headers;

    // Small embedded servers match header names by their usual capitals.
    let mut builder = hyper::client::conn::http1::Builder::new();
    let (mut sender, connection) = builder
        .title_case_headers(true)
        .handshake(TokioIo::new(stream))
        .await?;
    let answer = async {
        let (head, body) = sender.send_request(message).await?.into_parts();
        match Limited::new(body, limits::mib(most)).collect().await {
            Err(error) if error.is::<LengthLimitError>() => {
                Err(format!("it is larger than {most} MiB; {origin}").into())
            }
            body => Ok::<_, AnyError>((head, body?.to_bytes())),
        }
    };
    // A task of its own would cost two changes of thread. Its failure shows in the answer.
    let transfer = async {
        let _ = connection.await;
        std::future::pending().await
    };
    let (head, body) = tokio::select! {
        biased;
        never = transfer => never,
        answer = answer => answer?,
    };
    Ok(Reply {
        endpoint: url,
        status: head.status,
        headers: head.headers,
        body,
    })
}
