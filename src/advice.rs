//! What a person is told about a run that has ended without a result. The command line and the
//! console share these sentences.

use crate::execution::runs::Work;

/// One sentence: what is known about the work, and what to do next.
pub fn after_failure(work: Work) -> &'static str {
    match work {
        Work::NotStarted => "The work was not started, so it is safe to try again.",
        Work::Done => {
            "The work was done, but its result is missing, so check the part and do not repeat \
             the work."
        }
        Work::Halted => {
            "The machine halted before the work was complete, so check the part and reset the \
             machine before you try again."
        }
        Work::Unknown => {
            "Nobody knows whether the work was done, and the machine may still be moving, so look \
             at it before you try again."
        }
    }
}
