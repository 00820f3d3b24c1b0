//! Makes sure that no other command undoes a Stop or Abort.
//!
//! A command that is not yet sent is withdrawn. One that is under way may arrive behind the halt,
//! so the halt is sent again once that command has been answered.

use super::state::Dispatcher;
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::machine::commands::CommandSpec;
use crate::execution::machine::events::CommandId;
use crate::vocabulary::Command;

impl Dispatcher {
    /// Keeps a command from being sent, unless it has been sent already.
    pub fn withdraw(&mut self, id: CommandId, reason: ExecutionError) {
        if let Some(command) = self.commands.get_mut(id)
            && !command.is_sent()
        {
            command.refusal.get_or_insert(reason);
        }
    }

    pub(super) fn withdraw_ordinary_commands(&mut self) {
        let ids: Vec<_> = self
            .commands
            .changing()
            .filter(|open| !open.spec.action.is_halt())
            .map(|open| open.id)
            .collect();
        for id in ids {
            self.withdraw(id, ExecutionError::Overtaken);
        }
    }

    /// Marks each command under way that could undo `halt`, and returns the action of the last.
    pub(super) fn overtake(&mut self, halt: &CommandSpec) -> Option<Action> {
        let mut overtaken = None;
        for other in &mut self.commands.list {
            if !other.is_sent() || !can_undo(other.spec.action, halt) {
                continue;
            }
            overtaken = Some(other.spec.action);

            // An Abort that is to be sent again is never replaced by a later halt.
            let will_repeat_abort = other
                .overtaken_by
                .as_ref()
                .is_some_and(|earlier| earlier.is(Command::Abort));
            if !will_repeat_abort {
                other.overtaken_by = Some(halt.clone());
            }
        }
        overtaken
    }
}

/// Whether `action` could undo `halt` by arriving behind it.
fn can_undo(action: Action, halt: &CommandSpec) -> bool {
    match action {
        Action::GetOutputs | Action::SetParameters | Action::Command(Command::Abort) => false,
        // A late Stop would overwrite an Abort in the command variable.
        Action::Command(Command::Stop) => halt.is(Command::Abort) && halt.writes_command_variable(),
        Action::Command(_) => true,
    }
}
