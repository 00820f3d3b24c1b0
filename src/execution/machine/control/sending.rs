//! Decides when a command may leave.
//!
//! Ordinary commands go one at a time, in the order asked. Stop and Abort overtake them all.

use std::sync::Arc;

use super::shared::{Control, Notice, Verdict};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::commands::{Departure, OpenCommand, Order, Sender, Stage};
use crate::execution::machine::device::{Call, CommandVariable, Description, Payload};
use crate::execution::machine::events::{CommandId, Effect, RunChange};
use crate::execution::machine::parameters::{NO_OBJECTION, Remembered, bind};
use crate::execution::machine::timing::SETTLE_TIME;
use crate::outbound::{CallError, Delivery};
use crate::repository::record::Values;
use crate::vocabulary::Command;

impl Control {
    pub fn submit(
        &mut self,
        sender: Sender,
        target: Arc<Description>,
        action: Action,
        payload: Payload,
    ) -> CommandId {
        // A halt that the description has no way for cannot be sent, and so overtakes nothing.
        let can_be_sent = target.skill.can(action) || !matches!(payload, Payload::Arguments(_));
        if action.is_halt() && can_be_sent && sender != Sender::Repeater {
            let ordinary = self
                .commands
                .changing()
                .filter(|open| !open.order.action.is_halt());
            for id in Vec::from_iter(ordinary.map(|open| open.id)) {
                self.withdraw(id, ExecutionError::Overtaken);
            }
        }
        self.commands.add(
            sender,
            Order {
                target,
                action,
                payload,
            },
            self.now(),
        )
    }

    /// Keeps a command from leaving, unless it has left already.
    pub fn withdraw(&mut self, id: CommandId, reason: ExecutionError) {
        if let Some(command) = self
            .commands
            .get_mut(id)
            .filter(|command| !command.has_left())
        {
            command.refusal.get_or_insert(reason);
        }
    }

    pub fn note_prepared(&mut self, id: CommandId, values: Values) {
        let Some(command) = self.commands.get_mut(id) else {
            return;
        };
        if command.awaits_intent && command.refusal.is_none() {
            self.notices.push(Notice::Prepared {
                command: id,
                values: values.clone(),
            });
        }
        command.stage = Stage::Prepared(values);
    }

    pub fn note_intent_stored(&mut self, id: CommandId) {
        if let Some(command) = self.commands.get_mut(id) {
            command.awaits_intent = false;
        }
    }

    pub(super) fn advance_commands(&mut self) {
        for id in Vec::from_iter(self.commands.list.iter().map(|command| command.id)) {
            let Some(command) = self.commands.get(id) else {
                continue;
            };
            match command.stage {
                Stage::Queued | Stage::Checking => match self.may_prepare(id) {
                    Verdict::Go => self.prepare(id),
                    Verdict::Wait => {}
                    Verdict::Refuse(error) => self.note_answer(id, Err(error)),
                },
                Stage::Prepared(_) => match self.may_leave(id) {
                    Verdict::Go => self.release(id),
                    Verdict::Wait => {}
                    Verdict::Refuse(error) => self.withhold(id, error),
                },
                Stage::Preparing | Stage::Withheld | Stage::Sent(_) => {}
            }
        }
    }

    fn may_prepare(&mut self, id: CommandId) -> Verdict {
        let is_first = self.commands.first_in_line() == Some(id);
        let Some(command) = self.commands.get_mut(id) else {
            return Verdict::Wait;
        };
        if let Some(refusal) = command.refusal.take() {
            return Verdict::Refuse(refusal);
        }
        let order = command.order.clone();
        if order.action.is_halt() || order.action == Action::GetOutputs {
            return Verdict::Go;
        }
        let asked_at = command.asked_at;
        if !is_first {
            // A command that comes long after it was meant may no longer be wanted.
            if self.clock.has_reached(asked_at + self.device_timeout) {
                let cause = "the device has not answered an earlier command yet".to_owned();
                return Verdict::Refuse(ExecutionError::Pending(cause));
            }
            return Verdict::Wait;
        }
        // A run has just made the checks below, and its Start is checked again before it leaves.
        if matches!(command.sender, Sender::Run(_)) {
            return Verdict::Go;
        }
        let needs_claim = order.action.sets_up_work() && order.target.is_shared;
        if !needs_claim && !order.writes_command_variable() {
            return Verdict::Go;
        }
        if matches!(command.stage, Stage::Queued) {
            command.stage = Stage::Checking;
            self.questions.outdate();
            if let Err(error) = self.check_parameters(id) {
                return Verdict::Refuse(error);
            }
        }
        if needs_claim && !self.claim.covers(&order.target, self.now()) {
            return self.verdict_without_claim(&order.target);
        }
        if order.writes_command_variable() {
            return self.may_write_variable(id);
        }
        Verdict::Go
    }

