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

/// Longer than any scan. It is waited for only where nothing shows that a command has been taken.
const LONGEST_SCAN: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct CommandVariableWatch {
    habit: Habit,
    written: Option<Written>,
    /// The command that the latest reading has found not yet taken.
    waiting: Option<Command>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Habit {
    #[default]
    Unknown,
    ClearsCommands,
    KeepsCommands,
}

#[derive(Clone, Copy)]
struct Written {
    command: Command,
    time: Time,
    state_before: Option<State>,
}

impl CommandVariableWatch {
    pub fn keeps_commands(&self) -> bool {
        self.habit == Habit::KeepsCommands
    }

    pub fn recall_that_it_keeps_commands(&mut self) {
        if self.habit == Habit::Unknown {
            self.habit = Habit::KeepsCommands;
        }
    }

    /// The command that a write would overwrite, as of the latest write or fresh reading.
    pub fn waiting(&self) -> Option<Command> {
        self.waiting
    }

    pub fn note_write(&mut self, command: Command, state_before: Option<State>, now: Time) {
        self.written = Some(Written {
            command,
            time: now,
            state_before,
        });
        self.waiting = Some(command);
    }

    /// Only for a reading that was asked for after the latest write had been answered.
    pub fn note_reading(&mut self, reading: &Reading, now: Time) {
        let is_waiting = match reading.command_variable {
            CommandVariable::Unanswered => return,
            CommandVariable::Holds(command) => {
                self.written.take_if(|written| written.command != command);
                self.waiting = Some(command);
                self.is_still_waiting(command, reading.known_state(), now)
            }
            CommandVariable::Empty => {
                if self.written.is_some() {
                    self.habit = Habit::ClearsCommands;
                }
                false
            }
            CommandVariable::Unavailable => self.written.is_some_and(|written| {
                !written.has_shown(reading.known_state()) && now < written.time + LONGEST_SCAN
            }),
        };
        if !is_waiting {
            self.written = None;
            self.waiting = None;
        }
    }

    fn is_still_waiting(&mut self, command: Command, state: Option<State>, now: Time) -> bool {
        let would_act = would_act(command, state);
        let Some(written) = self.written else {
            // Somebody else has written it, or we did before a restart.
            return match self.habit {
                Habit::Unknown => would_act,
                Habit::ClearsCommands => true,
                Habit::KeepsCommands => false,
            };
        };
        if written.has_shown(state) {
            self.habit = Habit::KeepsCommands;
            return false;
        }
        match self.habit {
            Habit::ClearsCommands => true,
            Habit::Unknown => would_act || now < written.time + LONGEST_SCAN,
            Habit::KeepsCommands if Action::Command(command).is_halt() => would_act,
            Habit::KeepsCommands => would_act && now < written.time + SETTLE_TIME,
        }
    }
}

impl Written {
    /// Whether the state has moved on as this command would make it.
    fn has_shown(self, state: Option<State>) -> bool {
        let would_have_acted = would_act(self.command, self.state_before);
        would_have_acted && state.is_some() && !would_act(self.command, state)
    }
}

fn would_act(command: Command, state: Option<State>) -> bool {
    state.is_some_and(|state| after_command(state, command).is_some())
}
