//! Calls a running registry, for the command line and the simulator.

use std::sync::Arc;
use std::time::Duration;

use http::header::AUTHORIZATION;
use http::{HeaderValue, Method};
use serde_json::Value;
use url::Url;

use crate::catalog::parse_base;
use crate::outbound::{self, Delivery, Policy, Reply, Request};

const LONGEST_WAIT: Duration = Duration::from_secs(3_600);

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("{0}; is the registry running? --url gives its address")]
    Unreachable(String),
    /// The request may have arrived.
    #[error("{0}")]
    Unanswered(String),
    #[error("{detail}")]
    Refused {
        status: u16,
        detail: String,
        /// A command may have reached its machine all the same.
        may_have_arrived: bool,
    },
}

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
    pub fn request(&self, method: Method, segments: &[&str]) -> Request {
        let request = Request::new(method, outbound::under(&self.url, segments));
        Request {
            largest_reply: (usize::MAX, ""),
            ..request
        }
    }

    /// An empty answer is null.
    pub async fn answer(&self, request: Request) -> Result<Value, ClientError> {
        let reply = self.call(request).await?;
        let text = if reply.body.is_empty() {
            &b"null"[..]
        } else {
            &reply.body
        };
        serde_json::from_slice(text)
            .map_err(|_| ClientError::Unanswered(reply.unusable("is no JSON").cause))
    }

    pub async fn call(&self, mut request: Request) -> Result<Reply, ClientError> {
        let header = self
            .token
            .as_ref()
            .map(|token| format!("Bearer {}", token.trim()));
        let header = header.and_then(|header| HeaderValue::try_from(header).ok());
        request
            .headers
            .extend(header.map(|header| (AUTHORIZATION, header)));
        let http = outbound::Client {
            policy: Arc::new(Policy::open()),
            reply_timeout: LONGEST_WAIT,
        };
        let reply = http
            .call(request)
            .await
            .map_err(|error| match error.delivery {
                Delivery::NotSent => ClientError::Unreachable(error.cause),
                _ => ClientError::Unanswered(error.cause),
            })?;
        if reply.status.is_success() {
            return Ok(reply);
        }
        let problem = serde_json::from_slice::<Value>(&reply.body).unwrap_or_default();
        let cause = reply
            .headers
            .get("x-cause")
            .and_then(|cause| cause.to_str().ok());
        let detail = problem["detail"].as_str().or(cause).map(str::to_owned);
        let mut detail = detail.unwrap_or_else(|| reply.unusable("is a failure").cause);
        if reply.status == 401 && self.token.is_none() {
            detail.push_str("; --token gives one");
        }
        let status = reply.status.as_u16();
        // A proxy that gives up on the registry does not know what the registry has done.
        let is_from_proxy = matches!(status, 502 | 504) && problem["code"].is_null();
        let may_have_arrived = problem["mayHaveArrived"] == true || is_from_proxy;
        Err(ClientError::Refused {
            status,
            detail,
            may_have_arrived,
        })
    }
}
