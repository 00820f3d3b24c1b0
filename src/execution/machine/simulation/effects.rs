//! The output side of the simulated owner: carries the effects of the real rules out on the
//! simulated network and disk.

use std::sync::Arc;

use super::agenda::{Request, Step, Write};
use super::device::Message;
use super::history::History;
use super::journal::{RunRecord, run_number};
use super::network::Route;
use super::owner::{DEVICE_TIMEOUT, PreparedCall};
use super::scenario::{Fault, Millis, Number};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::parameters::{NO_DRIVER_CHECK, bind, values};
use crate::execution::machine::{
    ClaimAnswer, CommandId, Effect, Event, Milestone, Outcome, RunChange,
};
use crate::execution::run_id::RunId;
use crate::outbound::Delivery;

const POLL_TIMEOUT: Millis = 3_000;
/// How long a memory that is not urgent waits to be stored.
const SAVE_PAUSE: Millis = 1_000;

impl History {
    pub fn perform(&mut self, effect: Effect) {
        match effect {
            Effect::Prepare { command, call } => {
                self.owner()
                    .calls
                    .insert(command, PreparedCall { call, depth: None });
                let time = self.now + self.network.short_delay();
                self.plan(time, Step::Connected(command));
            }
            Effect::Release(command) => self.release(command),
            Effect::Withhold(command) => {
                let result = Err(ExecutionError::Withdrawn);
                self.plan_event(self.now, Event::Answered { command, result });
            }
            Effect::PollState { poll_id, .. } => {
                let request = Request::Poll(poll_id);
                if self.network.injects(Fault::RefusedConnections) {
                    self.plan_event(self.now + 1, request.failed(Delivery::NotSent));
                } else {
                    self.send(request, None, POLL_TIMEOUT);
                }
            }
            Effect::Answer { request, result } => self.answer(request as Number, &result),
            Effect::List { state, .. } if self.now >= self.disk_full_until => {
                self.listed_state = Some(state);
                self.has_listed_report = true;
            }
            Effect::Record { run, change } => self.record(run, change),
            Effect::Remember {
                memory, is_urgent, ..
            } => {
                self.owner().journal.memory = memory.clone();
                if is_urgent {
                    self.write(Write::Memory(Some(memory)));
                } else {
                    self.write_memory_later();
                }
            }
            Effect::Claim { .. } => {
                let time = self.now + self.network.short_delay();
                self.plan_event(time, Event::Claimed(ClaimAnswer::Granted));
            }
            Effect::List { .. } | Effect::Acknowledge(_) | Effect::Unclaim(_) => {}
        }
    }

    /// Does what a driver does before it sends. For a PLC, that includes writing the parameters.
    pub fn finish_preparing(&mut self, command: CommandId) {
        let call = self.owner().calls[&command].call.clone();
        let arguments = call.payload.arguments();
        let skill = &call.target.skill;
        let values = match bind(
            skill,
            call.action,
            arguments,
            &call.remembered,
            NO_DRIVER_CHECK,
        ) {
            Ok(bindings) => values(&bindings),
            Err(error) => {
                return self.step(Event::Answered {
                    command,
                    result: Err(error),
                });
            }
        };
        if self.network.injects(Fault::RefusedConnections) {
            return self.step(Request::Command(command).failed(Delivery::NotSent));
        }

        let mut depth = values.get("depth").and_then(|depth| depth.as_i64());
        if self.kind.is_plc() && call.action.sets_up_work() {
            self.device.depth_variable = depth;
        } else if self.kind.is_plc() {
            depth = None;
        }
        self.owner()
            .calls
            .insert(command, PreparedCall { call, depth });
        self.step(Event::Prepared { command, values });
    }

