//! A model of a device: a PackML state machine, and for a PLC a command variable and a scan.

use super::scenario::{Design, Kind, Millis, Number};
use crate::catalog::Action;
use crate::execution::machine::{CommandVariable, Reading, Stamp, StateAnswer};
use crate::execution::state_machine::{after_command, after_completion, is_at_work};
use crate::vocabulary::{Command, State};

/// A command on its way to the device.
#[derive(Clone, Copy, Debug)]
pub struct Message {
    pub sender: Sender,
    pub action: Action,
    pub depth: Option<Number>,
    pub left_at: Millis,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sender {
    Run(Number),
    /// A raw command.
    Person(Number),
}

#[derive(Clone, Copy, Debug)]
pub enum Response {
    Accepted,
    Deferred,
    Refused,
    /// The output is the number of the act whose work has completed, or 0 once it is wiped.
    Output {
        job: Number,
        changed_at: Option<Stamp>,
    },
    /// For a Start that is answered when the work is over.
    Later,
}

/// What really happens on the device.
#[derive(Clone, Copy, Debug)]
pub enum Fact {
    Entered(State),
    /// The program has looked at the command. It may or may not obey.
    Took {
        message: Message,
        state: State,
    },
    /// A write has replaced a command that the program has not looked at.
    Overwritten {
        lost: Message,
        by: Message,
        state: State,
    },
    WorkBegan {
        start: Message,
        depth: Option<Number>,
    },
    WorkCompleted,
    WorkHalted,
}

pub struct Device {
    design: Design,
    pub state: State,
    entered_at: Millis,
    /// When the state moves on by itself.
    due: Option<Millis>,
    starter: Option<Sender>,
    is_working: bool,
    output: Number,
    output_changed_at: Millis,
    pub depth_variable: Option<Number>,
    command_variable: Option<Message>,
    /// The command that the latest scan has found in the variable.
    scanned: Option<Action>,
    has_unscanned_write: bool,
    next_scan: Millis,
    pub facts: Vec<Fact>,
}

impl Sender {
    pub fn number(self) -> Number {
        let (Self::Run(number) | Self::Person(number)) = self;
        number
    }
}

impl Device {
    pub fn new(design: Design) -> Self {
        Self {
            design,
            state: State::Idle,
            entered_at: 0,
            due: None,
            starter: None,
            is_working: false,
            output: 0,
            output_changed_at: 0,
            depth_variable: None,
            command_variable: None,
            scanned: None,
            has_unscanned_write: false,
            next_scan: 0,
            facts: Vec::new(),
        }
    }

    pub fn stamp(&self) -> Option<Stamp> {
        self.stamp_of(self.entered_at)
    }

    fn stamp_of(&self, time: Millis) -> Option<Stamp> {
        matches!(
            self.design.kind,
            Kind::Plc {
                has_clock: true,
                ..
            }
        )
        .then_some(time as Stamp)
    }

    pub fn reading(&self) -> Reading {
        let known = StateAnswer::Known(self.state);
        match (
            self.design.kind,
            self.command_variable.map(|message| message.action),
        ) {
            (Kind::ReportsOnly | Kind::Stateless { .. }, _) => Reading::of(StateAnswer::NotOffered),
            (Kind::Askable, _) => Reading::of(known),
            (Kind::Plc { .. }, held) => {
                let command_variable = match held {
                    Some(Action::Command(command)) => CommandVariable::Holds(command),
                    _ => CommandVariable::Empty,
                };
                Reading {
                    state: known,
                    stamp: self.stamp(),
                    command_variable,
                }
            }
        }
    }

    pub fn receive(&mut self, message: Message, now: Millis) -> Response {
        let command = match message.action {
            Action::SetParameters => return Response::Accepted,
            Action::GetOutputs => {
                let changed_at = self.stamp_of(self.output_changed_at);
                return Response::Output {
                    job: self.output,
                    changed_at,
                };
            }
            Action::Command(command) => command,
        };
        if self.design.kind.is_plc() {
            self.write(message, now);
            return Response::Accepted;
        }
        let has_obeyed = self.take(message, message.depth, now);
        match self.design.kind {
            Kind::Stateless { defers } if command == Command::Start => match (has_obeyed, defers) {
                (false, _) => Response::Refused,
                (true, false) => Response::Later,
                (true, true) => Response::Deferred,
            },
            _ if has_obeyed || self.design.ignores_commands => Response::Accepted,
            _ => Response::Refused,
        }
    }

