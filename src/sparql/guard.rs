//! Runs SPARQL work on a large stack, and ends it when it takes too long, holds too much, or has
//! been abandoned.
//!
//! The evaluator looks for cancellation only when it reads the dataset, which a large join or
//! sort may never do again. But all its work copies terms, so each term reports here, and an
//! exhausted allowance unwinds the thread.

use std::cell::{Cell, RefCell};
use std::panic::resume_unwind;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::SparqlError;
use crate::limits;

const STEPS_PER_CHECK: u32 = 512;
const LARGE_BYTES: usize = 1 << 16;

thread_local! {
    static END: RefCell<Option<(Instant, CancellationToken)>> = const { RefCell::new(None) };
    static STEPS: Cell<u32> = const { Cell::new(0) };
    static FREE_BYTES: Cell<isize> = const { Cell::new(isize::MAX) };
    static PASSING_BYTES: Cell<usize> = const { Cell::new(0) };
}

enum Exhausted {
    Time,
    Memory,
    Text,
}

pub fn run<T: Send, E: From<SparqlError> + Send>(
    timeout: Duration,
    abandoned: &CancellationToken,
    work: impl FnOnce() -> Result<T, E> + Send,
) -> Result<T, E> {
    let memory = limits::get().max_query_memory_mib;
    let outcome = crate::large_stack::run(|| {
        PASSING_BYTES.set(0);
        END.set(
            Instant::now()
                .checked_add(timeout)
                .map(|end| (end, abandoned.clone())),
        );
        FREE_BYTES.set(isize::try_from(limits::mib(memory)).unwrap_or(isize::MAX));
        work()
    });
    let error = match outcome {
        Ok(Ok(result)) => return result,
        Ok(Err(cause)) => match cause.downcast_ref() {
            Some(Exhausted::Time) => SparqlError::Timeout(timeout),
            Some(Exhausted::Memory) => SparqlError::TooLarge(format!(
                "the evaluation needs more than {memory} MiB of memory; narrow the query, or \
                 raise --max-query-memory-mib"
            )),
            Some(Exhausted::Text) => {
                SparqlError::TooLarge(format!("REPLACE takes texts of up to {LARGE_BYTES} bytes"))
            }
            None => SparqlError::Internal("the evaluator broke off".to_owned()),
        },
        Err(error) => SparqlError::Internal(format!("no thread could be started: {error}")),
    };
    Err(error.into())
}

/// Notes that the evaluation now holds this much more memory.
pub fn hold(bytes: usize) {
    FREE_BYTES.set(FREE_BYTES.get().saturating_sub_unsigned(bytes));
    if FREE_BYTES.get() < 0 {
        resume_unwind(Box::new(Exhausted::Memory));
    }
    STEPS.set(STEPS.get().wrapping_add(1));
    let is_over = |(end, abandoned): &(Instant, CancellationToken)| {
        Instant::now() > *end || abandoned.is_cancelled()
    };
    if (STEPS.get().is_multiple_of(STEPS_PER_CHECK) || bytes > LARGE_BYTES)
        && END.with_borrow(|end| end.as_ref().is_some_and(is_over))
    {
        resume_unwind(Box::new(Exhausted::Time));
    }
}

pub fn let_go(bytes: usize) {
    FREE_BYTES.set(FREE_BYTES.get().saturating_add_unsigned(bytes));
}

/// For a string whose end nobody reports. A large one counts until the next row.
pub fn pass(bytes: usize) {
    if bytes > LARGE_BYTES {
        PASSING_BYTES.set(PASSING_BYTES.get().saturating_add(bytes));
        hold(bytes);
    }
}

/// Replacing may take quadratic time, and cannot be interrupted.
pub fn before_replacing(length: usize) {
    if length > LARGE_BYTES {
        resume_unwind(Box::new(Exhausted::Text));
    } else if length > 1_000 {
        STEPS.set(STEPS_PER_CHECK - 1);
        hold(0);
    }
}

pub fn next_row() {
    let_go(PASSING_BYTES.take());
}
