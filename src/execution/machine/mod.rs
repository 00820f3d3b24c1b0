//! The rules for one machine, as a pure function of events and time. There is no I/O and no clock.
//!
//! A machine is what takes one command at a time: a skill, or the skills that share a command
//! variable. Its owner task feeds [`Machine::step`] with requests, reports and answers, and carries
//! out the effects that come back. `docs/architecture.md` lists the invariants that these rules
//! keep.
//!
//! | Where | What |
//! |---|---|
//! | `events`, `device` | what goes into a step, and what comes out |
//! | `dispatcher/` | orders the commands, and tracks what is known of the device |
//! | `run/` | takes one run from the queue to its end |
//! | `parameters`, `memory` | which values a command carries |
//! | `tests/` | single rules, each as a script with a made-up clock |
//! | `simulation/` | random histories with faults, checked against the invariants |
//!
//! Terms that all these files use:
//!
//! - A *raw command* comes straight from a caller, outside any run.
//! - A *halt* is a Stop or an Abort.
//! - A *report* is a state that the device sends by itself. A *poll* asks the device for its state,
//!   and the answer is a *reading*.
//! - A reading is *fresh* if its poll began after the last thing that may have changed the state.
//! - The *listing* is the skill's state as the API shows it.

mod claim;
mod command_variable;
mod commands;
mod device;
mod dispatcher;
mod events;
mod known_state;
mod memory;
pub mod parameters;
mod poller;
mod report_sequence;
mod run;
#[cfg(test)]
mod simulation;
#[cfg(test)]
mod tests;
mod timing;
mod work;

use std::collections::VecDeque;
use std::time::Duration;

use commands::{CommandSpec, Sender};
pub use device::{
    Call, CommandVariable, Description, DeviceTime, Outcome, Payload, Reading, SkillKey,
    StateAnswer,
};
use dispatcher::{CommandUpdate, Dispatcher};
pub use events::{
    ClaimAnswer, ClaimMode, CommandId, CommandRequest, Effect, Event, Lookup, Milestone, Recovery,
    Report, RequestId, RunChange, RunSpec, Source,
};
pub use memory::Memory;
use run::ActiveRun;
pub use run::cancelled_before_start;
use timing::Time;
pub use work::{Ending, Status, Work};

use super::error::ExecutionError;
use super::run_id::RunId;
use crate::vocabulary::Command;

/// The whole state of one machine's rules. Only [`Machine::step`] changes it.
pub struct Machine {
    dispatcher: Dispatcher,
    /// The run whose turn it is.
    active: Option<ActiveRun>,
    /// The runs behind the active one, oldest first.
    queue: VecDeque<RunSpec>,
}

impl Machine {
    /// `device_timeout` is how long a device may take to answer.
    pub fn new(device_timeout: Duration) -> Self {
        Self {
            dispatcher: Dispatcher::new(device_timeout),
            active: None,
            queue: VecDeque::new(),
        }
    }

    /// Handles one event, and then does everything that has become possible.
    ///
    /// The owner must carry the effects out in order. `now` must never go back.
    pub fn step(&mut self, event: Event, now: Time) -> Vec<Effect> {
        self.dispatcher.clock.begin_step(now);
        self.handle_event(event);

        // Runs and commands unblock each other, so repeat until neither has anything left to do.
        loop {
            let effect_count = self.dispatcher.effects.len();
            self.advance_runs();
            let claim_need = self.active.as_ref().and_then(ActiveRun::claim_need);
            self.dispatcher.advance(claim_need);
            let command_updates = self.dispatcher.take_command_updates();
            if command_updates.is_empty() && self.dispatcher.effects.len() == effect_count {
                break;
            }
            for update in command_updates {
                self.handle_command_update(update);
            }
        }
        self.dispatcher.finish_step()
    }

