//! The endings and error texts that several phases of a run share.

use crate::execution::machine::work::{Ending, Work};
use crate::vocabulary::Command;

pub const DELETED: &str = "the skill or its repository has been deleted";
pub const TAKEN_OVER: &str = "another node has taken the machine over";
pub const ADVICE: &str = "look at the machine before you repeat the work";

/// The ending of a run that was cancelled before it sent Start.
pub fn cancelled_before_start() -> Ending {
    Ending::cancellation(
        Work::NotStarted,
        "the run was cancelled before Start was sent",
    )
}

/// The ending of a run that was waiting when somebody halted the machine.
pub fn halted_before_start(halt: Command) -> Ending {
    not_started(format!(
        "a {halt} came while the run waited, and a halt is never cleared automatically"
    ))
}

/// The ending of a run that has failed before it sent Start.
pub fn not_started(reason: impl std::fmt::Display) -> Ending {
    Ending::failure(Work::NotStarted, format!("{reason}; Start was not sent"))
}

/// The ending of a run that can no longer follow or stop work that may still be going on.
pub fn lost_track(reason: &str) -> Ending {
    let error =
        format!("{reason}; no Stop was sent, and the machine may still be moving, so {ADVICE}");
    Ending::failure(Work::Unknown, error)
}

/// The ending of a run whose work may or may not be done.
pub fn unknown_work(reason: &str) -> Ending {
    Ending::failure(Work::Unknown, format!("{reason}; {ADVICE}"))
}
