//! A model of a machine's owner and its driver: it carries the effects of the real rules out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::descriptions::uploads;
use super::device::{Message, Response, Sender};
use super::history::{History, Step};
use super::invariants::Invariant;
use super::journal::{Journal, RunRecord, arguments, run_number};
use super::network::Route;
use super::scenario::{Fault, Millis, Number};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::events::QuestionId;
use crate::execution::machine::parameters::{NO_OBJECTION, bind, values};
use crate::execution::machine::{
    Call, ClaimAnswer, CommandId, CommandRequest, CommandVariable, Description, Effect, Event,
    Lookup, Machine, Memory, Milestone, Outcome, Payload, Reading, Report, RequestId, RunChange,
    SkillKey, Stamp, StateAnswer,
};
use crate::execution::run_id::RunId;
use crate::outbound::{CallError, Delivery};
use crate::repository::RepositoryId;
use crate::vocabulary::State;

const DEVICE_TIMEOUT: Millis = 4_000;
const QUESTION_TIMEOUT: Millis = 3_000;
/// How long a memory that is not urgent waits to be stored.
const SAVE_PAUSE: Millis = 1_000;

pub struct Owner {
    machine: Machine,
    journal: Journal,
    has_recalled: bool,
    described_upload: usize,
    /// Each request and each run has descriptions of its own, which tells whose a call is.
    senders: Vec<(Arc<Description>, Sender)>,
    calls: BTreeMap<CommandId, PreparedCall>,
    open_requests: BTreeMap<usize, Request>,
    latest_write: Millis,
}

struct PreparedCall {
    call: Call,
    depth: Option<Number>,
}

/// A request to the device that has had no answer.
#[derive(Clone, Copy)]
pub enum Request {
    Command(CommandId),
    Question(QuestionId),
}

pub enum Write {
    Run {
        id: RunId,
        record: RunRecord,
        milestone: Option<Milestone>,
    },
    /// Without a value, it stores the memory as it is by then.
    Memory(Option<Memory>),
}

impl Owner {
    pub fn new(journal: Journal) -> Self {
        Self {
            machine: Machine::new(Duration::from_millis(DEVICE_TIMEOUT)),
            journal,
            has_recalled: false,
            described_upload: 0,
            senders: Vec::new(),
            calls: BTreeMap::new(),
            open_requests: BTreeMap::new(),
            latest_write: 0,
        }
    }

    pub fn wake_time(&self) -> Option<Millis> {
        Some(self.machine.wake_time()?.as_millis() as Millis)
    }

    /// The claim for work that a raw Start has begun stays while the device is, say, Held.
    pub fn has_ended_everything(&self) -> bool {
        let machine = &self.machine;
        if machine.control.claim.is_held() {
            return machine.active.is_none() && machine.control.commands.list.is_empty();
        }
        machine.is_idle()
    }

    pub fn request(&self, number: usize) -> Option<Request> {
        self.open_requests.get(&number).copied()
    }

    fn sender_of(&self, call: &Call) -> Option<Sender> {
        let found = self
            .senders
            .iter()
            .find(|(target, _)| Arc::ptr_eq(target, &call.target));
        found.map(|(_, sender)| *sender)
    }
}

impl Request {
    pub fn answered_by(self, response: Response) -> Event {
        let Self::Command(command) = self else {
            return self.failed(Delivery::Unknown);
        };
        let outcome = match response {
            Response::Refused => return self.failed(Delivery::Refused),
            Response::Output { job, changed_at } => Outcome::Outputs {
                values: vec![("job".to_owned(), job.into())],
                changed_at,
            },
            Response::Accepted | Response::Later | Response::Deferred => Outcome::Accepted {
                endpoint: String::new(),
                outputs: Vec::new(),
                is_deferred: matches!(response, Response::Deferred),
                overtaken: None,
            },
        };
        Event::Answered {
            command,
            result: Ok(outcome),
        }
    }

    pub fn answered_by_reading(self, reading: Reading) -> Event {
        let Self::Question(question) = self else {
            return self.failed(Delivery::Unknown);
        };
        Event::StateRead { question, reading }
    }

    pub fn answered_by_gateway(self) -> Event {
        self.failed(Delivery::Arrived)
    }

    fn failed(self, delivery: Delivery) -> Event {
        let failure = CallError::new(String::new(), delivery, "it failed".to_owned());
        match self {
            Self::Command(command) => Event::Answered {
                command,
                result: Err(failure.into()),
            },
            Self::Question(question) => {
                let state = StateAnswer::Unusable(failure);
                let command_variable = CommandVariable::Unanswered;
                Event::StateRead {
                    question,
                    reading: Reading {
                        state,
                        stamp: None,
                        command_variable,
                    },
                }
            }
        }
    }
}

impl History {
    fn owner(&mut self) -> &mut Owner {
        self.owner.as_mut().unwrap()
    }

