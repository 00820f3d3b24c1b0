//! Calls the HTTP API of a running registry, for the command line and the simulator.

use std::sync::Arc;
use std::time::Duration;

use http::header::AUTHORIZATION;
use http::{HeaderValue, Method};
use serde_json::Value;
use url::Url;

use crate::catalog::parse_base;
use crate::outbound::{self, Delivery, Policy, Reply, ReplyLimit, Request};

const REPLY_TIMEOUT: Duration = Duration::from_secs(3_600);

/// Why a call has failed, and how far its request has got.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The request was not sent.
    #[error("{0}; is the registry running? --url gives its address")]
    Unreachable(String),
    /// No usable reply came. The request may have arrived.
    #[error("{0}")]
    Unanswered(String),
    /// The reply has a status other than success.
    #[error("{detail}")]
    Refused {
        status: u16,
        detail: String,
        /// A command may have reached its machine all the same.
        may_have_arrived: bool,
    },
}

// Where a registry is, and how to log in there. clap prints these fields' doc comments in `--help`.
#[derive(Clone, clap::Args)]
pub struct Client {
    /// The registry
    #[arg(long, env = "SKILLGRAPH_URL", value_name = "URL", value_parser = parse_base, global = true)]
    #[arg(default_value = "http://127.0.0.1:9090")]
    pub url: Url,

    /// An API token, if the registry has users
    #[arg(long, env = "SKILLGRAPH_TOKEN", hide_env_values = true, global = true)]
    pub token: Option<String>,
}

impl Client {
    /// Builds a request for a path under the registry's URL. Its reply may have any size.
    pub fn request(&self, method: Method, segments: &[&str]) -> Request {
        let mut request = Request::new(method, outbound::with_path_segments(&self.url, segments));
        request.largest_reply = ReplyLimit::UNLIMITED;
        request
    }

    /// Like [`Client::call`], and parses the reply as JSON. An empty reply is null.
    pub async fn call_json(&self, request: Request) -> Result<Value, ClientError> {
        let reply = self.call(request).await?;
        if reply.body.is_empty() {
            return Ok(Value::Null);
        }
        serde_json::from_slice(&reply.body)
            .map_err(|_| ClientError::Unanswered(reply.unusable("is no JSON").cause))
    }

    /// Sends a request with the token. Any status other than success is an error.
    pub async fn call(&self, mut request: Request) -> Result<Reply, ClientError> {
        if let Some(authorization) = self.authorization() {
            request.headers.append(AUTHORIZATION, authorization);
        }
        let http = outbound::Client {
            policy: Arc::new(Policy::allow_all()),
            reply_timeout: REPLY_TIMEOUT,
        };

        match http.call(request).await {
            Ok(reply) if reply.status.is_success() => Ok(reply),
            Ok(reply) => Err(self.refusal(&reply)),
            Err(error) if matches!(error.delivery, Delivery::NotSent) => {
                Err(ClientError::Unreachable(error.cause))
            }
            Err(error) => Err(ClientError::Unanswered(error.cause)),
        }
    }

    /// `None` without a token, and for a token that no header can hold.
    fn authorization(&self) -> Option<HeaderValue> {
        let token = self.token.as_ref()?.trim();
        HeaderValue::try_from(format!("Bearer {token}")).ok()
    }

    /// Reads the reason for a failure from the reply's body, or else from its `x-cause` header.
    fn refusal(&self, reply: &Reply) -> ClientError {
        let status = reply.status.as_u16();
        let problem: Value = serde_json::from_slice(&reply.body).unwrap_or_default();
        let cause_header = reply
            .headers
            .get("x-cause")
            .and_then(|cause| cause.to_str().ok());

        let mut detail = match problem["detail"].as_str().or(cause_header) {
            Some(detail) => detail.to_owned(),
            None => reply.unusable("is a failure").cause,
        };
        if status == 401 && self.token.is_none() {
            detail.push_str("; --token gives one");
        }

        // A proxy that gives up on the registry does not know what the registry has done.
        let is_from_proxy = matches!(status, 502 | 504) && problem["code"].is_null();
        ClientError::Refused {
            status,
            detail,
            may_have_arrived: problem["mayHaveArrived"] == true || is_from_proxy,
        }
    }
}
