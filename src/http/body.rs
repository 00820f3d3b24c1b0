//! Reads a request's body into memory.
//!
//! Three limits apply: the size of the body, its pace, and the size of all bodies together.

use std::fmt::Display;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, EXPECT};
use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};

use super::problem::{Code, Problem};
use crate::limits;

const KIB: usize = 1024;

/// A body up to this size needs no share of the budget, so uploads cannot keep a Stop out.
const SMALL_BODY_KIB: usize = 64;

/// How many bodies of the largest size fit into the budget.
const BODIES_AT_ONCE: usize = 8;

/// The memory for all large bodies together. One permit is one KiB.
static MEMORY_BUDGET: LazyLock<Arc<Semaphore>> = LazyLock::new(|| {
    let max_body_kib = limits::get().max_body_mib * KIB;
    Arc::new(Semaphore::new(BODIES_AT_ONCE * max_body_kib))
});

/// The bytes of a body, with their share of the budget. Dropping the buffer returns that share.
struct Buffer {
    bytes: Vec<u8>,
    permits: Vec<OwnedSemaphorePermit>,
    /// How large the body may get before it needs more permits.
    granted_kib: usize,
}

impl Buffer {
    fn new() -> Self {
        Self {
            bytes: Vec::new(),
            permits: Vec::new(),
            granted_kib: SMALL_BODY_KIB,
        }
    }

    /// Fails if the body gets too large, or if the budget is used up.
    fn append(&mut self, data: &[u8]) -> Result<(), Problem> {
        self.bytes.extend_from_slice(data);
        check_length(self.bytes.len())?;

        let missing_kib = (self.bytes.len() / KIB).saturating_sub(self.granted_kib);
        if missing_kib == 0 {
            return Ok(());
        }
        let budget = Arc::clone(&MEMORY_BUDGET);
        let Ok(permit) = budget.try_acquire_many_owned(missing_kib as u32) else {
            return Err(Code::Busy.because(format!(
                "large bodies of {BODIES_AT_ONCE} times --max-body-mib are under way; try again"
            )));
        };
        self.granted_kib += missing_kib;
        self.permits.push(permit);
        Ok(())
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Reads the whole body. It counts against the budget until the last use of the bytes ends.
pub async fn read(request: Request, client_timeout: Duration) -> Result<Bytes, Problem> {
    if let Some(length) = content_length(&request)
        && let Err(problem) = check_length(length)
    {
        discard(request).await;
        return Err(problem);
    }

    let mut body = request.into_body();
    let mut buffer = Buffer::new();
    let started = Instant::now();
    loop {
        let deadline = next_frame_deadline(started, buffer.bytes.len(), client_timeout);
        let Ok(frame) = timeout_at(deadline, body.frame()).await else {
            return Err(Code::RequestTimeout.because(format!(
                "the body has paused for {client_timeout:?}, or comes at under 1 kB/s; see \
                 --client-timeout"
            )));
        };
        let data = match frame {
            Some(Ok(frame)) => frame.into_data().unwrap_or_default(),
            Some(Err(error)) => {
                return Err(Code::InvalidRequest.because(format!("the body broke off: {error}")));
            }
            None => return Ok(Bytes::from_owner(buffer)),
        };

        let appended = buffer.append(&data);
        drop(data);
        if let Err(problem) = appended {
            // Discarding can take seconds, and other requests need the budget meanwhile.
            drop(buffer);
            discard(Request::new(body)).await;
            return Err(problem);
        }
    }
}

fn content_length(request: &Request) -> Option<usize> {
    let header = request.headers().get(CONTENT_LENGTH)?;
    header.to_str().ok()?.parse().ok()
}

fn check_length(length: usize) -> Result<(), Problem> {
    let max_mib = limits::get().max_body_mib;
    if length > limits::mib(max_mib) {
        return Err(Code::BodyTooLarge.because(format!(
            "the body is larger than {max_mib} MiB; see --max-body-mib"
        )));
    }
    Ok(())
}

/// A client may neither pause for `client_timeout`, nor fall that far behind a pace of one byte
/// per millisecond.
fn next_frame_deadline(started: Instant, received: usize, client_timeout: Duration) -> Instant {
    let due_at_slowest_pace = started + Duration::from_millis(received as u64);
    due_at_slowest_pace.min(Instant::now()) + client_timeout
}

/// Does `work` on a body of `length` bytes, so that a large one does not hold up other requests.
pub fn block_if_large<T>(length: usize, work: impl FnOnce() -> T) -> T {
    if length > SMALL_BODY_KIB * KIB {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}

pub fn is_multipart(request: &Request) -> bool {
    let content_type = request.headers().get(CONTENT_TYPE);
    content_type.is_some_and(|value| value.as_bytes().starts_with(b"multipart/form-data"))
}

/// Reads a multipart form within the same limits as any other body.
pub async fn read_multipart(
    request: Request,
    client_timeout: Duration,
) -> Result<Multipart, Problem> {
    let (parts, body) = request.into_parts();
    let bytes = read(Request::from_parts(parts.clone(), body), client_timeout).await?;

    let buffered = Request::from_parts(parts, bytes.into());
    Multipart::from_request(buffered, &())
        .await
        .map_err(|error| unreadable_form(error.body_text()))
}

impl From<MultipartError> for Problem {
    fn from(error: MultipartError) -> Self {
        unreadable_form(error.body_text())
    }
}

pub fn unreadable_form(cause: impl Display) -> Problem {
    Code::InvalidRequest.because(format!("the form cannot be read: {cause}"))
}

/// Reads and drops the body of a refused request, as far as that is reasonable.
///
/// Many clients read no reply until they have sent everything.
pub async fn discard(request: Request) {
    const MAX_PAUSE: Duration = Duration::from_millis(500);
    const MAX_DURATION: Duration = Duration::from_secs(10);
    // A refused body is often over the size limit, so a multiple of that limit is read.
    const SIZE_LIMIT_FACTOR: usize = 8;
    const MIN_SIZE_LIMIT_MIB: usize = 64;

    // A client that waits for `100 Continue` sends nothing unless the body is read.
    if request.headers().contains_key(EXPECT) {
        return;
    }

    let size_limit = limits::mib(limits::get().max_body_mib.max(MIN_SIZE_LIMIT_MIB));
    let max_bytes = size_limit.saturating_mul(SIZE_LIMIT_FACTOR);
    let mut rest = Limited::new(request.into_body(), max_bytes);
    let read_to_end =
        async { while let Ok(Some(Ok(_))) = timeout(MAX_PAUSE, rest.frame()).await {} };
    let _ = timeout(MAX_DURATION, read_to_end).await;
}
