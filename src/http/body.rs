//! Reads a request's body, within the limits on its size, its pace and all bodies together.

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

/// A body of this size never waits for room, so a Stop does not.
const SMALL_KIB: usize = 64;
const BODIES_AT_ONCE: usize = 8;

/// In KiB.
static ROOM: LazyLock<Arc<Semaphore>> = LazyLock::new(|| {
    Arc::new(Semaphore::new(
        BODIES_AT_ONCE * (limits::get().max_body_mib << 10),
    ))
});

/// Gives its room back when the last use of the bytes ends.
#[derive(Default)]
struct Held(Vec<u8>, Vec<OwnedSemaphorePermit>);

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

pub async fn read(request: Request, patience: Duration) -> Result<Bytes, Problem> {
    let most = limits::get().max_body_mib;
    let too_large = || {
        Code::BodyTooLarge.because(format!(
            "the body is larger than {most} MiB; see --max-body-mib"
        ))
    };
    let announced = request
        .headers()
        .get(CONTENT_LENGTH)
        .and_then(|value| value.to_str().ok());
    if announced
        .and_then(|text| text.parse().ok())
        .is_some_and(|n: usize| n > limits::mib(most))
    {
        discard(request).await;
        return Err(too_large());
    }
    let (mut body, mut held, mut room) = (request.into_body(), Held::default(), SMALL_KIB);
    let begun = Instant::now();
    loop {
        let earned = Duration::from_millis(held.0.len() as u64);
        let frame = timeout_at(
            (begun + earned).min(Instant::now()) + patience,
            body.frame(),
        )
        .await;
        let frame = frame.map_err(|_| {
            Code::RequestTimeout.because(format!(
                "the body has paused for {patience:?}, or comes at under 1 kB/s; see --client-timeout"
            ))
        })?;
        let Some(frame) = frame else {
            return Ok(Bytes::from_owner(held));
        };
        let frame =
            frame.map_err(|e| Code::InvalidRequest.because(format!("the body broke off: {e}")))?;
        held.0
            .extend_from_slice(&frame.into_data().unwrap_or_default());
        let more = (held.0.len() >> 10).saturating_sub(room);
        let refusal = match Arc::clone(&ROOM).try_acquire_many_owned(more as u32) {
            _ if held.0.len() > limits::mib(most) => too_large(),
            Ok(permit) => {
                room += more;
                held.1.extend((more > 0).then_some(permit));
                continue;
            }
            Err(_) => Code::Busy.because(format!(
                "large bodies of {BODIES_AT_ONCE} times --max-body-mib are under way; try again"
            )),
        };
        drop(held);
        discard(Request::new(body)).await;
        return Err(refusal);
    }
}

/// Keeps the work on a large body from holding up other requests.
pub fn sparing<T>(length: usize, work: impl FnOnce() -> T) -> T {
    if length > SMALL_KIB << 10 {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}

pub fn is_form(request: &Request) -> bool {
    request
        .headers()
        .get(CONTENT_TYPE)
        .is_some_and(|label| label.as_bytes().starts_with(b"multipart/form-data"))
}

pub async fn form(request: Request, patience: Duration) -> Result<Multipart, Problem> {
    let (parts, body) = request.into_parts();
    let bytes = read(Request::from_parts(parts.clone(), body), patience).await?;
    let form = Multipart::from_request(Request::from_parts(parts, bytes.into()), &()).await;
    form.map_err(|error| unreadable_form(&error.body_text()))
}

impl From<MultipartError> for Problem {
    fn from(error: MultipartError) -> Self {
        unreadable_form(&error.body_text())
    }
}

fn unreadable_form(cause: &str) -> Problem {
    Code::InvalidRequest.because(format!("the form cannot be read: {cause}"))
}

/// Many clients read no reply until they have sent everything.
pub async fn discard(request: Request) {
    if !request.headers().contains_key(EXPECT) {
        let most = limits::mib(limits::get().max_body_mib.max(64)).saturating_mul(8);
        let mut rest = Limited::new(request.into_body(), most);
        let reading = async {
            while let Ok(Some(Ok(_))) = timeout(Duration::from_millis(500), rest.frame()).await {}
        };
        let _ = timeout(Duration::from_secs(10), reading).await;
    }
}
