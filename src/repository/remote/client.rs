//! HTTP to an external store: logging in, and telling a slow store from a dead one.
//!
//! A request may take minutes. While it waits, the client pings the store, and gives up as soon as
//! a ping goes unanswered. Further requests then fail at once, until a ping succeeds again.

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

use super::error::RemoteError;
use crate::outbound::{self, Reply, ReplyLimit, Request, with_path_segments};
use crate::sparql::template;

pub const JSON_RESULTS: &str = "application/sparql-results+json";
const FORM: &str = "application/x-www-form-urlencoded";
/// How long one of the registry's own requests may take, while the store answers its pings.
const LONGEST_WAIT: Duration = Duration::from_secs(900);
const LARGEST_REPLY: ReplyLimit = ReplyLimit {
    max_mib: 1_024,
    hint: "a node reads no more at once",
};
/// The pause between pings is the ping timeout, divided by this.
const PINGS_PER_TIMEOUT: u32 = 4;
/// How much of a failed reply's body an error may quote.
const MAX_QUOTED_BYTES: usize = 400;

/// The endpoints of one repository in a store.
#[derive(Clone)]
pub struct Address {
    pub query: Url,
    pub update: Url,
    pub is_rdf4j: bool,
}

impl Address {
    pub fn rdf4j(host: &Url, repository: &str) -> Self {
        let query = with_path_segments(host, &["repositories", repository]);
        Self {
            update: with_path_segments(&query, &["statements"]),
            query,
            is_rdf4j: true,
        }
    }
}

/// An empty `user` means that there is no login.
#[derive(Clone)]
pub struct Login {
    pub user: String,
    pub password: String,
}

/// A blocking HTTP client for one store. Clones share what is known about the store.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
}

struct Shared {
    http: outbound::Client,
    runtime: Handle,
    login: Login,
    /// How long the store may take to answer a query that reads nothing.
    ping_timeout: Duration,
    /// The login challenge of each URL. No password is sent before the store has asked for one.
    challenges: Mutex<HashMap<Url, PasswordClient>>,
    /// Set while the store accepts connections or drops them, but does not answer.
    unresponsive: Mutex<Option<RemoteError>>,
}

pub fn post_form<'a>(
    url: &Url,
    fields: impl IntoIterator<Item = (&'a str, &'a str)>,
    accept: &'static str,
) -> Request {
    let body = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(fields)
        .finish();
    post(url, FORM, body, accept)
}

pub fn post(url: &Url, media_type: &'static str, body: String, accept: &'static str) -> Request {
    let mut request = Request {
        body: body.into(),
        largest_reply: LARGEST_REPLY,
        ..Request::new(Method::POST, url.clone())
    };
    let headers = &mut request.headers;
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(ACCEPT, HeaderValue::from_static(accept));
    request
}

impl Client {
    pub fn new(
        http: &outbound::Client,
        runtime: Handle,
        login: Login,
        ping_timeout: Duration,
    ) -> Self {
        let http = outbound::Client {
            reply_timeout: LONGEST_WAIT,
            ..http.clone()
        };
        let shared = Arc::new(Shared {
            http,
            runtime,
            login,
            ping_timeout,
            challenges: Mutex::default(),
            unresponsive: Mutex::default(),
        });
        Self { shared }
    }

    /// Fetches something that the store must deliver as fast as a ping.
    pub fn get(&self, url: Url) -> Result<Reply, RemoteError> {
        let mut request = Request::new(Method::GET, url);
        let accept = HeaderValue::from_static(JSON_RESULTS);
        request.headers.insert(ACCEPT, accept);
        let shared = Arc::clone(&self.shared);
        check_status(self.block_on(async move { shared.probe(request).await })?)
    }

    /// Sends one of the registry's own requests.
    pub fn call(&self, address: &Address, request: Request) -> Result<Reply, RemoteError> {
        let never_abandoned = CancellationToken::new();
        check_status(self.call_with_pings(address, request, LONGEST_WAIT, never_abandoned)?)
    }

    /// Sends a user's query.
    /// Stores answer 500 to a query that they cannot evaluate, and that is no outage.
    pub fn call_for_user(
        &self,
        address: &Address,
        request: Request,
        timeout: Duration,
        abandoned: CancellationToken,
    ) -> Result<Reply, RemoteError> {
        let reply = self.call_with_pings(address, request, timeout, abandoned)?;
        let is_query_at_fault = reply.status == StatusCode::INTERNAL_SERVER_ERROR
            && self.call(address, ping(address)).is_ok();
        match check_status(reply) {
            Err(RemoteError::Unavailable(cause)) if is_query_at_fault => {
                Err(RemoteError::Refused(cause))
            }
            outcome => outcome,
        }
    }

    /// Gives up before the timeout if the store at `address` stops answering altogether.
    fn call_with_pings(
        &self,
        address: &Address,
        request: Request,
        timeout: Duration,
        abandoned: CancellationToken,
    ) -> Result<Reply, RemoteError> {
        self.check_responsive()?;
        let shared = Arc::clone(&self.shared);
        let ping = ping(address);
        self.block_on(async move {
            let given_up = tokio::time::timeout(timeout, abandoned.cancelled());
            tokio::select! {
                reply = shared.send_with_login(request) => reply,
                error = shared.ping_until_failure(ping) => Err(error),
                _ = given_up => Err(RemoteError::Timeout(timeout)),
            }
        })
    }