    fn description(&self) -> Arc<Description> {
        let skill = Arc::clone(&uploads(self.kind)[self.upload_count % 2]);
        let repository = RepositoryId::new("plant").unwrap();
        let key = SkillKey {
            repository,
            iri: skill.iri.clone(),
        };
        Arc::new(Description {
            key,
            skill,
            listed_state: self.listed_state,
            is_shared: self.needs_claims,
            has_other_nodes: false,
        })
    }

    fn description_for(&mut self, sender: Sender) -> Arc<Description> {
        let description = self.description();
        self.owner()
            .senders
            .push((Arc::clone(&description), sender));
        description
    }

    pub fn submit_run(&mut self, number: Number, depth: Option<Number>, limit: Option<Millis>) {
        if self.now < self.disk_full_until {
            return;
        }
        let record = RunRecord {
            depth,
            time_limit: limit,
            ..RunRecord::default()
        };
        self.disk.runs.insert(number, record.clone());
        self.owner().journal.runs.insert(number, record);
        self.ledger.note_request(Sender::Run(number), None, depth);
        self.queue_run(number);
    }

    fn queue_run(&mut self, number: Number) {
        let order = self.disk.runs[&number].order(number, self.description().key.clone(), self.now);
        self.step(Event::RunQueued(order));
    }

    pub fn submit_command(&mut self, number: Number, action: Action, depth: Option<Number>) {
        let sender = Sender::Person(number);
        self.ledger.note_request(sender, Some(action), depth);
        let target = self.description_for(sender);
        let payload = Payload::Arguments(arguments(depth));
        let request = CommandRequest {
            id: number as RequestId,
            target,
            action,
            payload,
        };
        self.step(Event::CommandRequested(request));
    }

    pub fn recover(&mut self) {
        let memory = self.disk.memory.clone().after_restart();
        self.owner = Some(Owner::new(Journal {
            memory,
            ..self.disk.clone()
        }));
        for number in self.disk.open_runs() {
            self.queue_run(number);
        }
    }

    pub fn take_report(&mut self, state: State, stamp: Option<Stamp>) {
        self.note(|| format!("report: {state}"));
        self.ledger.note_heard_report(state == self.device.state);
        let target = self.description();
        self.step(Event::Reported(Report {
            request: Some(0),
            target,
            state,
            stamp,
        }));
    }

    pub fn take_answer(&mut self, request: usize, event: Event) {
        if self.owner().open_requests.remove(&request).is_some() {
            self.step(event);
        }
    }

    pub fn time_out(&mut self, request: usize) {
        if let Some(request) = self.owner().open_requests.remove(&request) {
            self.step(request.failed(Delivery::Unknown));
        }
    }

    pub fn step(&mut self, event: Event) {
        let Some(owner) = &mut self.owner else { return };
        if !std::mem::replace(&mut owner.has_recalled, true) {
            let mut memory = owner.journal.memory.clone();
            if self.has_listed_report && !memory.is_state_assumed {
                memory.state = self.listed_state;
            }
            self.apply(Event::Recalled {
                description: self.description(),
                memory,
            });
        }
        match &event {
            Event::StateRead { reading, .. } => self.note_reading(reading),
            Event::Answered {
                command,
                result: Err(error),
            } => {
                self.note(|| format!("command {command} has failed: {error}"));
            }
            _ => {}
        }
        self.describe_active_run();
        self.apply(event);
        self.describe_active_run();
        self.check_that_nothing_is_left_to_do();
    }

    /// What a step leaves undone would wait for the next event, which may be a minute away.
    fn check_that_nothing_is_left_to_do(&mut self) {
        let now = Duration::from_millis(self.now);
        let late_effects = self.owner().machine.step(Event::TimePassed, now);
        if !late_effects.is_empty() {
            let cause = "a step has left something undone that needs no further event";
            self.ledger.fail(Invariant::EverythingEnds, cause.into());
        }
    }

    fn note_reading(&mut self, reading: &Reading) {
        self.note(|| match reading.known_state() {
            Some(state) => format!("read: {state}, {:?}", reading.command_variable),
            None if reading.failure().is_some() => "read: failed".to_owned(),
            None => "read: not offered".to_owned(),
        });
    }

    fn describe_active_run(&mut self) {
        let upload = self.upload_count;
        while let Some(run) = self.owner().machine.active_run()
            && (!self.owner().machine.has_description() || self.owner().described_upload != upload)
        {
            self.owner().described_upload = upload;
            let description = self.description_for(Sender::Run(run_number(run)));
            self.apply(Event::Described(Lookup::Found(description)));
        }
    }

    fn apply(&mut self, event: Event) {
        let now = Duration::from_millis(self.now);
        for effect in self.owner().machine.step(event, now) {
            self.perform(effect);
        }
    }

