//! Decides when a command may be sent, and moves it through its stages up to that point.
//!
//! Ordinary commands go one at a time, oldest first. Stop and Abort overtake them all.

use std::sync::Arc;

use super::state::{CommandUpdate, Decision, Dispatcher};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::commands::{CommandSpec, Sender, SentCommand, Stage};
use crate::execution::machine::device::{Call, CommandVariable, Payload};
use crate::execution::machine::events::{CommandId, Effect, RunChange};
use crate::execution::machine::parameters::{NO_DRIVER_CHECK, bind};
use crate::execution::machine::timing::SETTLE_TIME;
use crate::outbound::{CallError, Delivery};
use crate::values::Values;
use crate::vocabulary::Command;

impl Dispatcher {
    /// Opens a command. A halt first withdraws the ordinary commands that are not yet sent.
    pub fn submit(&mut self, sender: Sender, spec: CommandSpec) -> CommandId {
        // A halt that the description has no way for cannot be sent, and so overtakes nothing.
        let can_be_sent =
            spec.target.skill.can(spec.action) || !matches!(spec.payload, Payload::Arguments(_));
        if spec.action.is_halt() && can_be_sent && sender != Sender::HaltRetry {
            self.withdraw_ordinary_commands();
        }
        self.commands.add(sender, spec, self.now())
    }

    /// Notes that the driver is ready to send the command with these values.
    pub fn handle_prepared(&mut self, id: CommandId, values: Values) {
        let Some(command) = self.commands.get_mut(id) else {
            return;
        };
        if command.awaits_intent && command.refusal.is_none() {
            self.command_updates.push(CommandUpdate::Prepared {
                command: id,
                values: values.clone(),
            });
        }
        command.stage = Stage::Prepared(values);
    }

    /// Lets a run's Start be sent, now that a restart would know of it.
    pub fn note_intent_stored(&mut self, id: CommandId) {
        if let Some(command) = self.commands.get_mut(id) {
            command.awaits_intent = false;
        }
    }

    /// Moves each open command on by one stage, if it may go on.
    pub(super) fn advance_commands(&mut self) {
        let ids: Vec<_> = self.commands.list.iter().map(|open| open.id).collect();
        for id in ids {
            let Some(command) = self.commands.get(id) else {
                continue;
            };
            match command.stage {
                Stage::Queued | Stage::Checking => match self.may_prepare(id) {
                    Decision::Proceed => self.prepare(id),
                    Decision::Wait => {}
                    Decision::Refuse(error) => self.handle_answer(id, Err(error)),
                },
                Stage::Prepared(_) => match self.may_send(id) {
                    Decision::Proceed => self.release(id),
                    Decision::Wait => {}
                    Decision::Refuse(error) => self.withhold(id, error),
                },
                Stage::Preparing | Stage::Withheld | Stage::Sent(_) => {}
            }
        }
    }

    /// Decides whether a command may be handed to the driver.
    fn may_prepare(&mut self, id: CommandId) -> Decision {
        let is_first = self.commands.first_in_line() == Some(id);
        let Some(command) = self.commands.get_mut(id) else {
            return Decision::Wait;
        };
        if let Some(refusal) = command.refusal.take() {
            return Decision::Refuse(refusal);
        }

        let spec = command.spec.clone();
        if spec.action.is_halt() || spec.action == Action::GetOutputs {
            return Decision::Proceed;
        }

        let asked_at = command.asked_at;
        if !is_first {
            // A command that comes long after it was meant may no longer be wanted.
            if self.clock.has_reached(asked_at + self.device_timeout) {
                let cause = "the device has not answered an earlier command yet".to_owned();
                return Decision::Refuse(ExecutionError::Pending(cause));
            }
            return Decision::Wait;
        }

        // A run has just made the checks below, and its Start is checked again before sending.
        if matches!(command.sender, Sender::Run(_)) {
            return Decision::Proceed;
        }
        self.may_prepare_raw_command(id, &spec)
    }

    /// Decides on a raw command that is first in line. It may need a claim, or a free variable.
    fn may_prepare_raw_command(&mut self, id: CommandId, spec: &CommandSpec) -> Decision {
        let needs_claim = spec.action.sets_up_work() && spec.target.is_shared;
        if !needs_claim && !spec.writes_command_variable() {
            return Decision::Proceed;
        }
        if let Some(command) = self.commands.get_mut(id)
            && matches!(command.stage, Stage::Queued)
        {
            command.stage = Stage::Checking;
            self.poller.invalidate();
            if let Err(error) = self.check_parameters(id) {
                return Decision::Refuse(error);
            }
        }
        if needs_claim && !self.claim.covers(&spec.target, self.now()) {
            return self.decide_without_claim(&spec.target);
        }
        if spec.writes_command_variable() {
            return self.may_write_variable(id);
        }
        Decision::Proceed
    }

    /// Checks a raw command's values, so that a bad one is named before the device is polled.
    fn check_parameters(&self, id: CommandId) -> Result<(), ExecutionError> {
        let Some(command) = self.commands.get(id) else {
            return Ok(());
        };
        let CommandSpec {
            target,
            action,
            payload: Payload::Arguments(arguments),
        } = &command.spec
        else {
            return Ok(());
        };
        let remembered = self.remembered_values(command);
        bind(
            &target.skill,
            *action,
            arguments,
            &remembered,
            NO_DRIVER_CHECK,
        )?;
        Ok(())
    }

