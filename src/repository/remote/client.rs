//! HTTP to an outside store: logging in, and telling a slow store from a dead one.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::{HeaderValue, Method, StatusCode};
use http_auth::{PasswordClient, PasswordParams};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use url::{Position, Url};

use super::RemoteError;
use crate::outbound::{self, Reply, Request, under};
use crate::sparql::template;

pub const RESULTS: &str = "application/sparql-results+json";
const FORM: &str = "application/x-www-form-urlencoded";
/// For the registry's own requests, while the store shows that it is alive.
const LONGEST_WAIT: Duration = Duration::from_secs(900);
const LARGEST_REPLY: (usize, &str) = (1_024, "a node reads no more at once");

#[derive(Clone)]
pub struct Address {
    pub query: Url,
    pub update: Url,
    pub is_rdf4j: bool,
}

#[derive(Clone)]
pub struct Login {
    pub user: String,
    pub password: String,
}

#[derive(Clone)]
pub struct Client(Arc<Shared>);

struct Shared {
    http: outbound::Client,
    runtime: Handle,
    login: Login,
    /// How long the store may take to answer a query that reads nothing.
    patience: Duration,
    /// By URL. Nothing is sent before the store has said which scheme it wants.
    challenges: Mutex<HashMap<Url, PasswordClient>>,
    /// Set while the store accepts connections or drops them, but does not answer.
    silence: Mutex<Option<RemoteError>>,
}

impl Address {
    pub fn rdf4j(host: &Url, repository: &str) -> Self {
        let query = under(host, &["repositories", repository]);
        Self {
            update: under(&query, &["statements"]),
            query,
            is_rdf4j: true,
        }
    }
}

pub fn form<'a>(
    url: &Url,
    pairs: impl IntoIterator<Item = (&'a str, &'a str)>,
    accept: &'static str,
) -> Request {
    let body = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs)
        .finish();
    post(url, FORM, body, accept)
}

pub fn post(url: &Url, media_type: &'static str, body: String, accept: &'static str) -> Request {
    let mut request = Request {
        body: body.into(),
        largest_reply: LARGEST_REPLY,
        ..Request::new(Method::POST, url.clone())
    };
    request
        .headers
        .insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    request
        .headers
        .insert(ACCEPT, HeaderValue::from_static(accept));
    request
}

impl Client {
    pub fn new(http: &outbound::Client, runtime: Handle, login: Login, patience: Duration) -> Self {
        let (challenges, silence) = Default::default();
        let http = outbound::Client {
            reply_timeout: LONGEST_WAIT,
            ..http.clone()
        };
        Self(Arc::new(Shared {
            http,
            runtime,
            login,
            patience,
            challenges,
            silence,
        }))
    }

    pub fn get(&self, url: Url) -> Result<Reply, RemoteError> {
        let mut request = Request::new(Method::GET, url);
        request
            .headers
            .insert(ACCEPT, HeaderValue::from_static(RESULTS));
        let shared = Arc::clone(&self.0);
        self.wait(async move { shared.promptly(request).await })
            .and_then(accepted)
    }

    pub fn call(&self, address: &Address, request: Request) -> Result<Reply, RemoteError> {
        self.attend(address, request, LONGEST_WAIT, CancellationToken::new())
            .and_then(accepted)
    }

    /// Stores answer 500 to a query that they cannot evaluate, and that is no outage.
    pub fn ask_for_user(
        &self,
        address: &Address,
        request: Request,
        limit: Duration,
        abandoned: CancellationToken,
    ) -> Result<Reply, RemoteError> {
        let reply = self.attend(address, request, limit, abandoned)?;
        let is_own_fault = reply.status == 500 && self.call(address, ping(address)).is_ok();
        accepted(reply).map_err(|error| match error {
            RemoteError::Unavailable(cause) if is_own_fault => RemoteError::Refused(cause),
            other => other,
        })
    }

    /// Gives up early if the store at `address` stops answering altogether.
    fn attend(
        &self,
        address: &Address,
        request: Request,
        limit: Duration,
        abandoned: CancellationToken,
    ) -> Result<Reply, RemoteError> {
        self.check_silence()?;
        let (shared, ping) = (Arc::clone(&self.0), ping(address));
        self.wait(async move {
            let falls_silent = async {
                loop {
                    tokio::time::sleep(shared.patience / 4).await;
                    if let Err(error) = shared.promptly(ping.clone()).await {
                        return error;
                    }
                }
            };
            tokio::select! {
                reply = shared.exchange(request) => reply,
                error = falls_silent => Err(error),
                _ = tokio::time::timeout(limit, abandoned.cancelled()) => Err(RemoteError::Timeout(limit)),
            }
        })
    }

