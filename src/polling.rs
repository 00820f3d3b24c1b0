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

/// After so many polls in a row, the task yields to other tasks.
const MAX_POLLS: usize = 8;

// The states of a `WakeRelay`.
const WAITING: u8 = 0;
const POLLING: u8 = 1;
const WOKEN: u8 = 2;

/// The waker that the inner future gets. A wake during a poll is only noted, and any other is
/// passed on to the task's real waker.
#[derive(Default)]
struct WakeRelay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for WakeRelay {
    fn wake(self: Arc<Self>) {
        if self.state.swap(WOKEN, Ordering::SeqCst) == WAITING {
            self.task.wake();
        }
    }
}

/// Polls `future` again at once if it was woken while it was being polled.
pub async fn poll_in_place<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    let relay = Arc::<WakeRelay>::default();
    let waker = Waker::from(Arc::clone(&relay));
    let polling = poll_fn(|context| {
        relay.task.register(context.waker());
        for _ in 0..MAX_POLLS {
            relay.state.store(POLLING, Ordering::SeqCst);
            let result = future.as_mut().poll(&mut Context::from_waker(&waker));
            if result.is_ready() {
                return result;
            }
            let was_woken = relay.state.swap(WAITING, Ordering::SeqCst) != POLLING;
            if !was_woken {
                return Poll::Pending;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    });
    polling.await
}

#[cfg(test)]
mod tests {
    use std::pin::Pin;
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[derive(Default)]
    struct WakeCount(AtomicUsize);

    impl Wake for WakeCount {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Ordering::SeqCst);
        }
    }

    impl WakeCount {
        fn get(&self) -> usize {
            self.0.load(Ordering::SeqCst)
        }
    }

    /// Polls the future as a task would, whose wakes are counted in `task_wakes`.
    fn poll_once<F: Future>(future: Pin<&mut F>, task_wakes: &Arc<WakeCount>) -> Poll<F::Output> {
        let waker = Waker::from(Arc::clone(task_wakes));
        future.poll(&mut Context::from_waker(&waker))
    }

    /// Wakes itself in each poll, and is ready in poll number `polls`.
    fn self_waking(mut polls: usize) -> impl Future<Output = ()> {
        poll_fn(move |context| {
            context.waker().wake_by_ref();
            polls -= 1;
            if polls == 0 {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
    }

    #[test]
    fn a_future_that_wakes_itself_goes_on_without_waking_the_task() {
        let task_wakes = Arc::default();
        let future = pin!(poll_in_place(self_waking(3)));
        assert!(poll_once(future, &task_wakes).is_ready());
        assert_eq!(task_wakes.get(), 0);
    }

    #[test]
    fn a_future_that_keeps_waking_itself_yields() {
        let task_wakes = Arc::default();
        let future = pin!(poll_in_place(self_waking(100)));
        assert!(poll_once(future, &task_wakes).is_pending());
        assert_eq!(task_wakes.get(), 1);
    }

    #[test]
    fn a_later_wake_reaches_the_task() {
        let task_wakes = Arc::default();
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let mut future = pin!(poll_in_place(receiver));
        assert!(poll_once(future.as_mut(), &task_wakes).is_pending());

        sender.send(()).unwrap();
        assert_eq!(task_wakes.get(), 1);
        assert!(poll_once(future, &task_wakes).is_ready());
    }
}
