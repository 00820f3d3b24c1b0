//! Runs SPARQL work on a large stack, and ends it when it takes too long, holds too much memory,
//! or has been abandoned.
//!
//! The evaluator looks for cancellation only when it reads the dataset, which a large join or
//! sort may never do again. But all its work copies terms. So each copy is charged here, to a
//! budget that belongs to the thread, and an exhausted budget unwinds the thread.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::resume_unwind;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::error::SparqlError;
use crate::{large_stack, limits};

/// Reading the clock costs more than a charge, so only one charge in so many does it.
const CHARGES_PER_DEADLINE_CHECK: u32 = 512;

/// A string above this size is large: it always checks the deadline, and `REPLACE` refuses it.
const LARGE_STRING_BYTES: usize = 1 << 16;

/// A `REPLACE` on a text above this size checks the deadline first.
const SLOW_REPLACE_BYTES: usize = 1_000;

thread_local! {
    static DEADLINE: RefCell<Option<Deadline>> = const { RefCell::new(None) };
    static CHARGE_COUNT: Cell<u32> = const { Cell::new(0) };
    static FREE_BYTES: Cell<isize> = const { Cell::new(isize::MAX) };
    /// What [`charge_for_row`] has charged since the current row began.
    static ROW_BYTES: Cell<usize> = const { Cell::new(0) };
}

struct Deadline {
    time: Instant,
    abandoned: CancellationToken,
}

impl Deadline {
    fn has_passed(&self) -> bool {
        Instant::now() > self.time || self.abandoned.is_cancelled()
    }
}

/// The payload with which the thread unwinds.
enum Exceeded {
    Time,
    Memory,
    ReplaceLength,
}

/// Runs `work` with a fresh budget, and turns an exhausted budget into an error.
pub fn run<T: Send, E: From<SparqlError> + Send>(
    timeout: Duration,
    abandoned: &CancellationToken,
    work: impl FnOnce() -> Result<T, E> + Send,
) -> Result<T, E> {
    let outcome = large_stack::run(|| {
        reset(timeout, abandoned);
        work()
    });
    let error = match outcome {
        Ok(Ok(result)) => return result,
        Ok(Err(payload)) => error_for_unwind(payload, timeout),
        Err(error) => SparqlError::Internal(format!("no thread could be started: {error}")),
    };
    Err(error.into())
}

fn reset(timeout: Duration, abandoned: &CancellationToken) {
    let deadline = Instant::now().checked_add(timeout).map(|time| Deadline {
        time,
        abandoned: abandoned.clone(),
    });
    let max_bytes = limits::mib(limits::get().max_query_memory_mib);
    ROW_BYTES.set(0);
    DEADLINE.set(deadline);
    FREE_BYTES.set(isize::try_from(max_bytes).unwrap_or(isize::MAX));
}

fn error_for_unwind(payload: Box<dyn Any + Send>, timeout: Duration) -> SparqlError {
    match payload.downcast_ref() {
        Some(Exceeded::Time) => SparqlError::Timeout(timeout),
        Some(Exceeded::Memory) => SparqlError::TooLarge(format!(
            "the evaluation needs more than {} MiB of memory; narrow the query, or \
             raise --max-query-memory-mib",
            limits::get().max_query_memory_mib
        )),
        Some(Exceeded::ReplaceLength) => SparqlError::TooLarge(format!(
            "REPLACE takes texts of up to {LARGE_STRING_BYTES} bytes"
        )),
        None => SparqlError::Internal("the evaluator broke off".to_owned()),
    }
}

/// Notes that the evaluation holds this much more memory. Unwinds if the memory or the time is up.
pub fn charge(bytes: usize) {
    FREE_BYTES.set(FREE_BYTES.get().saturating_sub_unsigned(bytes));
    if FREE_BYTES.get() < 0 {
        resume_unwind(Box::new(Exceeded::Memory));
    }

    let count = CHARGE_COUNT.get().wrapping_add(1);
    CHARGE_COUNT.set(count);
    let is_check_due =
        count.is_multiple_of(CHARGES_PER_DEADLINE_CHECK) || bytes > LARGE_STRING_BYTES;
    if is_check_due && has_deadline_passed() {
        resume_unwind(Box::new(Exceeded::Time));
    }
}

fn has_deadline_passed() -> bool {
    DEADLINE.with_borrow(|deadline| deadline.as_ref().is_some_and(Deadline::has_passed))
}

/// Notes that the evaluation has freed memory that was charged.
pub fn refund(bytes: usize) {
    FREE_BYTES.set(FREE_BYTES.get().saturating_add_unsigned(bytes));
}

/// Charges for a string that the evaluator frees without telling us. A large string counts until
/// [`next_row`], and a small one not at all.
pub fn charge_for_row(bytes: usize) {
    if bytes > LARGE_STRING_BYTES {
        ROW_BYTES.set(ROW_BYTES.get().saturating_add(bytes));
        charge(bytes);
    }
}

/// Refunds what [`charge_for_row`] has charged.
pub fn next_row() {
    refund(ROW_BYTES.take());
}

/// Comes before each `REPLACE`, which may take quadratic time and cannot be interrupted.
pub fn check_before_replace(text_bytes: usize) {
    if text_bytes > LARGE_STRING_BYTES {
        resume_unwind(Box::new(Exceeded::ReplaceLength));
    }
    if text_bytes > SLOW_REPLACE_BYTES {
        // With this count, the next charge checks the deadline.
        CHARGE_COUNT.set(CHARGES_PER_DEADLINE_CHECK - 1);
        charge(0);
    }
}