    /// A bad parameter is named before the device is asked anything.
    fn check_parameters(&self, id: CommandId) -> Result<(), ExecutionError> {
        let Some(command) = self.commands.get(id) else {
            return Ok(());
        };
        let Order {
            target,
            action,
            payload: Payload::Arguments(arguments),
        } = &command.order
        else {
            return Ok(());
        };
        bind(
            &target.skill,
            *action,
            arguments,
            &self.remembered(command),
            NO_OBJECTION,
        )
        .map(drop)
    }

    /// Nothing is written over a command that the controller has not taken.
    fn may_write_variable(&mut self, id: CommandId) -> Verdict {
        let Some(command) = self.commands.get(id) else {
            return Verdict::Wait;
        };
        let target = Arc::clone(&command.order.target);
        let deadline = command.asked_at + SETTLE_TIME;
        let Some(reading) = self.questions.fresh_reading() else {
            self.ask_if_due(&target, true);
            return Verdict::Wait;
        };
        if let Some(failure) = reading.failure()
            && reading.command_variable == CommandVariable::Unanswered
        {
            let failure = CallError {
                delivery: Delivery::NotSent,
                ..failure.clone()
            };
            return Verdict::Refuse(failure.into());
        }
        let Some(waiting) = self.command_variable.waiting() else {
            return Verdict::Go;
        };
        if self.clock.has_reached(deadline) {
            return Verdict::Refuse(ExecutionError::Pending(not_taken(waiting)));
        }
        self.ask_if_due(&target, true);
        Verdict::Wait
    }

    fn prepare(&mut self, id: CommandId) {
        let Some(command) = self.commands.get(id) else {
            return;
        };
        let remembered = self.remembered(command);
        let Order {
            target,
            action,
            payload,
        } = command.order.clone();
        let call = Call {
            target,
            action,
            payload,
            remembered,
        };
        self.effects.push(Effect::Prepare { command: id, call });
        if let Some(command) = self.commands.get_mut(id) {
            command.stage = Stage::Preparing;
        }
    }

    /// New work never inherits a value from earlier work. Other commands concern the work under way.
    fn remembered(&self, command: &OpenCommand) -> Remembered {
        let skill = &command.order.target.key;
        let Some(memory) = self.memory(skill) else {
            return Remembered::default();
        };
        if command.order.action.sets_up_work() {
            // A run's record must hold all its values.
            let is_run = matches!(command.sender, Sender::Run(_));
            return if is_run {
                Remembered::default()
            } else {
                memory.prepared.clone()
            };
        }
        let Order { target, action, .. } = &command.order;
        let may_concern_another_node = target.has_other_nodes
            && !self.claim.is_held()
            && matches!(command.sender, Sender::Caller(_))
            && !matches!(
                action,
                Action::GetOutputs | Action::Command(Command::Reset | Command::Clear)
            );
        if may_concern_another_node {
            return Remembered::only(Values::new(), &target.skill);
        }
        match self.commands.values_of_start_under_way(skill) {
            Some(values) => Remembered {
                values: values.clone(),
                ..Remembered::default()
            },
            None => memory.work.clone(),
        }
    }