    fn perform(&mut self, effect: Effect) {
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
                self.plan(
                    self.now,
                    Step::Event(Box::new(Event::Answered { command, result })),
                );
            }
            Effect::Ask { question, .. } => {
                let request = Request::Question(question);
                if self.network.strikes(Fault::RefusedConnections) {
                    let event = Box::new(request.failed(Delivery::NotSent));
                    return self.plan(self.now + 1, Step::Event(event));
                }
                self.send(request, None, QUESTION_TIMEOUT);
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
                    self.plan(
                        self.now + SAVE_PAUSE,
                        Step::Written(Box::new(Write::Memory(None))),
                    );
                }
            }
            Effect::Claim { .. } => {
                let time = self.now + self.network.short_delay();
                self.plan(
                    time,
                    Step::Event(Box::new(Event::Claimed(ClaimAnswer::Granted))),
                );
            }
            Effect::List { .. } | Effect::Acknowledge(_) | Effect::Unclaim(_) => {}
        }
    }

    /// Does what a driver does before its gate. For a PLC, that is to write the parameters.
    pub fn finish_preparing(&mut self, command: CommandId) {
        let call = self.owner().calls[&command].call.clone();
        let arguments = call.payload.arguments();
        let skill = &call.target.skill;
        let values = match bind(
            skill,
            call.action,
            arguments,
            &call.remembered,
            NO_OBJECTION,
        ) {
            Ok(bindings) => values(&bindings),
            Err(error) => {
                return self.step(Event::Answered {
                    command,
                    result: Err(error),
                });
            }
        };
        if self.network.strikes(Fault::RefusedConnections) {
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
            return self.ledger.note_stray_command();
        };
        let Some(sender) = self.owner().sender_of(&call) else {
            return self.ledger.note_stray_command();
        };
        let message = Message {
            sender,
            action: call.action,
            depth,
            left_at: self.now,
        };
        let is_newest = Arc::ptr_eq(&call.target.skill, &self.description().skill);
        self.note(|| {
            format!(
                "command {command}: {} of {sender:?} leaves, {depth:?}",
                call.action
            )
        });
        self.ledger.note_departure(message, is_newest);
        self.send(Request::Command(command), Some(message), DEVICE_TIMEOUT);
    }

    fn send(&mut self, asked: Request, message: Option<Message>, patience: Millis) {
        let request = self.new_request_number();
        self.owner().open_requests.insert(request, asked);
        self.plan(self.now + patience, Step::TimeOut { request });
        if let Some(time) = self.network.arrival(Route::Request, self.now) {
            self.plan(time, Step::Arrival { request, message });
        }
    }

    /// The answer to SetParameters waits for the disk.
    fn answer(&mut self, number: Number, result: &Result<Outcome, ExecutionError>) {
        self.note(|| match result {
            Ok(_) => format!("{number} is answered: accepted"),
            Err(error) => format!("{number} is answered: {error}"),
        });
        let is_stored = self.now >= self.disk_full_until;
        if is_stored && self.ledger.action_of(number) == Some(Action::SetParameters) {
            self.disk.memory = self.owner().journal.memory.clone();
        }
        self.ledger.note_answer(number, result, is_stored);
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

    /// Writes reach the disk in order.
    fn write(&mut self, write: Write) {
        let time = self.owner().latest_write.max(self.now) + self.network.short_delay();
        self.owner().latest_write = time;
        self.plan(time, Step::Written(Box::new(write)));
    }

    /// The end of a run is stored even on a full disk, for which the journal keeps a reserve.
    pub fn finish_write(&mut self, write: Write) {
        let has_room = self.now >= self.disk_full_until;
        match write {
            Write::Memory(memory) if has_room => {
                self.disk.memory = memory.unwrap_or_else(|| self.owner().journal.memory.clone());
            }
            Write::Memory(_) => {
                self.plan(
                    self.now + SAVE_PAUSE,
                    Step::Written(Box::new(Write::Memory(None))),
                );
            }
            Write::Run {
                id,
                record,
                milestone,
            } => {
                let number = run_number(id);
                if let Some(ending) = &record.ending {
                    self.note(|| format!("run {number} ends: {ending:?}, {:?}", record.outputs));
                    let output = record
                        .outputs
                        .as_ref()
                        .and_then(|all| all.get("job")?.as_i64());
                    self.ledger.note_ending(number, ending, output);
                }
                let is_stored = has_room || record.ending.is_some();
                if is_stored {
                    self.disk.runs.insert(number, record);
                }
                if let Some(milestone) = milestone {
                    let result = if is_stored {
                        Ok(())
                    } else {
                        Err("the disk is full".to_owned())
                    };
                    self.step(Event::Stored {
                        run: id,
                        milestone,
                        result,
                    });
                }
            }
        }
    }
}
