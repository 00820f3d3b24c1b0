//! Handles the answer to a command: updates what is known, and passes the answer to the sender.

use super::state::{CommandUpdate, Dispatcher, RawWork};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::commands::{OpenCommand, Sender, SentCommand, Stage};
use crate::execution::machine::device::{Outcome, Payload};
use crate::execution::machine::events::{CommandId, Effect, RunChange};
use crate::execution::machine::parameters::{Remembered, given_values};
use crate::execution::run_id::RunId;
use crate::vocabulary::Command;

impl Dispatcher {
    /// Closes a command with the driver's answer, or with the reason why it was never sent.
    pub fn handle_answer(&mut self, id: CommandId, mut result: Result<Outcome, ExecutionError>) {
        let Some(mut command) = self.commands.remove(id) else {
            return;
        };
        if matches!(command.stage, Stage::Withheld)
            && let Some(refusal) = command.refusal.take()
        {
            result = Err(refusal);
        }
        if let Stage::Sent(sent) = &command.stage {
            self.learn_from_answer(&command, sent, &result);
        }
        if let Ok(Outcome::Accepted { overtaken, .. }) = &mut result {
            *overtaken = command.has_overtaken;
        }
        if let Some(halt) = command.overtaken_by.take() {
            self.commands.add(Sender::HaltRetry, halt, self.now());
        }

        match command.sender {
            Sender::Caller(request) => self.effects.push(Effect::Answer { request, result }),
            Sender::Run(run) => self.answer_run(run, &command, result),
            Sender::HaltRetry => {}
        }
    }

    fn answer_run(
        &mut self,
        run: RunId,
        command: &OpenCommand,
        result: Result<Outcome, ExecutionError>,
    ) {
        let id = command.id;
        let is_withdrawn = matches!(
            result,
            Err(ExecutionError::Withdrawn | ExecutionError::Overtaken)
        );
        // The run's record also shows a command that failed before it could be sent.
        if !command.is_sent() && !is_withdrawn {
            let action = command.spec.action;
            self.record(
                run,
                RunChange::CommandSent {
                    command: id,
                    action,
                },
            );
        }

        let error = result.as_ref().err().map(ToString::to_string);
        self.record(run, RunChange::CommandAnswered { command: id, error });
        self.command_updates.push(CommandUpdate::Answered {
            command: id,
            result,
        });
    }

    /// Updates the known state and the memory for a command that was sent.
    fn learn_from_answer(
        &mut self,
        open: &OpenCommand,
        sent: &SentCommand,
        result: &Result<Outcome, ExecutionError>,
    ) {
        let target = &open.spec.target;
        let is_accepted = result.is_ok();
        let command = match open.spec.action {
            Action::GetOutputs => return,
            Action::SetParameters => {
                let given = given_values(&target.skill, open.spec.payload.arguments());
                if is_accepted {
                    self.change_memory(&target.key, |memory| memory.prepare(given.clone()));
                }
                return;
            }
            Action::Command(command) => command,
        };

        self.poller.invalidate();
        if let Err(error) = result
            && !error.may_have_acted()
        {
            if command == Command::Start {
                self.known_state.note_refused_start(sent.state_before);
            }
            return;
        }

        self.known_state
            .note_delivery(command, is_accepted, self.now());
        if command == Command::Start {
            self.note_start(open, sent, is_accepted);
        } else if open.spec.action.is_halt() && open.sender != Sender::HaltRetry {
            self.command_updates
                .push(CommandUpdate::HaltDelivered(command));
        }
    }

    /// Remembers the values of a Start that the device has not refused.
    fn note_start(&mut self, command: &OpenCommand, sent: &SentCommand, is_accepted: bool) {
        let target = &command.spec.target;
        let is_raw = matches!(command.sender, Sender::Caller(_));
        self.change_memory(&target.key, |memory| {
            if is_raw && sent.was_seen_at_work {
                memory.forget_differing_values(&sent.values);
            } else if matches!(command.spec.payload, Payload::Request { .. }) {
                // The caller may have spelled further values into the URL.
                memory.work = Remembered::only(sent.values.clone(), &target.skill);
            } else {
                memory.begin_work(sent.values.clone());
            }
            if !is_raw {
                return;
            }
            // Unless the Start has surely used the prepared values, a retry must not get defaults.
            if is_accepted && !sent.was_seen_at_work {
                memory.prepared = Remembered::default();
            } else {
                memory.lose_prepared_values();
            }
        });
        if is_raw && target.is_shared {
            self.raw_work = Some(RawWork {
                target: target.clone(),
                last_contact: self.now(),
            });
        }
    }
}
