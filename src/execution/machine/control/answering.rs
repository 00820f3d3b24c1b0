//! Takes a device's answer to a command: what it changes, and who hears of it.

use super::shared::{Control, Notice, RawWork};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::commands::{Departure, OpenCommand, Sender, Stage};
use crate::execution::machine::device::{Outcome, Payload};
use crate::execution::machine::events::{CommandId, Effect, RunChange};
use crate::execution::machine::parameters::{Remembered, given_values};
use crate::vocabulary::Command;

impl Control {
    pub fn note_answer(&mut self, id: CommandId, mut result: Result<Outcome, ExecutionError>) {
        let Some(mut command) = self.commands.remove(id) else {
            return;
        };
        if matches!(command.stage, Stage::Withheld)
            && let Some(refusal) = command.refusal.take()
        {
            result = Err(refusal);
        }
        if let Stage::Sent(departure) = &command.stage {
            self.learn_from_answer(&command, departure, &result);
        }
        if let Ok(Outcome::Accepted { overtaken, .. }) = &mut result {
            *overtaken = command.has_overtaken;
        }
        if let Some(halt) = command.overtaken_by.take() {
            self.commands.add(Sender::Repeater, halt, self.now());
        }
        match command.sender {
            Sender::Caller(request) => self.effects.push(Effect::Answer { request, result }),
            Sender::Run(run) => {
                let is_withdrawn = matches!(
                    result,
                    Err(ExecutionError::Withdrawn | ExecutionError::Overtaken)
                );
                if !command.has_left() && !is_withdrawn {
                    let action = command.order.action;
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
                self.notices.push(Notice::Answered {
                    command: id,
                    result,
                });
            }
            Sender::Repeater => {}
        }
    }

    fn learn_from_answer(
        &mut self,
        command: &OpenCommand,
        departure: &Departure,
        result: &Result<Outcome, ExecutionError>,
    ) {
        let target = &command.order.target;
        let may_have_acted = result
            .as_ref()
            .err()
            .is_none_or(ExecutionError::may_have_acted);
        let sent = match command.order.action {
            Action::GetOutputs => return,
            Action::SetParameters => {
                let given = given_values(&target.skill, command.order.payload.arguments());
                if result.is_ok() {
                    self.change_memory(&target.key, |memory| memory.prepare(given.clone()));
                }
                return;
            }
            Action::Command(sent) => sent,
        };
        self.questions.outdate();
        if !may_have_acted {
            if sent == Command::Start {
                self.known_state.note_refused_start(departure.state_before);
            }
            return;
        }
        self.known_state
            .note_delivery(sent, result.is_ok(), self.now());
        if sent == Command::Start {
            self.note_start(command, departure, result.is_ok());
        } else if command.order.action.is_halt() && command.sender != Sender::Repeater {
            self.notices.push(Notice::HaltDelivered(sent));
        }
    }

    /// For a Start that the device has not refused.
    fn note_start(&mut self, command: &OpenCommand, departure: &Departure, is_accepted: bool) {
        let target = &command.order.target;
        let is_raw = matches!(command.sender, Sender::Caller(_));
        self.change_memory(&target.key, |memory| {
            if is_raw && departure.was_seen_at_work {
                memory.doubt_work(&departure.values);
            } else if matches!(command.order.payload, Payload::Request { .. }) {
                // The caller may have spelled further values into the URL.
                memory.work = Remembered::only(departure.values.clone(), &target.skill);
            } else {
                memory.begin_work(departure.values.clone());
            }
            if !is_raw {
                return;
            }
            // Unless the Start has surely used them up, a retry must not get the defaults.
            let prepared = std::mem::take(&mut memory.prepared);
            if !is_accepted || departure.was_seen_at_work {
                let lost = prepared.values.into_keys().chain(prepared.lost).collect();
                memory.prepared = Remembered {
                    lost,
                    ..Remembered::default()
                };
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
