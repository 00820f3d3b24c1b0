//! A thread for libraries that recurse as deep as their input nests.

use std::io;
use std::thread;

/// Address space only: pages are touched as deep as the work goes.
const STACK_BYTES: usize = 256 << 20;

/// Waits for the work. The inner error is what it unwound with.
pub fn run<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<thread::Result<T>> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        thread.map(thread::ScopedJoinHandle::join)
    })
}