    /// Only this lets requests through again once the store has fallen silent.
    pub fn listen_again(&self, address: &Address) -> Result<(), RemoteError> {
        if self.check_silence().is_ok() {
            return Ok(());
        }
        let (shared, ping) = (Arc::clone(&self.0), ping(address));
        self.wait(async move { shared.promptly(ping).await })
            .map(drop)
    }

    pub fn check_silence(&self) -> Result<(), RemoteError> {
        self.0.silence.lock().clone().map_or(Ok(()), Err)
    }

    /// As a task, so that a runtime that shuts down ends the wait.
    fn wait(
        &self,
        work: impl Future<Output = Result<Reply, RemoteError>> + Send + 'static,
    ) -> Result<Reply, RemoteError> {
        let outcome = self.0.runtime.block_on(self.0.runtime.spawn(work));
        outcome.map_err(|error| RemoteError::Unavailable(error.to_string()))?
    }
}

impl Shared {
    async fn promptly(&self, request: Request) -> Result<Reply, RemoteError> {
        let cause = format!("{} did not answer within {:?}", request.url, self.patience);
        let outcome = tokio::time::timeout(self.patience, self.exchange(request)).await;
        let silence = RemoteError::Unavailable(cause);
        *self.silence.lock() = outcome.is_err().then(|| silence.clone());
        outcome.unwrap_or(Err(silence))
    }

    /// A request that is turned away for want of a login has had no effect, and is sent again.
    async fn exchange(&self, request: Request) -> Result<Reply, RemoteError> {
        let reply = self.send(request.clone()).await?;
        let is_known = self.challenges.lock().contains_key(&request.url);
        let wants_login = reply.status == StatusCode::UNAUTHORIZED
            || (reply.status == StatusCode::FORBIDDEN && !is_known);
        if !wants_login || self.login.user.is_empty() {
            return Ok(reply);
        }
        let offers = reply
            .headers
            .get_all(WWW_AUTHENTICATE)
            .iter()
            .filter_map(|v| v.to_str().ok());
        // Some stores take Basic without offering it.
        let offers = offers.chain(["Basic realm=\"\""]);
        let usable = offers.filter_map(|offer| PasswordClient::try_from(offer).ok());
        let best = usable.min_by_key(|client| matches!(client, PasswordClient::Basic(_)));
        self.challenges
            .lock()
            .extend(best.map(|client| (request.url.clone(), client)));
        self.send(request).await
    }

    async fn send(&self, mut request: Request) -> Result<Reply, RemoteError> {
        if let Some(challenge) = self.challenges.lock().get_mut(&request.url) {
            let answer = challenge.respond(&PasswordParams {
                username: &self.login.user,
                password: &self.login.password,
                uri: &request.url[Position::BeforePath..Position::AfterQuery],
                method: request.method.as_str(),
                body: Some(&request.body),
            });
            let value = answer
                .ok()
                .and_then(|answer| HeaderValue::try_from(answer).ok());
            request
                .headers
                .extend(value.map(|value| (AUTHORIZATION, value)));
        }
        self.http
            .call(request)
            .await
            .map_err(|error| RemoteError::Unavailable(error.cause))
    }
}

fn ping(address: &Address) -> Request {
    form(
        &address.query,
        [("query", template!("ping").as_str())],
        RESULTS,
    )
}

fn accepted(reply: Reply) -> Result<Reply, RemoteError> {
    if reply.status.is_success() {
        return Ok(reply);
    }
    // The lines after the first may repeat the request, and so a password.
    let text = String::from_utf8_lossy(&reply.body[..reply.body.len().min(400)]);
    let cause = format!(
        "{} answers {} {:?}",
        reply.endpoint,
        reply.status,
        text.trim().lines().next().unwrap_or_default()
    );
    Err(match reply.status.as_u16() {
        400 | 413 | 422 => RemoteError::Refused(cause),
        _ => RemoteError::Unavailable(cause),
    })
}
