//! The input side of the simulated owner: turns acts and messages into events for the real rules.

use std::sync::Arc;
use std::time::Duration;

use super::descriptions::uploads;
use super::device::Sender;
use super::history::History;
use super::invariants::Invariant;
use super::journal::{Journal, RunRecord, arguments, run_number};
use super::owner::Owner;
use super::scenario::{Millis, Number};
use crate::catalog::Action;
use crate::execution::machine::{
    CommandRequest, Description, DeviceTime, Event, Lookup, Payload, Reading, Report, RequestId,
    SkillKey,
};
use crate::outbound::Delivery;
use crate::repository::RepositoryId;
use crate::vocabulary::State;

impl History {
    /// The skill as the latest upload describes it.
    pub fn description(&self) -> Arc<Description> {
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

    /// A description by which the calls of `sender` can be recognised.
    fn description_for(&mut self, sender: Sender) -> Arc<Description> {
        let description = self.description();
        self.owner()
            .senders
            .push((Arc::clone(&description), sender));
        description
    }

    /// Stores and queues a run. A full disk refuses it.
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
        self.checker.note_request(Sender::Run(number), None, depth);
        self.queue_run(number);
    }

    fn queue_run(&mut self, number: Number) {
        let spec = self.disk.runs[&number].spec(number, self.description().key.clone(), self.now);
        self.step(Event::RunQueued(spec));
    }

    pub fn submit_command(&mut self, number: Number, action: Action, depth: Option<Number>) {
        let sender = Sender::Person(number);
        self.checker.note_request(sender, Some(action), depth);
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

    /// Starts a new process from what is on disk.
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

    pub fn take_report(&mut self, state: State, device_time: Option<DeviceTime>) {
        self.log(|| format!("report: {state}"));
        self.checker
            .note_received_report(state == self.device.state);
        let target = self.description();
        self.step(Event::Reported(Report {
            request: Some(0),
            target,
            state,
            device_time,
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

    /// Steps the machine as its owner does: the memory and the description come before the event.
    pub fn step(&mut self, event: Event) {
        let Some(owner) = &mut self.owner else { return };
        if !owner.has_recalled {
            owner.has_recalled = true;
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
            Event::StateRead { reading, .. } => self.log_reading(reading),
            Event::Answered {
                command,
                result: Err(error),
            } => {
                self.log(|| format!("command {command} has failed: {error}"));
            }
            _ => {}
        }
        self.describe_active_run();
        self.apply(event);
        self.describe_active_run();
        self.check_that_nothing_is_left_to_do();
    }

    /// Checks that a second step at the same time has no effect. What a step leaves undone would
    /// wait for the next event, which may be a minute away.
    fn check_that_nothing_is_left_to_do(&mut self) {
        let now = Duration::from_millis(self.now);
        let late_effects = self.owner().machine.step(Event::TimePassed, now);
        if !late_effects.is_empty() {
            let cause = "a step has left something undone that needs no further event";
            self.checker.fail(Invariant::EverythingEnds, cause.into());
        }
    }

    fn log_reading(&mut self, reading: &Reading) {
        self.log(|| match reading.known_state() {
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
}
