//! Keeps the machine claimed while this node has work on it, and takes over from a dead node.

use std::sync::Arc;

use super::shared::{Control, Verdict};
use crate::execution::error::ExecutionError;
use crate::execution::machine::claim::ClaimNeed;
use crate::execution::machine::commands::Stage;
use crate::execution::machine::device::{Description, StateAnswer};
use crate::execution::machine::events::ClaimAnswer;
use crate::execution::state_machine::is_at_work;

/// What a fresh reading says about the work on a machine.
#[derive(PartialEq)]
enum Activity {
    NotReadYet,
    Unreadable,
    AtWork,
    AtRest,
}

impl Control {
    pub fn note_claim(&mut self, answer: ClaimAnswer) {
        if answer == ClaimAnswer::Lost {
            self.raw_work = None;
        }
        if self.claim.note_answer(answer) {
            self.questions.outdate();
        }
    }

    pub(super) fn advance_claim(&mut self, run_need: Option<ClaimNeed>) {
        self.follow_raw_work();
        let need = run_need.or_else(|| self.need_of_raw_commands());
        let mut may_take_over = false;
        if let Some(need) = &need
            && matches!(self.claim.refusal(), Some(ClaimAnswer::AbandonedBy(_)))
        {
            self.watch(&need.target);
            may_take_over = self.activity() == Activity::AtRest;
        }
        let effect = self.claim.advance(need, may_take_over, &mut self.clock);
        self.effects.extend(effect);
    }

    /// For a command that needs a claim which this node does not have.
    pub(super) fn verdict_without_claim(&self, target: &Description) -> Verdict {
        let skill = target.key.iri.clone();
        let error = match self.claim.refusal() {
            None | Some(ClaimAnswer::Granted | ClaimAnswer::Lost) => return Verdict::Wait,
            Some(ClaimAnswer::AbandonedBy(node)) => match self.activity() {
                Activity::NotReadYet | Activity::AtRest => return Verdict::Wait,
                Activity::Unreadable | Activity::AtWork => ExecutionError::HeldByNode {
                    skill,
                    node: node.clone(),
                },
            },
            Some(ClaimAnswer::HeldBy(node)) => ExecutionError::HeldByNode {
                skill,
                node: node.clone(),
            },
            Some(ClaimAnswer::Undecided(cause)) => ExecutionError::Unclaimable(cause.clone()),
        };
        Verdict::Refuse(error)
    }

    /// The dead node whose claim stays because the device does not say that its work is over.
    pub fn node_that_cannot_be_relieved(&self) -> Option<&str> {
        let Some(ClaimAnswer::AbandonedBy(node)) = self.claim.refusal() else {
            return None;
        };
        let is_told = self.questions.fresh_reading()?.known_state().is_some();
        (!is_told && self.activity() != Activity::AtRest).then_some(node)
    }

    fn need_of_raw_commands(&self) -> Option<ClaimNeed> {
        let setting_up = self.commands.changing().find(|command| {
            let order = &command.order;
            order.action.sets_up_work()
                && order.target.is_shared
                && !matches!(command.stage, Stage::Queued)
        });
        let of_command = setting_up.map(|command| &command.order.target);
        let target = of_command.or(self.raw_work.as_ref().map(|work| &work.target))?;
        Some(ClaimNeed {
            target: Arc::clone(target),
            must_be_unbroken: false,
        })
    }

    fn follow_raw_work(&mut self) {
        let Some(work) = &self.raw_work else { return };
        let target = Arc::clone(&work.target);
        let silent_until = work.last_contact + self.device_timeout;
        let has_states = target.speaks_of_states()
            || self.known_state.tells_states(&target.skill)
            || self.known_state.can_be_asked;
        let is_over = match self.activity() {
            Activity::NotReadYet | Activity::AtWork => false,
            Activity::Unreadable => self.clock.has_reached(silent_until),
            Activity::AtRest => !has_states || !self.known_state.awaits_effect(&mut self.clock),
        };
        if is_over {
            self.raw_work = None;
        } else {
            self.watch(&target);
        }
    }

    fn activity(&self) -> Activity {
        let Some(reading) = self.questions.fresh_reading() else {
            return Activity::NotReadYet;
        };
        let state = match reading.state {
            StateAnswer::Known(state) => Some(state),
            StateAnswer::NotOffered => self.known_state.reported_state(),
            StateAnswer::HungUp(_) | StateAnswer::Unusable(_) => return Activity::Unreadable,
        };
        if state.is_some_and(is_at_work) {
            Activity::AtWork
        } else {
            Activity::AtRest
        }
    }
}
