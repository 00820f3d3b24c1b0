//! Runs work on threads with a large stack.
//!
//! The SPARQL engine and the JSON-LD parser recurse as deep as their input nests, and a stack
//! overflow would end the whole process.

use std::cell::Cell;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;
use std::thread;

use tokio::runtime::{Builder, Handle, Runtime};

use crate::limits;

/// The stack that one term of a query may take. This reserves only address space: pages are touched
/// as deep as the work goes.
const BYTES_PER_QUERY_TERM: usize = 64 << 10;

/// A large stack has room for at least so many terms, however low `--max-query-terms` is.
const MIN_TERMS: usize = 4_096;

/// The stack size of the async threads.
pub const ASYNC_STACK_BYTES: usize = 256 * BYTES_PER_QUERY_TERM;

/// How far the priority of the pool's threads is lowered.
#[cfg(target_os = "linux")]
const POOL_NICENESS: i32 = 5;

/// The runtime is there only for its pool of blocking threads.
static POOL: LazyLock<io::Result<Runtime>> = LazyLock::new(new_pool);

thread_local! {
    /// Whether this thread's stack is large enough for the work that it is doing.
    static IS_LARGE: Cell<bool> = const { Cell::new(false) };
}

fn stack_bytes() -> usize {
    limits::get().max_query_terms.max(MIN_TERMS) * BYTES_PER_QUERY_TERM
}

/// Runs the work on a large stack and waits for it. A thread is started unless this one will do.
///
/// The outer error means that no thread could be started. The inner one is what the work unwound
/// with.
pub fn run<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<thread::Result<T>> {
    if IS_LARGE.get() {
        return Ok(catch_unwind(AssertUnwindSafe(work)));
    }
    thread::scope(|scope| {
        let thread = thread::Builder::new()
            .stack_size(stack_bytes())
            .spawn_scoped(scope, work);
        thread.map(thread::ScopedJoinHandle::join)
    })
}

/// Runs work of so few terms that a stack of [`ASYNC_STACK_BYTES`] is large enough. Within that work,
/// [`run`] stays on this thread.
pub fn run_small<T>(work: impl FnOnce() -> T) -> T {
    let was_large = IS_LARGE.replace(true);
    let outcome = work();
    IS_LARGE.set(was_large);
    outcome
}

/// Runs the work on a pool of large-stack threads, since starting one takes longer than a small
/// query does.
///
/// Those threads have a low priority, so that heavy work leaves the cores to commands.
pub async fn run_in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, String> {
    let pool = POOL.as_ref().map_err(ToString::to_string)?;
    let callers_runtime = Handle::current();
    let task = pool.spawn_blocking(move || {
        let _context = callers_runtime.enter();
        work()
    });
    task.await.map_err(|error| error.to_string())
}

fn new_pool() -> io::Result<Runtime> {
    Builder::new_current_thread()
        .thread_name("query")
        .thread_stack_size(stack_bytes())
        .on_thread_start(set_up_pool_thread)
        .build()
}

fn set_up_pool_thread() {
    IS_LARGE.set(true);
    // On other systems, the priority belongs to the whole process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(POOL_NICENESS);
}
