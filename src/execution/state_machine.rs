//! The transitions of PackML (ISA-TR88.00.02), the state machine that skills follow.
//!
//! A command leads to an acting state, such as Starting. The device leaves that by itself.

use crate::vocabulary::{Command, State};

/// The state that a command leads to. `None` if the state does not allow the command.
pub fn after_command(state: State, command: Command) -> Option<State> {
    use State::*;
    match (command, state) {
        (Command::Start, Idle) => Some(Starting),
        (Command::Reset, Complete | Stopped) => Some(Resetting),
        (Command::Hold, Execute) => Some(Holding),
        (Command::Unhold, Held) => Some(Unholding),
        (Command::Suspend, Execute) => Some(Suspending),
        (Command::Unsuspend, Suspended) => Some(Unsuspending),
        (Command::Clear, Aborted) => Some(Clearing),
        (Command::Stop, Stopping | Stopped | Clearing | Aborting | Aborted) => None,
        (Command::Stop, _) => Some(Stopping),
        (Command::Abort, Aborting | Aborted) => None,
        (Command::Abort, _) => Some(Aborting),
        _ => None,
    }
}

/// Where an acting state leads when its work is done. `None` for a state that waits.
pub fn after_completion(state: State) -> Option<State> {
    use State::*;
    match state {
        Starting | Unholding | Unsuspending => Some(Execute),
        Execute => Some(Completing),
        Completing => Some(Complete),
        Resetting => Some(Idle),
        Holding => Some(Held),
        Suspending => Some(Suspended),
        Stopping | Clearing => Some(Stopped),
        Aborting => Some(Aborted),
        Idle | Complete | Held | Suspended | Stopped | Aborted => None,
    }
}

/// Somebody halted or paused the machine, or it did so itself. Only a person ends that.
pub fn needs_an_operator(state: State) -> bool {
    use State::*;
    matches!(
        state,
        Holding
            | Held
            | Suspending
            | Suspended
            | Stopping
            | Stopped
            | Aborting
            | Aborted
            | Clearing
    )
}

/// The machine has work in hand, even if that is paused.
pub fn is_at_work(state: State) -> bool {
    !is_halted(state) && !matches!(state, State::Idle | State::Complete | State::Resetting)
}

/// A Stop or Abort has taken effect, and no Reset has followed.
pub fn is_halted(state: State) -> bool {
    use State::*;
    matches!(state, Stopping | Stopped | Aborting | Aborted | Clearing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_idle_machine_can_be_started() {
        for &state in State::ALL.iter() {
            let can_start = after_command(state, Command::Start).is_some();
            assert_eq!(can_start, state == State::Idle, "{state}");
        }
    }

    #[test]
    fn stop_is_allowed_in_every_state_that_is_not_halted() {
        for &state in State::ALL.iter() {
            let can_stop = after_command(state, Command::Stop).is_some();
            assert_eq!(can_stop, !is_halted(state), "{state}");
        }
    }
}
