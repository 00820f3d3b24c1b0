//! Threads for libraries that recurse as deep as their input nests.

use std::cell::Cell;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;
use std::thread;

use tokio::runtime::{Builder, Handle, Runtime};

/// Address space only: pages are touched as deep as the work goes.
const BYTES_PER_QUERY_TERM: usize = 64 << 10;

/// The stack of the async threads.
pub const USUAL_BYTES: usize = 256 * BYTES_PER_QUERY_TERM;

thread_local! {
    static IS_LARGE: Cell<bool> = const { Cell::new(false) };
}

fn size() -> usize {
    crate::limits::get().max_query_terms.max(4_096) * BYTES_PER_QUERY_TERM
}

/// Waits for the work. The inner error is what it unwound with.
pub fn run<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<thread::Result<T>> {
    if IS_LARGE.get() {
        return Ok(catch_unwind(AssertUnwindSafe(work)));
    }
    thread::scope(|scope| {
        let thread = thread::Builder::new()
            .stack_size(size())
            .spawn_scoped(scope, work);
        thread.map(thread::ScopedJoinHandle::join)
    })
}

/// For work of so few terms that a stack of [`USUAL_BYTES`] is large enough: [`run`] then stays on this thread.
pub fn run_small<T>(work: impl FnOnce() -> T) -> T {
    let was_large = IS_LARGE.replace(true);
    let outcome = work();
    IS_LARGE.set(was_large);
    outcome
}

/// On a pool of such threads, since starting one takes longer than a small query does. They have a
/// low priority, so that heavy work leaves the cores to commands when they come.
pub async fn run_in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, String> {
    static POOL: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
        let begin = || {
            IS_LARGE.set(true);
            // Elsewhere the priority belongs to the whole process.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(5);
        };
        Builder::new_current_thread()
            .thread_name("query")
            .thread_stack_size(size())
            .on_thread_start(begin)
            .build()
    });
    let (pool, caller) = (
        POOL.as_ref().map_err(ToString::to_string)?,
        Handle::current(),
    );
    let task = pool.spawn_blocking(move || {
        let _context = caller.enter();
        work()
    });
    task.await.map_err(|error| error.to_string())
}
