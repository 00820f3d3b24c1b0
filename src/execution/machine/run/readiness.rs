//! Decides when a run may send Start: the skill is Idle, and nothing is about to change that.
//!
//! A skill that is Complete is reset. Work that no run has started is waited for. A halt is never
//! cleared.

use std::sync::Arc;
use std::time::Duration;

use crate::catalog::Action;
use crate::execution::machine::commands::Sender;
use crate::execution::machine::control::{Control, Notice, not_taken};
use crate::execution::machine::device::{Description, Payload, Reading, StateAnswer};
use crate::execution::machine::events::CommandId;
use crate::execution::machine::timing::{SETTLE_TIME, Time};
use crate::execution::run_id::RunId;
use crate::execution::state_machine::{is_at_work, needs_an_operator};
use crate::vocabulary::{Command, State};

/// How long a state that only a report can end may keep a run from starting.
pub const STALE_TIME: Duration = Duration::from_secs(60);
/// How long a device may give no usable state before Start.
const UNUSABLE_TIME: Duration = Duration::from_secs(3);
/// How long the caller of a raw Start has to read its outputs, when a run is waiting behind it.
const COLLECTION_TIME: Duration = Duration::from_secs(2);

pub enum Readiness {
    Pending,
    Ready(Reading),
    Never(String),
}

#[derive(Default)]
pub struct ReadinessCheck {
    /// The state that was last found, and since when.
    state: Option<State>,
    since: Time,
    /// What was read before or during a wait for a command or a claim does not count.
    has_waited: bool,
    has_seen_work: bool,
    has_been_told_a_state: bool,
    unusable_since: Option<Time>,
    untaken_since: Option<Time>,
    reset: Option<CommandId>,
    reset_failure: Option<String>,
}

impl ReadinessCheck {
    pub fn new(control: &mut Control) -> Self {
        control.questions.outdate();
        Self {
            since: control.now(),
            ..Self::default()
        }
    }

    pub fn take_notice(&mut self, notice: Notice, control: &Control) {
        if let Notice::Answered { command, result } = notice
            && self.reset == Some(command)
        {
            self.since = control.now();
            self.reset_failure = result.err().map(|error| error.to_string());
        }
    }

    pub fn advance(
        &mut self,
        run: RunId,
        target: &Arc<Description>,
        control: &mut Control,
    ) -> Readiness {
        if let Some(error) = &self.reset_failure {
            return Readiness::Never(format!("the skill is Complete, and Reset failed: {error}"));
        }
        let must_wait = control.is_shutting_down
            || control.commands.is_changing_the_machine()
            || !control.claim.covers(target, control.now());
        if must_wait {
            self.has_waited = true;
            return Readiness::Pending;
        }
        if std::mem::take(&mut self.has_waited) {
            control.questions.outdate();
        }
        let readiness = match control.questions.fresh_reading().cloned() {
            Some(reading) => self.judge(run, target, reading, control),
            None => Readiness::Pending,
        };
        if matches!(readiness, Readiness::Pending) && !control.commands.is_changing_the_machine() {
            control.watch(target);
        }
        readiness
    }

    fn judge(
        &mut self,
        run: RunId,
        target: &Arc<Description>,
        reading: Reading,
        control: &mut Control,
    ) -> Readiness {
        let state = match &reading.state {
            StateAnswer::Known(state) => {
                self.has_been_told_a_state = true;
                Some(*state)
            }
            StateAnswer::NotOffered if self.has_been_told_a_state => {
                return self.bear_with("it no longer tells its state", control);
            }
            StateAnswer::NotOffered => control.known_state.reported_state().or(target.listed_state),
            StateAnswer::HungUp(failure) | StateAnswer::Unusable(failure) => {
                return self.bear_with(&failure.cause, control);
            }
        };
        self.unusable_since = None;
        self.note_state(state, control.now());
        if let Some(state) = state.filter(|state| needs_an_operator(*state)) {
            return Readiness::Never(format!(
                "the skill is {state}, and somebody may have a reason for that, so it is never \
                 cleared automatically; look at the machine, and bring it to Idle when that is safe"
            ));
        }
        if let Some(command) = control.command_variable.waiting() {
            let since = *self.untaken_since.get_or_insert(control.now());
            if control.clock.has_reached(since + SETTLE_TIME) {
                return Readiness::Never(not_taken(command));
            }
            return Readiness::Pending;
        }
        self.untaken_since = None;
        let has_states = state.is_some() || control.known_state.tells_states(&target.skill);
        if has_states && control.known_state.awaits_effect(&mut control.clock) {
            self.has_seen_work = true;
            return Readiness::Pending;
        }
        match state {
            None | Some(State::Idle) => {
                if control.known_state.is_quiet_enough(&mut control.clock) {
                    return Readiness::Ready(reading);
                }
                Readiness::Pending
            }
            Some(State::Complete) => self.reset(run, target, control),
            Some(state) => {
                let is_stale = !self.has_been_told_a_state
                    && control.clock.has_reached(self.since + STALE_TIME);
                if is_stale {
                    return Readiness::Never(format!(
                        "the skill was last known as {state}, and reports nothing more; if it is \
                         idle, report Idle for it"
                    ));
                }
                Readiness::Pending
            }
        }
    }

    fn note_state(&mut self, state: Option<State>, now: Time) {
        self.has_seen_work |= state.is_some_and(is_at_work);
        if self.state != state {
            self.state = state;
            self.since = now;
        }
    }

    fn bear_with(&mut self, cause: &str, control: &mut Control) -> Readiness {
        let since = *self.unusable_since.get_or_insert(control.now());
        if control.clock.has_reached(since + UNUSABLE_TIME) {
            let reason = format!("the device is unreachable, or its state is unusable: {cause}");
            return Readiness::Never(reason);
        }
        Readiness::Pending
    }

    fn reset(&mut self, run: RunId, target: &Arc<Description>, control: &mut Control) -> Readiness {
        if self.reset.is_some() {
            if control.clock.has_reached(self.since + SETTLE_TIME) {
                return Readiness::Never("the skill stayed Complete after Reset".to_owned());
            }
            return Readiness::Pending;
        }
        if !self.has_seen_work || control.clock.has_reached(self.since + COLLECTION_TIME) {
            let action = Action::Command(Command::Reset);
            let target = Arc::clone(target);
            self.reset = Some(control.submit(Sender::Run(run), target, action, Payload::default()));
        }
        Readiness::Pending
    }
}
