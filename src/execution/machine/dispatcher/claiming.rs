//! Keeps the machine claimed while this node has work on it, and takes over from a dead node.

use std::sync::Arc;

use super::state::{Decision, Dispatcher};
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

impl Dispatcher {
    pub fn handle_claim_answer(&mut self, answer: ClaimAnswer) {
        if answer == ClaimAnswer::Lost {
            self.raw_work = None;
        }
        if self.claim.note_answer(answer) {
            self.poller.invalidate();
        }
    }

    /// Requests, renews or gives up the claim. `run_need` is what the active run needs.
    pub(super) fn advance_claim(&mut self, run_need: Option<ClaimNeed>) {
        self.follow_raw_work();
        let need = run_need.or_else(|| self.need_of_raw_commands());
        let mut may_take_over = false;
        if let Some(need) = &need
            && matches!(self.claim.refusal(), Some(ClaimAnswer::AbandonedBy(_)))
        {
            self.poll_if_due(&need.target);
            may_take_over = self.activity() == Activity::AtRest;
        }

        let effect = self.claim.advance(need, may_take_over, &mut self.clock);
        self.effects.extend(effect);
    }

    /// Decides whether a command waits for a claim that this node lacks, or is refused.
    pub(super) fn decide_without_claim(&self, target: &Description) -> Decision {
        let skill = target.key.iri.clone();
        let error = match self.claim.refusal() {
            None | Some(ClaimAnswer::Granted | ClaimAnswer::Lost) => return Decision::Wait,
            Some(ClaimAnswer::AbandonedBy(node)) => match self.activity() {
                Activity::NotReadYet | Activity::AtRest => return Decision::Wait,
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
        Decision::Refuse(error)
    }

    /// The dead node whose claim stays because the device does not say that its work is over.
    pub fn blocking_dead_node(&self) -> Option<&str> {
        let Some(ClaimAnswer::AbandonedBy(node)) = self.claim.refusal() else {
            return None;
        };
        let reading = self.poller.fresh_reading()?;
        if reading.known_state().is_some() || self.activity() == Activity::AtRest {
            return None;
        }
        Some(node)
    }

    /// The claim that a raw Start or SetParameters needs, or the work that a raw Start has begun.
    fn need_of_raw_commands(&self) -> Option<ClaimNeed> {
        let setting_up = self.commands.changing().find(|command| {
            let spec = &command.spec;
            spec.action.sets_up_work()
                && spec.target.is_shared
                && !matches!(command.stage, Stage::Queued)
        });
        let target = match setting_up {
            Some(command) => &command.spec.target,
            None => &self.raw_work.as_ref()?.target,
        };
        Some(ClaimNeed {
            target: Arc::clone(target),
            must_be_unbroken: false,
        })
    }

    /// Polls the device until the work of a raw Start is over, so that the claim can be given up.
    fn follow_raw_work(&mut self) {
        let Some(work) = &self.raw_work else { return };
        let target = Arc::clone(&work.target);
        let give_up_at = work.last_contact + self.device_timeout;
        let has_states = target.describes_states()
            || self.known_state.has_given_states(&target.skill)
            || self.known_state.can_be_polled;
        let is_over = match self.activity() {
            Activity::NotReadYet | Activity::AtWork => false,
            Activity::Unreadable => self.clock.has_reached(give_up_at),
            Activity::AtRest => !has_states || !self.known_state.awaits_effect(&mut self.clock),
        };
        if is_over {
            self.raw_work = None;
        } else {
            self.poll_if_due(&target);
        }
    }

    fn activity(&self) -> Activity {
        let Some(reading) = self.poller.fresh_reading() else {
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
