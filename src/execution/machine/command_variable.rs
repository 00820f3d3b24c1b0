//! Finds out whether a controller has taken the command in its command variable.
//!
//! A controller looks at the variable once in each scan, so a second write before that loses the
//! first. Most controllers clear the variable when they take a command. With the others, only the
//! state shows it.

use std::time::Duration;

use super::device::{CommandVariable, Reading};
use super::timing::{SETTLE_TIME, Time};
use crate::catalog::Action;
use crate::execution::state_machine::after_command;
use crate::vocabulary::{Command, State};

/// Longer than any scan. The rules wait this long only if nothing shows that a command is taken.
const LONGEST_SCAN: Duration = Duration::from_secs(1);

/// Tracks whether the command variable holds a command that the controller has not yet taken.
#[derive(Default)]
pub struct CommandVariableWatch {
    behaviour: ClearingBehaviour,
    latest_write: Option<LatestWrite>,
    /// The command that the latest reading has found not yet taken.
    waiting: Option<Command>,
}

/// What the controller does with the variable when it takes a command. Readings reveal it.
#[derive(Clone, Copy, Default, PartialEq)]
enum ClearingBehaviour {
    #[default]
    Unknown,
    ClearsCommands,
    KeepsCommands,
}

/// Our latest write to the variable, until the controller has taken the command.
#[derive(Clone, Copy)]
struct LatestWrite {
    command: Command,
    time: Time,
    state_before: Option<State>,
}

impl CommandVariableWatch {
    pub fn keeps_commands(&self) -> bool {
        self.behaviour == ClearingBehaviour::KeepsCommands
    }

    /// Restores what was learnt before a restart, unless a reading has shown it since.
    pub fn recall_that_it_keeps_commands(&mut self) {
        if self.behaviour == ClearingBehaviour::Unknown {
            self.behaviour = ClearingBehaviour::KeepsCommands;
        }
    }

    /// The command that a write would overwrite, as of the latest write or fresh reading.
    pub fn waiting(&self) -> Option<Command> {
        self.waiting
    }

    pub fn note_write(&mut self, command: Command, state_before: Option<State>, now: Time) {
        self.latest_write = Some(LatestWrite {
            command,
            time: now,
            state_before,
        });
        self.waiting = Some(command);
    }

    /// Updates [`Self::waiting`]. The poll must have begun after the latest write was answered.
    pub fn note_reading(&mut self, reading: &Reading, now: Time) {
        let is_waiting = match reading.command_variable {
            CommandVariable::Unanswered => return,
            CommandVariable::Holds(command) => {
                // Somebody else may have written over our command.
                self.latest_write.take_if(|write| write.command != command);
                self.waiting = Some(command);
                self.is_still_waiting(command, reading.known_state(), now)
            }
            CommandVariable::Empty => {
                if self.latest_write.is_some() {
                    self.behaviour = ClearingBehaviour::ClearsCommands;
                }
                false
            }
            CommandVariable::Unavailable => match self.latest_write {
                Some(write) => {
                    !write.has_taken_effect(reading.known_state())
                        && now < write.time + LONGEST_SCAN
                }
                None => false,
            },
        };
        if !is_waiting {
            self.latest_write = None;
            self.waiting = None;
        }
    }

    /// Whether `command`, which a reading has found in the variable, has yet to be taken.
    fn is_still_waiting(&mut self, command: Command, state: Option<State>, now: Time) -> bool {
        let is_allowed = would_act(command, state);
        let Some(latest_write) = self.latest_write else {
            // Somebody else has written it, or we did before a restart.
            return match self.behaviour {
                ClearingBehaviour::Unknown => is_allowed,
                ClearingBehaviour::ClearsCommands => true,
                ClearingBehaviour::KeepsCommands => false,
            };
        };
        if latest_write.has_taken_effect(state) {
            self.behaviour = ClearingBehaviour::KeepsCommands;
            return false;
        }

        match self.behaviour {
            ClearingBehaviour::ClearsCommands => true,
            ClearingBehaviour::Unknown => is_allowed || now < latest_write.time + LONGEST_SCAN,
            ClearingBehaviour::KeepsCommands if Action::Command(command).is_halt() => is_allowed,
            ClearingBehaviour::KeepsCommands => is_allowed && now < latest_write.time + SETTLE_TIME,
        }
    }
}

impl LatestWrite {
    /// Whether the state has moved on as this command would make it.
    fn has_taken_effect(self, state: Option<State>) -> bool {
        let would_have_acted = would_act(self.command, self.state_before);
        would_have_acted && state.is_some() && !would_act(self.command, state)
    }
}

/// Whether the state is known, and allows the command.
fn would_act(command: Command, state: Option<State>) -> bool {
    state.is_some_and(|state| after_command(state, command).is_some())
}