    /// When to step with [`Event::TimePassed`], unless another event comes first.
    pub fn wake_time(&self) -> Option<Time> {
        self.dispatcher.clock.wake_time()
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

    /// Whether no run, command, deferred report or claim is open.
    pub fn is_idle(&self) -> bool {
        self.active.is_none() && self.dispatcher.is_idle()
    }

    fn handle_event(&mut self, event: Event) {
        let dispatcher = &mut self.dispatcher;
        match event {
            Event::CommandRequested(request) => self.handle_request(request),
            Event::RunQueued(spec) => self.queue.push_back(spec),
            Event::RunCancelled(run) => self.cancel(run),
            Event::Described(lookup) => {
                if let Some(active) = &mut self.active {
                    active.describe(lookup, dispatcher);
                }
            }
            Event::Recalled {
                description,
                memory,
            } => dispatcher.recall(&description, memory),
            Event::Deleted(skill) => {
                if self.active.is_none() {
                    dispatcher.forget_state(&skill);
                }
            }
            Event::Moved(skill) => dispatcher.forget_skill(&skill),
            Event::Reported(report) => self.handle_report(report),
            Event::Prepared { command, values } => dispatcher.handle_prepared(command, values),
            Event::Answered { command, result } => dispatcher.handle_answer(command, result),
            Event::StateRead { poll_id, reading } => {
                let result = dispatcher.handle_reading(poll_id, reading);
                if let Some(result) = result
                    && let Some(active) = &mut self.active
                {
                    active.handle_poll_result(&result, dispatcher);
                }
            }
            Event::Stored {
                run,
                milestone,
                result,
            } => {
                if let Some(active) = &mut self.active
                    && active.id() == run
                {
                    active.handle_stored(milestone, result, dispatcher);
                }
            }
            Event::Claimed(answer) => dispatcher.handle_claim_answer(answer),
            Event::ShuttingDown => dispatcher.is_shutting_down = true,
            Event::TimePassed => {}
        }
    }

    /// Queues a raw command. Start and SetParameters are refused while a run holds the machine.
    fn handle_request(&mut self, request: CommandRequest) {
        if let Some(run) = self.active_run()
            && request.action.sets_up_work()
        {
            let skill = request.target.key.iri.clone();
            let result = Err(ExecutionError::Held { skill, run });
            self.dispatcher.effects.push(Effect::Answer {
                request: request.id,
                result,
            });
            return;
        }

        let spec = CommandSpec {
            target: request.target,
            action: request.action,
            payload: request.payload,
        };
        self.dispatcher.submit(Sender::Caller(request.id), spec);
    }

    fn handle_report(&mut self, report: Report) {
        // Skills that share a command variable may each have a state of their own. The state of
        // another skill says nothing about the active run, so that report is only listed.
        if let Some(run_target) = self.active.as_ref().and_then(ActiveRun::description)
            && !run_target.skill.shares_state_with(&report.target.skill)
        {
            self.dispatcher.effects.push(Effect::List {
                skill: report.target.key.clone(),
                state: report.state,
                request: report.request,
            });
            return;
        }

        let cycle = self.active.as_ref().and_then(ActiveRun::cycle);
        let classified = self.dispatcher.handle_report(report, cycle);
        if let Some(classified) = classified
            && let Some(active) = &mut self.active
        {
            active.handle_report(classified, &mut self.dispatcher);
        }
    }

    /// Cancels the active run or a queued one.
    fn cancel(&mut self, run: RunId) {
        if let Some(active) = &mut self.active
            && active.id() == run
        {
            active.cancel(&mut self.dispatcher);
            return;
        }

        let Some(spec) = self.queue.iter_mut().find(|spec| spec.id == run) else {
            return;
        };

        // A recovered run may have sent Start, so it must get its turn to send Stop.
        if let Some(recovery) = &mut spec.recovery {
            recovery.is_cancelling = true;
            return;
        }
        self.queue.retain(|spec| spec.id != run);
        self.dispatcher
            .record(run, RunChange::Ended(run::cancelled_before_start()));
    }

    /// Advances the active run, and activates the next one whenever a run is over.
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
                .is_some_and(|spec| spec.recovery.is_some());
            if has_started_successor {
                active.end_as_superseded(&mut self.dispatcher);
            }
            active.advance(&mut self.dispatcher);
            if !active.is_over() {
                return;
            }
            self.active = None;
            self.dispatcher.note_end_of_run();
        }
    }

    fn handle_command_update(&mut self, update: CommandUpdate) {
        if let CommandUpdate::HaltDelivered(halt) = update {
            self.fail_queue(halt);
        }
        if let Some(active) = &mut self.active {
            active.handle_command_update(update, &mut self.dispatcher);
        }
    }

    /// Fails the queued runs after a halt. Recovered runs stay, since they may have sent Start.
    ///
    /// The device may show the halt late or never, so its state cannot hold the runs back.
    fn fail_queue(&mut self, halt: Command) {
        let (started, waiting) = self
            .queue
            .drain(..)
            .partition(|spec| spec.recovery.is_some());
        self.queue = started;
        for spec in waiting {
            self.dispatcher
                .record(spec.id, RunChange::Ended(run::halted_before_start(halt)));
        }
    }
}