    pub fn abort_at_the_panel(&mut self, now: Millis) {
        if !self.design.kind.is_stateless() {
            self.obey(Command::Abort, now);
        }
    }

    pub fn halt_program_until(&mut self, time: Millis) {
        self.next_scan = self.next_scan.max(time);
    }

    /// When [`Self::advance`] has something to do.
    pub fn next_time(&self) -> Option<Millis> {
        let Kind::Plc { scan_time, .. } = self.design.kind else {
            return self.due;
        };
        let needed = if self.has_unscanned_write {
            Some(0)
        } else {
            self.due
        };
        Some(needed?.max(self.next_scan).next_multiple_of(scan_time))
    }

    /// A PLC takes at most one step in a scan.
    pub fn advance(&mut self, now: Millis) {
        self.next_scan = now + 1;
        if self.scan_command_variable(now) || self.due.is_none_or(|due| due > now) {
            return;
        }
        self.enter(
            after_completion(self.state).unwrap_or(State::Resetting),
            now,
        );
    }

    fn write(&mut self, message: Message, now: Millis) {
        if let Some(lost) = self.command_variable.replace(message)
            && self.has_unscanned_write
        {
            self.facts.push(Fact::Overwritten {
                lost,
                by: message,
                state: self.state,
            });
        }
        self.has_unscanned_write = true;
        self.next_scan = self.next_scan.max(now + 1);
    }

    /// A program that leaves commands in the variable acts only when the value changes.
    fn scan_command_variable(&mut self, now: Millis) -> bool {
        let Some(message) = self.command_variable else {
            return false;
        };
        self.has_unscanned_write = false;
        if !matches!(
            self.design.kind,
            Kind::Plc {
                keeps_commands: true,
                ..
            }
        ) {
            self.command_variable = None;
        } else if self.scanned.replace(message.action) == Some(message.action) {
            return false;
        }
        self.take(message, self.depth_variable, now)
    }

    /// Returns whether the state allows the command.
    fn take(&mut self, message: Message, depth: Option<Number>, now: Millis) -> bool {
        let Action::Command(command) = message.action else {
            return false;
        };
        self.facts.push(Fact::Took {
            message,
            state: self.state,
        });
        if command == Command::Start && self.state == State::Idle {
            self.starter = Some(message.sender);
            self.is_working = true;
            self.facts.push(Fact::WorkBegan {
                start: message,
                depth,
            });
        }
        self.obey(command, now)
    }

    fn obey(&mut self, command: Command, now: Millis) -> bool {
        let Some(state) = after_command(self.state, command) else {
            return false;
        };
        if !self.design.kind.is_stateless() || command == Command::Start {
            self.enter(state, now);
        } else if Action::Command(command).is_halt() {
            self.enter(State::Idle, now);
        }
        true
    }

    fn enter(&mut self, state: State, now: Millis) {
        if state == State::Complete {
            self.set_output(self.starter.map_or(0, Sender::number), now);
        } else if state == State::Resetting {
            self.set_output(0, now);
        }
        if !is_at_work(state) && std::mem::take(&mut self.is_working) {
            let is_complete = state == State::Complete;
            self.facts.push(if is_complete {
                Fact::WorkCompleted
            } else {
                Fact::WorkHalted
            });
        }
        let is_stateless = self.design.kind.is_stateless();
        self.state = if is_stateless && state == State::Complete {
            State::Idle
        } else {
            state
        };
        self.entered_at = now;
        let duration = match self.state {
            State::Execute => Some(self.design.work_time),
            State::Complete => self.design.resets_after,
            state => after_completion(state).map(|_| self.design.step_time),
        };
        self.due = duration.map(|duration| now + duration);
        self.facts.push(Fact::Entered(self.state));
    }

    fn set_output(&mut self, output: Number, now: Millis) {
        self.output = output;
        self.output_changed_at = now;
    }
}
