//! Runs SPARQL work on a large stack, and ends it when it takes too long or holds too much.
//!
//! The evaluator looks for cancellation only when it reads the dataset, which a large join or
//! sort may never do again. But all its work copies terms, so each term reports here, and an
//! exhausted allowance unwinds the thread.

use std::cell::Cell;
use std::panic::resume_unwind;
use std::time::{Duration, Instant};

use super::SparqlError;

const MAX_HELD_BYTES: usize = 1 << 30;
const STEPS_PER_CHECK: u32 = 4_096;

thread_local! {
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    static STEPS: Cell<u32> = const { Cell::new(0) };
    static HELD_BYTES: Cell<usize> = const { Cell::new(0) };
}

enum Exhausted {
    Time,
    Memory,
}

pub fn run<T: Send, E: From<SparqlError> + Send>(
    timeout: Duration,
    work: impl FnOnce() -> Result<T, E> + Send,
) -> Result<T, E> {
    let outcome = crate::large_stack::run(|| {
        DEADLINE.set(Instant::now().checked_add(timeout));
        work()
    });
    let error = match outcome {
        Ok(Ok(result)) => return result,
        Ok(Err(cause)) => match cause.downcast_ref() {
            Some(Exhausted::Time) => SparqlError::Timeout(timeout),
            Some(Exhausted::Memory) => SparqlError::TooLarge(format!(
                "the evaluation needs more than {} MiB of memory; narrow the query",
                MAX_HELD_BYTES >> 20
            )),
            None => SparqlError::Internal("the evaluator broke off".to_owned()),
        },
        Err(error) => SparqlError::Internal(format!("no thread could be started: {error}")),
    };
    Err(error.into())
}

/// Notes that the evaluation now holds this much more memory.
pub fn hold(bytes: usize) {
    HELD_BYTES.set(HELD_BYTES.get() + bytes);
    if HELD_BYTES.get() > MAX_HELD_BYTES {
        resume_unwind(Box::new(Exhausted::Memory));
    }
    STEPS.set(STEPS.get().wrapping_add(1));
    let is_due = STEPS.get().is_multiple_of(STEPS_PER_CHECK) || bytes > 1 << 16;
    if is_due && DEADLINE.get().is_some_and(|deadline| Instant::now() > deadline) {
        resume_unwind(Box::new(Exhausted::Time));
    }
}

pub fn let_go(bytes: usize) {
    HELD_BYTES.set(HELD_BYTES.get().saturating_sub(bytes));
}