    /// Waits until the controller has taken the command in its variable, so that none is lost.
    fn may_write_variable(&mut self, id: CommandId) -> Decision {
        let Some(command) = self.commands.get(id) else {
            return Decision::Wait;
        };
        let target = Arc::clone(&command.spec.target);
        let deadline = command.asked_at + SETTLE_TIME;
        let Some(reading) = self.poller.fresh_reading() else {
            self.poll_for_command_if_due(&target);
            return Decision::Wait;
        };
        if let Some(failure) = reading.failure()
            && reading.command_variable == CommandVariable::Unanswered
        {
            let failure = CallError {
                delivery: Delivery::NotSent,
                ..failure.clone()
            };
            return Decision::Refuse(failure.into());
        }

        let Some(waiting) = self.command_variable.waiting() else {
            return Decision::Proceed;
        };
        if self.clock.has_reached(deadline) {
            return Decision::Refuse(ExecutionError::Pending(not_taken_message(waiting)));
        }
        self.poll_for_command_if_due(&target);
        Decision::Wait
    }

    /// Hands a command to the driver, which stops just short of sending it.
    fn prepare(&mut self, id: CommandId) {
        let Some(command) = self.commands.get(id) else {
            return;
        };
        let call = Call {
            target: Arc::clone(&command.spec.target),
            action: command.spec.action,
            payload: command.spec.payload.clone(),
            remembered: self.remembered_values(command),
        };
        self.effects.push(Effect::Prepare { command: id, call });
        if let Some(command) = self.commands.get_mut(id) {
            command.stage = Stage::Preparing;
        }
    }

    /// Decides whether a prepared command may be sent.
    fn may_send(&mut self, id: CommandId) -> Decision {
        let Some(command) = self.commands.get_mut(id) else {
            return Decision::Wait;
        };
        if let Some(refusal) = command.refusal.take() {
            return Decision::Refuse(refusal);
        }

        let spec = command.spec.clone();
        let awaits_intent = command.awaits_intent;
        if spec.is(Command::Stop) && spec.writes_command_variable() {
            return self.may_send_stop(id);
        }
        if awaits_intent {
            return Decision::Wait;
        }
        if spec.is(Command::Start) && !self.claim.covers(&spec.target, self.now()) {
            return self.decide_without_claim(&spec.target);
        }
        Decision::Proceed
    }

    /// Holds a Stop back while it would overwrite an Abort that the controller has not taken yet.
    fn may_send_stop(&mut self, id: CommandId) -> Decision {
        let is_abort_under_way = self
            .commands
            .changing()
            .any(|open| open.spec.is(Command::Abort) && open.is_sent());
        if is_abort_under_way {
            return Decision::Wait;
        }
        if self.command_variable.waiting() == Some(Command::Abort) {
            return self.may_write_variable(id);
        }
        Decision::Proceed
    }

    /// Has the driver drop a prepared command. Its sender gets `reason` when the driver answers.
    fn withhold(&mut self, id: CommandId, reason: ExecutionError) {
        if let Some(command) = self.commands.get_mut(id) {
            command.stage = Stage::Withheld;
            command.refusal = Some(reason);
            self.effects.push(Effect::Withhold(id));
        }
    }

    /// Lets the driver send a prepared command.
    fn release(&mut self, id: CommandId) {
        let Some(command) = self.commands.get_mut(id) else {
            return;
        };
        let Stage::Prepared(values) = std::mem::replace(&mut command.stage, Stage::Preparing)
        else {
            return;
        };
        let spec = command.spec.clone();
        let sender = command.sender;
        let sent = self.note_sending(&spec, sender, values);
        let has_overtaken = if spec.action.is_halt() {
            self.overtake(&spec)
        } else {
            None
        };
        if let Some(command) = self.commands.get_mut(id) {
            command.stage = Stage::Sent(sent);
            command.has_overtaken = has_overtaken;
        }
        self.effects.push(Effect::Release(id));
        if let Sender::Run(run) = sender {
            let action = spec.action;
            self.record(
                run,
                RunChange::CommandSent {
                    command: id,
                    action,
                },
            );
        }
        self.command_updates.push(CommandUpdate::Sent {
            command: id,
            action: spec.action,
        });
    }

    /// Updates what is known of the device for a command that is being sent.
    fn note_sending(&mut self, spec: &CommandSpec, sender: Sender, values: Values) -> SentCommand {
        let now = self.now();
        let was_seen_at_work = self.known_state.is_seen_at_work();
        let state_before = self.known_state.latest();
        let is_run = matches!(sender, Sender::Run(_));
        if let Action::Command(command) = spec.action {
            self.poller.invalidate();
            if spec.writes_command_variable() {
                self.command_variable
                    .note_write(command, self.known_state.state(), now);
            }
            if command == Command::Start {
                self.known_state.note_sending_start(&spec.target.skill);
                self.report_sequence.begin_cycle(is_run, now);
            } else if !is_run && !spec.action.is_halt() {
                self.report_sequence.note_raw_command();
            }
        }
        SentCommand {
            values,
            state_before,
            was_seen_at_work,
        }
    }
}

/// The error text for a command that stays in the command variable.
pub fn not_taken_message(command: Command) -> String {
    format!(
        "the controller has not taken the {command} that is in its command variable; see whether \
         its program is running"
    )
}
