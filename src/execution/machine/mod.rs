//! The rules for one machine, as a pure function of events and time. There is no I/O and no clock.
//!
//! A machine is what takes one command at a time: a skill, or the skills that share a command
//! variable. Its owner task feeds [`Machine::step`] with requests, reports and answers, and carries
//! out the effects that come back. `docs/architecture.md` lists the invariants that these rules
//! keep, and `simulation/` checks them.

mod claim;
mod command_variable;
mod commands;
mod control;
mod device;
mod events;
mod known_state;
mod memory;
pub mod parameters;
mod questions;
mod report_order;
mod run;
#[cfg(test)]
mod simulation;
mod timing;
mod work;

use std::collections::VecDeque;
use std::time::Duration;

use commands::Sender;
use control::{Control, Notice};
pub use device::{
    Call, CommandVariable, Description, Outcome, Payload, Reading, SkillKey, Stamp, StateAnswer,
};
pub use events::{
    ClaimAnswer, ClaimMode, CommandId, CommandRequest, Effect, Event, Lookup, Milestone, Recovery,
    Report, RequestId, RunChange, RunOrder, Source,
};
pub use memory::Memory;
use run::ActiveRun;
pub use run::cancelled_before_start;
use timing::Time;
pub use work::{Ending, Status, Work};

use super::error::ExecutionError;
use super::run_id::RunId;
use crate::vocabulary::Command;

pub struct Machine {
    control: Control,
    /// The run whose turn it is.
    active: Option<ActiveRun>,
    /// The runs behind it, in the order asked.
    queue: VecDeque<RunOrder>,
}

impl Machine {
    /// `device_timeout` is how long a device may take to answer.
    pub fn new(device_timeout: Duration) -> Self {
        Self {
            control: Control::new(device_timeout),
            active: None,
            queue: VecDeque::new(),
        }
    }

    /// The effects are to be carried out in order. `now` never goes back.
    pub fn step(&mut self, event: Event, now: Time) -> Vec<Effect> {
        self.control.clock.begin_step(now);
        self.take(event);
        loop {
            let effect_count = self.control.effects.len();
            self.advance_runs();
            self.control
                .advance(self.active.as_ref().and_then(ActiveRun::claim_need));
            let notices = self.control.take_notices();
            if notices.is_empty() && self.control.effects.len() == effect_count {
                break;
            }
            for notice in notices {
                self.take_notice(notice);
            }
        }
        self.control.finish_step()
    }

    /// When to step with [`Event::TimePassed`], unless another event comes first.
    pub fn wake_time(&self) -> Option<Time> {
        self.control.clock.wake_time()
    }

    /// The skill of the run whose turn it is. Its description must be kept up to date.
    pub fn active_skill(&self) -> Option<&SkillKey> {
        self.active.as_ref().map(ActiveRun::skill)
    }

    pub fn active_run(&self) -> Option<RunId> {
        self.active.as_ref().map(ActiveRun::id)
    }

    /// Whether the active run has had its first [`Event::Described`].
    pub fn has_description(&self) -> bool {
        self.active.as_ref().is_some_and(ActiveRun::has_lookup)
    }

    pub fn is_idle(&self) -> bool {
        self.active.is_none() && self.control.is_idle()
    }

    fn take(&mut self, event: Event) {
        let control = &mut self.control;
        match event {
            Event::CommandRequested(request) => self.take_request(request),
            Event::RunQueued(order) => self.queue.push_back(order),
            Event::RunCancelled(run) => self.cancel(run),
            Event::Described(lookup) => {
                if let Some(active) = &mut self.active {
                    active.describe(lookup, control);
                }
            }
            Event::Recalled {
                description,
                memory,
            } => control.recall(&description, memory),
            Event::Deleted(skill) => {
                if self.active.is_none() {
                    control.forget_state(&skill);
                }
            }
            Event::Moved(skill) => control.forget_skill(&skill),
            Event::Reported(report) => self.take_report(report),
            Event::Prepared { command, values } => control.note_prepared(command, values),
            Event::Answered { command, result } => control.note_answer(command, result),
            Event::StateRead { question, reading } => {
                let read = control.note_reading(question, reading);
                if let (Some(read), Some(active)) = (read, &mut self.active) {
                    active.read(&read, control);
                }
            }
            Event::Stored {
                run,
                milestone,
                result,
            } => {
                if let Some(active) = self.active.as_mut().filter(|active| active.id() == run) {
                    active.note_stored(milestone, result, control);
                }
            }
            Event::Claimed(answer) => control.note_claim(answer),
            Event::ShuttingDown => control.is_shutting_down = true,
            Event::TimePassed => {}
        }
    }

    fn take_request(&mut self, request: CommandRequest) {
        if let Some(run) = self.active_run()
            && request.action.sets_up_work()
        {
            let skill = request.target.key.iri.clone();
            let result = Err(ExecutionError::Held { skill, run });
            self.control.effects.push(Effect::Answer {
                request: request.id,
                result,
            });
            return;
        }
        let sender = Sender::Caller(request.id);
        self.control
            .submit(sender, request.target, request.action, request.payload);
    }

    fn take_report(&mut self, report: Report) {
        let of_run = self.active.as_ref().and_then(ActiveRun::description);
        if of_run.is_some_and(|own| !own.skill.shares_state_with(&report.target.skill)) {
            let Report {
                request,
                target,
                state,
                ..
            } = report;
            self.control.effects.push(Effect::List {
                skill: target.key.clone(),
                state,
                request,
            });
            return;
        }
        let heard = self
            .control
            .hear(report, self.active.as_ref().and_then(ActiveRun::cycle));
        if let (Some(heard), Some(active)) = (heard, &mut self.active) {
            active.hear(heard, &mut self.control);
        }
    }

    fn cancel(&mut self, run: RunId) {
        if let Some(active) = self.active.as_mut().filter(|active| active.id() == run) {
            active.cancel(&mut self.control);
            return;
        }
        let Some(order) = self.queue.iter_mut().find(|order| order.id == run) else {
            return;
        };
        if let Some(recovery) = &mut order.recovery {
            recovery.is_cancelling = true;
            return;
        }
        self.queue.retain(|order| order.id != run);
        self.control
            .record(run, RunChange::Ended(run::cancelled_before_start()));
    }

    fn advance_runs(&mut self) {
        loop {
            if self.active.is_none() {
                self.active = self.queue.pop_front().map(ActiveRun::new);
            }
            let Some(active) = &mut self.active else {
                return;
            };
            let has_started_successor = self
                .queue
                .front()
                .is_some_and(|order| order.recovery.is_some());
            if has_started_successor {
                active.give_way(&mut self.control);
            }
            active.advance(&mut self.control);
            if !active.is_over() {
                return;
            }
            self.active = None;
            self.control.note_end_of_run();
        }
    }

    fn take_notice(&mut self, notice: Notice) {
        if let Notice::HaltDelivered(halt) = notice {
            self.fail_queue(halt);
        }
        if let Some(active) = &mut self.active {
            active.take_notice(notice, &mut self.control);
        }
    }

    /// The device may not show the halt yet, or never, so its state cannot be what holds them back.
    fn fail_queue(&mut self, halt: Command) {
        let (started, waiting) = self
            .queue
            .drain(..)
            .partition(|order| order.recovery.is_some());
        self.queue = started;
        for order in waiting {
            self.control
                .record(order.id, RunChange::Ended(run::halted_before_start(halt)));
        }
    }
}
