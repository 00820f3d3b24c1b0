//! A model of a device: a PackML state machine, and for a PLC a command variable and a scan.

use super::scenario::{Design, Kind, Millis, Number};
use crate::catalog::Action;
use crate::execution::machine::{CommandVariable, DeviceTime, Reading, StateAnswer};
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

/// The act that a command stems from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sender {
    Run(Number),
    /// A raw command.
    Person(Number),
}

/// What the device answers to a command.
#[derive(Clone, Copy, Debug)]
pub enum Response {
    Accepted,
    Deferred,
    Refused,
    /// The output is the number of the act whose work has completed, or 0 once it is wiped.
    Output {
        job: Number,
        changed_at: Option<DeviceTime>,
    },
    /// No answer yet: this Start is answered when the work is over.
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

/// The simulated device.
pub struct Device {
    design: Design,
    pub state: State,
    entered_at: Millis,
    /// When the state moves on by itself.
    due: Option<Millis>,
    /// Whose Start has begun the latest work.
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
    /// What has happened since the history last looked.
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

    pub fn device_time(&self) -> Option<DeviceTime> {
        self.stamp_of(self.entered_at)
    }

    fn stamp_of(&self, time: Millis) -> Option<DeviceTime> {
        if self.design.kind.has_clock() {
            Some(time as DeviceTime)
        } else {
            None
        }
    }

    /// The answer to a poll.
    pub fn reading(&self) -> Reading {
        let known = StateAnswer::Known(self.state);
        match (
            self.design.kind,
            self.command_variable.map(|message| message.action),
        ) {
            (Kind::ReportsOnly | Kind::Stateless { .. }, _) => Reading::of(StateAnswer::NotOffered),
            (Kind::Pollable, _) => Reading::of(known),
            (Kind::Plc { .. }, held) => {
                let command_variable = match held {
                    Some(Action::Command(command)) => CommandVariable::Holds(command),
                    _ => CommandVariable::Empty,
                };
                Reading {
                    state: known,
                    device_time: self.device_time(),
                    command_variable,
                }
            }
        }
    }

    /// Handles a command that has arrived. A PLC only puts it into its command variable.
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

        let has_obeyed = self.take_command(message, message.depth, now);
        match self.design.kind {
            Kind::Stateless { defers } if command == Command::Start => {
                if !has_obeyed {
                    Response::Refused
                } else if defers {
                    Response::Deferred
                } else {
                    Response::Later
                }
            }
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

    /// Takes a command or moves to the next state. A PLC does at most one of these in a scan.
    pub fn advance(&mut self, now: Millis) {
        self.next_scan = now + 1;
        let has_obeyed = self.scan_command_variable(now);
        let is_due = self.due.is_some_and(|due| due <= now);
        if !has_obeyed && is_due {
            let next_state = after_completion(self.state).unwrap_or(State::Resetting);
            self.enter(next_state, now);
        }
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

    /// Takes the command in the variable, and returns whether it was obeyed. A program that leaves
    /// commands in the variable acts only when the value changes.
    fn scan_command_variable(&mut self, now: Millis) -> bool {
        let Some(message) = self.command_variable else {
            return false;
        };
        self.has_unscanned_write = false;
        if !self.design.kind.keeps_commands() {
            self.command_variable = None;
        } else if self.scanned.replace(message.action) == Some(message.action) {
            return false;
        }
        self.take_command(message, self.depth_variable, now)
    }

    /// Returns whether the state allows the command.
    fn take_command(&mut self, message: Message, depth: Option<Number>, now: Millis) -> bool {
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
