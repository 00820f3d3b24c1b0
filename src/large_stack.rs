//! A thread for libraries that recurse as deep as their input nests.

use std::io;
use std::thread;

/// Address space only: pages are touched as deep as the work goes.
const BYTES_PER_QUERY_TERM: usize = 64 << 10;

/// Waits for the work. The inner error is what it unwound with.
pub fn run<T: Send>(work: impl FnOnce() -> T + Send) -> io::Result<thread::Result<T>> {
    let bytes = crate::limits::get().max_query_terms.max(4_096) * BYTES_PER_QUERY_TERM;
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(bytes).spawn_scoped(scope, work);
        thread.map(thread::ScopedJoinHandle::join)
    })
}

/// For a thread of [`run`], so that heavy work leaves the cores to commands when they come.
pub fn yield_to_other_threads() {
    // Elsewhere the priority belongs to the whole process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(5);
}
