//! Keeps a task on its thread while it only wakes itself.
//!
//! The futures of one task often wake each other. An HTTP connection does so when it hands the
//! request's body to the handler, and a machine's owner does so at a driver's gate. Tokio puts such
//! a task at the end of its queue and wakes a second thread for it, which delays each command.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;

/// After so many polls in a row, other tasks get their turn.
const MAX_POLLS: usize = 8;

const WAITING: u8 = 0;
const POLLING: u8 = 1;
const WOKEN: u8 = 2;

#[derive(Default)]
struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        if self.state.swap(WOKEN, Ordering::SeqCst) == WAITING {
            self.task.wake();
        }
    }
}

/// Polls `future` again at once if it was woken while it was being polled.
pub async fn poll_in_place<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    let relay = Arc::<Relay>::default();
    let waker = Waker::from(Arc::clone(&relay));
    let polling = poll_fn(|context| {
        relay.task.register(context.waker());
        for _ in 0..MAX_POLLS {
            relay.state.store(POLLING, Ordering::SeqCst);
            let result = future.as_mut().poll(&mut Context::from_waker(&waker));
            if result.is_ready() || relay.state.swap(WAITING, Ordering::SeqCst) == POLLING {
                return result;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    });
    polling.await
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[derive(Default)]
    struct WakeCount(AtomicUsize);

    impl Wake for WakeCount {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Ordering::SeqCst);
        }
    }

    /// Polls it once, and returns whether it has ended and the count of its task's wakes.
    fn poll_once(future: std::pin::Pin<&mut impl Future>) -> (bool, Arc<WakeCount>) {
        let count = Arc::<WakeCount>::default();
        let waker = Waker::from(Arc::clone(&count));
        (
            future.poll(&mut Context::from_waker(&waker)).is_ready(),
            count,
        )
    }

    #[test]
    fn a_future_that_wakes_itself_goes_on_but_not_for_ever() {
        for (mut wakes, expected) in [(3, (true, 0)), (100, (false, 1))] {
            let waking = poll_fn(|context| {
                context.waker().wake_by_ref();
                wakes -= 1;
                if wakes == 0 {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                }
            });
            let (is_ready, count) = poll_once(pin!(poll_in_place(waking)));
            assert_eq!((is_ready, count.0.load(Ordering::SeqCst)), expected);
        }
    }

    #[test]
    fn a_later_wake_reaches_the_task() {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let mut future = pin!(poll_in_place(receiver));
        let (is_ready, count) = poll_once(future.as_mut());
        sender.send(()).unwrap();
        assert_eq!((is_ready, count.0.load(Ordering::SeqCst)), (false, 1));
        assert!(poll_once(future).0);
    }
}