    /// Only this lets requests through again once the store has stopped answering.
    pub fn retry_if_unresponsive(&self, address: &Address) -> Result<(), RemoteError> {
        if self.check_responsive().is_ok() {
            return Ok(());
        }
        let shared = Arc::clone(&self.shared);
        let ping = ping(address);
        self.block_on(async move { shared.probe(ping).await })?;
        Ok(())
    }

    /// Fails if the last ping has gone unanswered. Sends nothing.
    pub fn check_responsive(&self) -> Result<(), RemoteError> {
        match self.shared.unresponsive.lock().clone() {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    /// Runs the work as a task, so that a runtime that shuts down ends the wait.
    fn block_on(
        &self,
        work: impl Future<Output = Result<Reply, RemoteError>> + Send + 'static,
    ) -> Result<Reply, RemoteError> {
        let runtime = &self.shared.runtime;
        let outcome = runtime.block_on(runtime.spawn(work));
        outcome.map_err(|error| RemoteError::Unavailable(error.to_string()))?
    }
}

impl Shared {
    async fn ping_until_failure(&self, ping: Request) -> RemoteError {
        loop {
            tokio::time::sleep(self.ping_timeout / PINGS_PER_TIMEOUT).await;
            if let Err(error) = self.probe(ping.clone()).await {
                return error;
            }
        }
    }

    /// Sends a request under the ping timeout, and records whether the store is responsive.
    async fn probe(&self, request: Request) -> Result<Reply, RemoteError> {
        let timeout = self.ping_timeout;
        let cause = format!("{} did not answer within {timeout:?}", request.url);
        match tokio::time::timeout(timeout, self.send_with_login(request)).await {
            Ok(outcome) => {
                *self.unresponsive.lock() = None;
                outcome
            }
            Err(_) => {
                let error = RemoteError::Unavailable(cause);
                *self.unresponsive.lock() = Some(error.clone());
                Err(error)
            }
        }
    }

    /// A request that is turned away for want of a login has had no effect, and is sent again.
    async fn send_with_login(&self, request: Request) -> Result<Reply, RemoteError> {
        let reply = self.send(request.clone()).await?;
        let has_challenge = self.challenges.lock().contains_key(&request.url);
        let wants_login = reply.status == StatusCode::UNAUTHORIZED
            || (reply.status == StatusCode::FORBIDDEN && !has_challenge);
        if !wants_login || self.login.user.is_empty() {
            return Ok(reply);
        }
        if let Some(challenge) = best_challenge(&reply) {
            let url = request.url.clone();
            self.challenges.lock().insert(url, challenge);
        }
        self.send(request).await
    }

    async fn send(&self, mut request: Request) -> Result<Reply, RemoteError> {
        if let Some(authorization) = self.authorization(&request) {
            request.headers.insert(AUTHORIZATION, authorization);
        }
        let outcome = self.http.call(request).await;
        outcome.map_err(|error| RemoteError::Unavailable(error.cause))
    }

    /// The answer to the challenge that the request's URL has given earlier, if it has.
    fn authorization(&self, request: &Request) -> Option<HeaderValue> {
        let mut challenges = self.challenges.lock();
        let challenge = challenges.get_mut(&request.url)?;
        let answer = challenge.respond(&PasswordParams {
            username: &self.login.user,
            password: &self.login.password,
            uri: &request.url[Position::BeforePath..Position::AfterQuery],
            method: request.method.as_str(),
            body: Some(&request.body),
        });
        HeaderValue::try_from(answer.ok()?).ok()
    }
}

/// Prefers any scheme to Basic. Some stores take Basic without offering it.
fn best_challenge(reply: &Reply) -> Option<PasswordClient> {
    let offers = reply.headers.get_all(WWW_AUTHENTICATE).iter();
    offers
        .filter_map(|offer| offer.to_str().ok())
        .chain(["Basic realm=\"\""])
        .filter_map(|offer| PasswordClient::try_from(offer).ok())
        .min_by_key(|client| matches!(client, PasswordClient::Basic(_)))
}

fn ping(address: &Address) -> Request {
    let query = template!("ping");
    post_form(&address.query, [("query", query.as_str())], JSON_RESULTS)
}

/// Turns a reply that is no success into an error.
fn check_status(reply: Reply) -> Result<Reply, RemoteError> {
    let status = reply.status;
    if status.is_success() {
        return Ok(reply);
    }
    // The lines after the first may repeat the request, and so a password.
    let text = String::from_utf8_lossy(&reply.body[..reply.body.len().min(MAX_QUOTED_BYTES)]);
    let first_line = text.trim().lines().next().unwrap_or_default();
    let cause = format!("{} answers {status} {first_line:?}", reply.endpoint);
    match status {
        StatusCode::BAD_REQUEST
        | StatusCode::PAYLOAD_TOO_LARGE
        | StatusCode::UNPROCESSABLE_ENTITY => Err(RemoteError::Refused(cause)),
        _ => Err(RemoteError::Unavailable(cause)),
    }
}