    fn may_leave(&mut self, id: CommandId) -> Verdict {
        let Some(command) = self.commands.get_mut(id) else {
            return Verdict::Wait;
        };
        if let Some(refusal) = command.refusal.take() {
            return Verdict::Refuse(refusal);
        }
        let order = command.order.clone();
        let awaits_intent = command.awaits_intent;
        if order.is(Command::Stop) && order.writes_command_variable() {
            return self.may_stop_leave(id);
        }
        if awaits_intent {
            return Verdict::Wait;
        }
        if order.is(Command::Start) && !self.claim.covers(&order.target, self.now()) {
            return self.verdict_without_claim(&order.target);
        }
        Verdict::Go
    }

    /// In a command variable, Stop would take the place of an Abort that has not been taken yet.
    fn may_stop_leave(&mut self, id: CommandId) -> Verdict {
        let is_abort_under_way = self
            .commands
            .changing()
            .any(|open| open.order.is(Command::Abort) && open.has_left());
        if is_abort_under_way {
            return Verdict::Wait;
        }
        if self.command_variable.waiting() == Some(Command::Abort) {
            return self.may_write_variable(id);
        }
        Verdict::Go
    }

    fn withhold(&mut self, id: CommandId, reason: ExecutionError) {
        if let Some(command) = self.commands.get_mut(id) {
            command.stage = Stage::Withheld;
            command.refusal = Some(reason);
            self.effects.push(Effect::Withhold(id));
        }
    }

    fn release(&mut self, id: CommandId) {
        let Some(command) = self.commands.get_mut(id) else {
            return;
        };
        let Stage::Prepared(values) = std::mem::replace(&mut command.stage, Stage::Preparing)
        else {
            return;
        };
        let order = command.order.clone();
        let sender = command.sender;
        let departure = self.note_departure(&order, sender, values);
        let has_overtaken = if order.action.is_halt() {
            self.overtake(&order)
        } else {
            None
        };
        if let Some(command) = self.commands.get_mut(id) {
            command.stage = Stage::Sent(departure);
            command.has_overtaken = has_overtaken;
        }
        self.effects.push(Effect::Release(id));
        if let Sender::Run(run) = sender {
            self.record(
                run,
                RunChange::CommandSent {
                    command: id,
                    action: order.action,
                },
            );
        }
        self.notices.push(Notice::Left {
            command: id,
            action: order.action,
        });
    }

    fn note_departure(&mut self, order: &Order, sender: Sender, values: Values) -> Departure {
        let now = self.now();
        let was_seen_at_work = self.known_state.is_seen_at_work();
        let state_before = self.known_state.latest();
        let is_run = matches!(sender, Sender::Run(_));
        if let Action::Command(command) = order.action {
            self.questions.outdate();
            if order.writes_command_variable() {
                self.command_variable
                    .note_write(command, self.known_state.state(), now);
            }
            if command == Command::Start {
                self.known_state.note_leaving_start(&order.target.skill);
                self.report_order.begin_cycle(is_run, now);
            } else if !is_run && !order.action.is_halt() {
                self.report_order.note_raw_command();
            }
        }
        Departure {
            values,
            state_before,
            was_seen_at_work,
        }
    }

    /// A command that is under way may arrive behind the halt and undo it, so the halt is sent
    /// again once that command has been answered. Returns the action of such a command.
    fn overtake(&mut self, halt: &Order) -> Option<Action> {
        let mut overtaken = None;
        for other in self
            .commands
            .list
            .iter_mut()
            .filter(|other| other.has_left())
        {
            let can_undo = match other.order.action {
                Action::GetOutputs | Action::SetParameters | Action::Command(Command::Abort) => {
                    false
                }
                Action::Command(Command::Stop) => {
                    halt.is(Command::Abort) && halt.writes_command_variable()
                }
                Action::Command(_) => true,
            };
            if !can_undo {
                continue;
            }
            overtaken = Some(other.order.action);
            if !other
                .overtaken_by
                .as_ref()
                .is_some_and(|earlier| earlier.is(Command::Abort))
            {
                other.overtaken_by = Some(halt.clone());
            }
        }
        overtaken
    }
}

pub fn not_taken(command: Command) -> String {
    format!(
        "the controller has not taken the {command} that is in its command variable; see whether \
         its program is running"
    )
}
