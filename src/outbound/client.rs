//! Makes an HTTP call in two steps: connect, then send.
//!
//! Nothing is sent before the second step. So several addresses can be tried in the first, and the
//! caller can still decide between the two steps that the command must not leave.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::timeout;
use url::Url;

use super::connection::{self, Stream};
use super::error::{CallError, Delivery};
use super::exchange::exchange;
use super::message::{Reply, Request};
use super::policy::{Policy, is_denial};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// How long one address has to itself before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(150);

/// The settings for calls. A client holds no connections.
#[derive(Clone)]
pub struct Client {
    pub policy: Arc<Policy>,
    pub reply_timeout: Duration,
}

/// A call that is connected, and has sent nothing yet.
pub struct Call {
    /// The index of the chosen request, among those given to [`Client::connect`].
    pub request_index: usize,
    request: Request,
    stream: Box<dyn Stream>,
    reply_timeout: Duration,
}

/// An attempt to connect that has failed.
struct Failure<'a> {
    url: &'a Url,
    error: io::Error,
}

impl Client {
    /// A client whose reply timeout is at most `limit`.
    pub fn with_timeout_at_most(&self, limit: Duration) -> Self {
        Self {
            policy: Arc::clone(&self.policy),
            reply_timeout: self.reply_timeout.min(limit),
        }
    }

    /// Connects and sends at once.
    pub async fn call(&self, request: Request) -> Result<Reply, CallError> {
        self.connect(vec![request]).await?.send().await
    }

    /// Connects for one of the requests, which are alternatives for the same command.
    ///
    /// They are tried in order, each once the one before has failed or has had its head start. The
    /// first to get a connection is chosen.
    pub async fn connect(&self, mut requests: Vec<Request>) -> Result<Call, CallError> {
        let urls: Vec<_> = requests.iter().map(|request| request.url.clone()).collect();
        let mut untried = urls.iter().enumerate();
        let mut attempts = FuturesUnordered::new();
        let mut failures = Vec::new();
        loop {
            if let Some((index, url)) = untried.next() {
                attempts.push(async move { (index, self.open(url).await) });
            }
            // A timer that is not needed would still wake the runtime's other thread.
            let ended_attempt = if untried.len() == 0 {
                attempts.next().await
            } else {
                match timeout(HEAD_START, attempts.next()).await {
                    Ok(ended_attempt) => ended_attempt,
                    Err(_elapsed) => continue,
                }
            };

            match ended_attempt {
                Some((index, Ok(stream))) => {
                    return Ok(Call {
                        request_index: index,
                        request: requests.swap_remove(index),
                        stream,
                        reply_timeout: self.reply_timeout,
                    });
                }
                Some((index, Err(error))) => failures.push(Failure {
                    url: &urls[index],
                    error,
                }),
                None => return Err(no_connection(&urls, &failures)),
            }
        }
    }

    async fn open(&self, url: &Url) -> io::Result<Box<dyn Stream>> {
        let limit = CONNECT_TIMEOUT.min(self.reply_timeout);
        match timeout(limit, connection::open(&self.policy, url)).await {
            Ok(outcome) => outcome,
            Err(_elapsed) => Err(io::ErrorKind::TimedOut.into()),
        }
    }
}

fn no_connection(urls: &[Url], failures: &[Failure<'_>]) -> CallError {
    let descriptions: Vec<_> = failures
        .iter()
        .map(|failure| format!("{} ({})", failure.url, failure.error))
        .collect();
    let errors = || failures.iter().map(|failure| &failure.error);
    CallError {
        endpoint: urls.first().map(Url::to_string).unwrap_or_default(),
        delivery: Delivery::NotSent,
        is_timeout: errors().all(|error| error.kind() == io::ErrorKind::TimedOut),
        is_denied: errors().all(is_denial),
        cause: format!("no connection to {}", descriptions.join(" or ")),
    }
}

impl Call {
    /// Sends the request, and reads the whole reply. After any error the command may have arrived.
    pub async fn send(self) -> Result<Reply, CallError> {
        let endpoint = self.request.url.clone();
        let limit = self.reply_timeout;
        let outcome = timeout(limit, exchange(self.stream, self.request)).await;

        let is_timeout = outcome.is_err();
        let cause = match outcome {
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => format!("{endpoint} gave no usable answer ({error})"),
            Err(_elapsed) => format!("{endpoint} did not answer within {limit:?}"),
        };
        Err(CallError {
            is_timeout,
            ..CallError::new(endpoint.into(), Delivery::Unknown, cause)
        })
    }
}
