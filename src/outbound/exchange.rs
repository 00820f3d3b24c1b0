//! Speaks HTTP/1.1 on an open connection, for one request and its reply.

use bytes::Bytes;
use http::header::{ACCEPT, CONTENT_LENGTH, HOST, TRANSFER_ENCODING, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use url::{Position, Url};

use super::connection::Stream;
use super::message::{Reply, ReplyLimit, Request};
use crate::limits;

type AnyError = Box<dyn std::error::Error + Send + Sync>;

/// Sends the request, and reads the whole reply. The caller sets the time limit.
pub async fn exchange(stream: Box<dyn Stream>, request: Request) -> Result<Reply, AnyError> {
    let limit = request.largest_reply;
    let message = http_request(request.method, &request.url, request.headers, request.body)?;
    // Small embedded servers match header names by their usual capitals.
    let (mut sender, connection) = http1::Builder::new()
        .title_case_headers(true)
        .handshake(TokioIo::new(stream))
        .await?;

    let read_reply = async {
        let (head, body) = sender.send_request(message).await?.into_parts();
        let body = read_body(body, limit).await?;
        Ok(Reply {
            endpoint: request.url,
            status: head.status,
            headers: head.headers,
            body,
        })
    };
    // The connection is driven here, since a task of its own would cost two changes of thread.
    // If the connection fails, `read_reply` fails too.
    let drive_connection = async {
        let _ = connection.await;
        std::future::pending().await
    };
    tokio::select! {
        biased;
        never = drive_connection => never,
        reply = read_reply => reply,
    }
}

/// Adds the headers that every request has, and sets the framing.
fn http_request(
    method: Method,
    url: &Url,
    mut headers: HeaderMap,
    body: Bytes,
) -> Result<http::Request<Full<Bytes>>, AnyError> {
    let host_and_port = &url[Position::BeforeHost..Position::AfterPort];
    headers.insert(HOST, host_and_port.try_into()?);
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

    let path_and_query = &url[Position::BeforePath..Position::AfterQuery];
    let mut message = http::Request::builder()
        .method(method)
        .uri(path_and_query)
        .body(Full::new(body))?;
    *message.headers_mut() = headers;
    Ok(message)
}

async fn read_body(body: Incoming, limit: ReplyLimit) -> Result<Bytes, AnyError> {
    let ReplyLimit { max_mib, hint } = limit;
    match Limited::new(body, limits::mib(max_mib)).collect().await {
        Ok(collected) => Ok(collected.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => {
            Err(format!("it is larger than {max_mib} MiB; {hint}").into())
        }
        Err(error) => Err(error),
    }
}
