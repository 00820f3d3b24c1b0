//! The request and the reply of an HTTP call. Both hold their whole body in memory.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use url::Url;

use super::error::{CallError, Delivery};
use crate::limits;

/// How much of a reply's body an error message quotes.
const QUOTED_BODY_BYTES: usize = 300;

#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub largest_reply: ReplyLimit,
}

/// How large the body of a reply may be.
#[derive(Clone, Copy)]
pub struct ReplyLimit {
    pub max_mib: usize,
    /// What the error says about the limit, such as the flag that raises it.
    pub hint: &'static str,
}

impl ReplyLimit {
    pub const UNLIMITED: Self = Self {
        max_mib: usize::MAX,
        hint: "",
    };
}

impl Request {
    /// A request without a body, with the limit for a device's reply.
    pub fn new(method: Method, url: Url) -> Self {
        let max_reply_mib = limits::get().max_device_reply_mib;
        Self {
            method,
            url,
            headers: HeaderMap::new(),
            body: Bytes::new(),
            largest_reply: ReplyLimit {
                max_mib: max_reply_mib,
                hint: "see --max-device-reply-mib",
            },
        }
    }

    pub fn with_json(mut self, json: &serde_json::Value) -> Self {
        let content_type = HeaderValue::from_static("application/json");
        self.headers.insert(CONTENT_TYPE, content_type);
        self.body = json.to_string().into();
        self
    }
}

/// A complete reply, with any status.
pub struct Reply {
    /// The URL that has answered.
    pub endpoint: Url,
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Reply {
    /// Turns any status but 2xx into an error.
    pub fn into_success(self) -> Result<Self, CallError> {
        if self.status.is_success() {
            Ok(self)
        } else if self.status.is_redirection() {
            Err(self.unusable("is a redirect, which is never followed"))
        } else {
            Err(self.unusable("is a failure"))
        }
    }

    /// The error for a reply that the caller cannot use. `why` follows "the answer of the URL".
    ///
    /// Only a 4xx status shows that the command had no effect.
    pub fn unusable(&self, why: &str) -> CallError {
        let delivery = if self.status.is_client_error() {
            Delivery::Refused
        } else {
            Delivery::Arrived
        };
        let quoted_bytes = &self.body[..self.body.len().min(QUOTED_BODY_BYTES)];
        let cause = format!(
            "the answer of {} {why}: {} {:?}",
            self.endpoint,
            self.status,
            String::from_utf8_lossy(quoted_bytes).trim()
        );
        CallError::new(self.endpoint.to_string(), delivery, cause)
    }
}
