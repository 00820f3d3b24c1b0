//! Keeps this node's claim on a machine, in a store that other nodes share.
//!
//! A node starts work only under a claim, so two nodes never start work on one machine.

use std::sync::Arc;
use std::time::Duration;

use super::device::Description;
use super::events::{ClaimAnswer, ClaimMode, Effect};
use super::timing::{Clock, Time};

const RENEWAL_PAUSE: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_millis(300);
/// How long a granted claim is relied on. Other nodes wait much longer before they take it over.
const VALIDITY: Duration = Duration::from_secs(6);

/// What this node has asked of the store, and what the store has answered.
#[derive(Default)]
pub struct Claim {
    /// The skill that the latest request was for.
    target: Option<Arc<Description>>,
    requested_at: Time,
    is_request_open: bool,
    /// When the last granted request was made.
    granted_at: Option<Time>,
    /// The latest answer, unless that was a grant.
    refusal: Option<ClaimAnswer>,
}

/// A run's or a raw command's need to have the machine claimed.
#[derive(Clone)]
pub struct ClaimNeed {
    pub target: Arc<Description>,
    /// The work has begun under a claim, so only that same claim will do.
    pub must_be_unbroken: bool,
}

impl Claim {
    pub fn is_idle(&self) -> bool {
        !self.is_request_open && self.granted_at.is_none()
    }

    /// Whether work may be started on this skill now.
    pub fn covers(&self, target: &Description, now: Time) -> bool {
        let is_recent = self.granted_at.is_some_and(|time| now < time + VALIDITY);
        !target.is_shared || (is_recent && self.is_in_store_of(target))
    }

    pub fn is_held(&self) -> bool {
        self.granted_at.is_some()
    }

    pub fn refusal(&self) -> Option<&ClaimAnswer> {
        self.refusal.as_ref()
    }

    /// Requests, renews or gives up the claim, as `need` demands.
    ///
    /// `may_take_over` says that the machine was found at rest after the claim was found abandoned.
    pub fn advance(
        &mut self,
        need: Option<ClaimNeed>,
        may_take_over: bool,
        clock: &mut Clock,
    ) -> Option<Effect> {
        if self.is_request_open {
            return None;
        }

        let is_still_needed = match &need {
            Some(need) => self.is_in_store_of(&need.target),
            None => false,
        };
        if !is_still_needed {
            let earlier = std::mem::take(self);
            if earlier.granted_at.is_some() {
                return earlier.target.map(Effect::Unclaim);
            }
        }

        let need = need?;
        let mode = if self.granted_at.is_some() || need.must_be_unbroken {
            ClaimMode::Renew
        } else if may_take_over {
            ClaimMode::TakeOver
        } else {
            ClaimMode::Acquire
        };
        let pause = if self.refusal.is_some() {
            RETRY_PAUSE
        } else {
            RENEWAL_PAUSE
        };
        let is_due = self.target.is_none()
            || mode == ClaimMode::TakeOver
            || clock.has_reached(self.requested_at + pause);
        if !is_due {
            return None;
        }
        self.target = Some(Arc::clone(&need.target));
        self.requested_at = clock.now();
        self.is_request_open = true;
        Some(Effect::Claim {
            target: need.target,
            mode,
        })
    }

    /// Returns whether the answer changes who has the machine, so that its state must be read anew.
    pub fn note_answer(&mut self, answer: ClaimAnswer) -> bool {
        self.is_request_open = false;
        match answer {
            ClaimAnswer::Granted => {
                self.refusal = None;
                let is_new_claim = self.granted_at.is_none();
                self.granted_at = Some(self.requested_at);
                is_new_claim
            }
            // The claim may well still be in the store.
            ClaimAnswer::Undecided(_) => {
                self.refusal = Some(answer);
                false
            }
            ClaimAnswer::HeldBy(_) | ClaimAnswer::AbandonedBy(_) | ClaimAnswer::Lost => {
                self.granted_at = None;
                let is_new_refusal = self.refusal.as_ref() != Some(&answer);
                self.refusal = Some(answer);
                is_new_refusal
            }
        }
    }

    fn is_in_store_of(&self, other: &Description) -> bool {
        self.target
            .as_ref()
            .is_some_and(|target| target.key.repository == other.key.repository)
    }
}