    fn release(&mut self, command: CommandId) {
        let Some(PreparedCall { call, depth }) = self.owner().calls.remove(&command) else {
            return self.checker.note_stray_command();
        };
        let Some(sender) = self.owner().sender_of(&call) else {
            return self.checker.note_stray_command();
        };
        let message = Message {
            sender,
            action: call.action,
            depth,
            left_at: self.now,
        };
        let is_newest = Arc::ptr_eq(&call.target.skill, &self.description().skill);
        self.log(|| {
            format!(
                "command {command}: {} of {sender:?} leaves, {depth:?}",
                call.action
            )
        });
        self.checker.note_sending(message, is_newest);
        self.send(Request::Command(command), Some(message), DEVICE_TIMEOUT);
    }

    fn send(&mut self, open_request: Request, message: Option<Message>, timeout: Millis) {
        let request = self.new_request_number();
        self.owner().open_requests.insert(request, open_request);
        self.plan(self.now + timeout, Step::TimeOut { request });
        if let Some(time) = self.network.arrival(Route::Request, self.now) {
            self.plan(time, Step::Arrival { request, message });
        }
    }

    /// Answers a raw command. The answer to SetParameters waits for the disk.
    fn answer(&mut self, number: Number, result: &Result<Outcome, ExecutionError>) {
        self.log(|| match result {
            Ok(_) => format!("{number} is answered: accepted"),
            Err(error) => format!("{number} is answered: {error}"),
        });
        let is_stored = self.now >= self.disk_full_until;
        if is_stored && self.checker.action_of(number) == Some(Action::SetParameters) {
            self.disk.memory = self.owner().journal.memory.clone();
        }
        self.checker.note_answer(number, result, is_stored);
    }

    fn record(&mut self, id: RunId, change: RunChange) {
        let milestone = change.milestone();
        let now = self.now;
        let record = self.owner().journal.runs.get_mut(&run_number(id)).unwrap();
        if record.ending.is_none() && record.apply(change, now) {
            let record = record.clone();
            self.write(Write::Run {
                id,
                record,
                milestone,
            });
        }
    }

    /// Plans a write. Writes reach the disk in order.
    fn write(&mut self, write: Write) {
        let time = self.owner().latest_write.max(self.now) + self.network.short_delay();
        self.owner().latest_write = time;
        self.plan(time, Step::Written(Box::new(write)));
    }

    /// Handles a write that reaches the disk. A memory that finds it full is tried again.
    pub fn finish_write(&mut self, write: Write) {
        let has_room = self.now >= self.disk_full_until;
        match write {
            Write::Memory(Some(memory)) if has_room => self.disk.memory = memory,
            Write::Memory(None) if has_room => {
                self.disk.memory = self.owner().journal.memory.clone()
            }
            Write::Memory(_) => self.write_memory_later(),
            Write::Run {
                id,
                record,
                milestone,
            } => self.finish_run_write(id, record, milestone),
        }
    }

    fn finish_run_write(&mut self, id: RunId, record: RunRecord, milestone: Option<Milestone>) {
        let number = run_number(id);
        if let Some(ending) = &record.ending {
            self.log(|| format!("run {number} ends: {ending:?}, {:?}", record.outputs));
            let output = record
                .outputs
                .as_ref()
                .and_then(|outputs| outputs.get("job")?.as_i64());
            self.checker.note_ending(number, ending, output);
        }

        // The end of a run is stored even on a full disk, for which the journal keeps a reserve.
        let result = if self.now >= self.disk_full_until || record.ending.is_some() {
            self.disk.runs.insert(number, record);
            Ok(())
        } else {
            Err("the disk is full".to_owned())
        };
        if let Some(milestone) = milestone {
            self.step(Event::Stored {
                run: id,
                milestone,
                result,
            });
        }
    }

    fn write_memory_later(&mut self) {
        let write = Box::new(Write::Memory(None));
        self.plan(self.now + SAVE_PAUSE, Step::Written(write));
    }

    fn plan_event(&mut self, time: Millis, event: Event) {
        self.plan(time, Step::Event(Box::new(event)));
    }
}
