//! Decides when a run may send Start: the skill is Idle, and nothing is about to change that.
//!
//! A skill that is Complete is reset. Work that no run has started is waited for. A halt is never
//! cleared.

use std::sync::Arc;
use std::time::Duration;

use crate::catalog::Action;
use crate::execution::machine::commands::{CommandSpec, Sender};
use crate::execution::machine::device::{Description, Reading, StateAnswer};
use crate::execution::machine::dispatcher::{CommandUpdate, Dispatcher, not_taken_message};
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

/// The result of one check of whether a run may send Start.
pub enum Readiness {
    Pending,
    /// The reading is the one that has found the machine ready.
    Ready(Reading),
    /// The run must fail for this reason.
    Failed(String),
}

/// What a run has found out while it waits to send Start.
#[derive(Default)]
pub struct ReadinessCheck {
    /// The state that was last found, and since when.
    state: Option<State>,
    since: Time,
    /// The run has waited for a command or a claim. Readings from before or during that do not
    /// count.
    has_waited: bool,
    /// Somebody else's work has been seen, whose caller may want to read its outputs.
    has_seen_work: bool,
    has_read_a_state: bool,
    /// Since when polls have returned no usable state.
    unusable_since: Option<Time>,
    /// Since when a command has been waiting in the command variable.
    untaken_since: Option<Time>,
    /// The Reset that the run has submitted because it found the skill Complete.
    reset: Option<CommandId>,
    reset_failure: Option<String>,
}

impl ReadinessCheck {
    pub fn new(dispatcher: &mut Dispatcher) -> Self {
        dispatcher.poller.invalidate();
        Self {
            since: dispatcher.now(),
            ..Self::default()
        }
    }

    /// Notes the answer to the run's Reset.
    pub fn handle_command_update(&mut self, update: CommandUpdate, dispatcher: &Dispatcher) {
        if let CommandUpdate::Answered { command, result } = update
            && self.reset == Some(command)
        {
            self.since = dispatcher.now();
            self.reset_failure = result.err().map(|error| error.to_string());
        }
    }

    /// Checks readiness, and keeps polling for as long as the result is pending.
    pub fn advance(
        &mut self,
        run: RunId,
        target: &Arc<Description>,
        dispatcher: &mut Dispatcher,
    ) -> Readiness {
        if let Some(error) = &self.reset_failure {
            return Readiness::Failed(format!("the skill is Complete, and Reset failed: {error}"));
        }

        let must_wait = dispatcher.is_shutting_down
            || dispatcher.commands.is_changing_the_machine()
            || !dispatcher.claim.covers(target, dispatcher.now());
        if must_wait {
            self.has_waited = true;
            return Readiness::Pending;
        }
        if std::mem::take(&mut self.has_waited) {
            dispatcher.poller.invalidate();
        }

        let readiness = match dispatcher.poller.fresh_reading().cloned() {
            Some(reading) => self.evaluate(run, target, reading, dispatcher),
            None => Readiness::Pending,
        };
        if matches!(readiness, Readiness::Pending) && !dispatcher.commands.is_changing_the_machine()
        {
            dispatcher.poll_if_due(target);
        }
        readiness
    }

    /// Checks readiness by a fresh reading.
    fn evaluate(
        &mut self,
        run: RunId,
        target: &Arc<Description>,
        reading: Reading,
        dispatcher: &mut Dispatcher,
    ) -> Readiness {
        let state = match &reading.state {
            StateAnswer::Known(state) => {
                self.has_read_a_state = true;
                Some(*state)
            }
            StateAnswer::NotOffered if self.has_read_a_state => {
                return self.tolerate_unusable_state("it no longer tells its state", dispatcher);
            }
            StateAnswer::NotOffered => dispatcher
                .known_state
                .reported_state()
                .or(target.listed_state),
            StateAnswer::HungUp(failure) | StateAnswer::Unusable(failure) => {
                return self.tolerate_unusable_state(&failure.cause, dispatcher);
            }
        };
        self.unusable_since = None;
        self.note_state(state, dispatcher.now());
        self.evaluate_state(run, target, state, reading, dispatcher)
    }

    /// Checks readiness by the state, which is `None` for a device that has none.
    fn evaluate_state(
        &mut self,
        run: RunId,
        target: &Arc<Description>,
        state: Option<State>,
        reading: Reading,
        dispatcher: &mut Dispatcher,
    ) -> Readiness {
        if let Some(state) = state
            && needs_an_operator(state)
        {
            return Readiness::Failed(format!(
                "the skill is {state}, and somebody may have a reason for that, so it is never \
                 cleared automatically; look at the machine, and bring it to Idle when that is safe"
            ));
        }
        if let Some(command) = dispatcher.command_variable.waiting() {
            let since = *self.untaken_since.get_or_insert(dispatcher.now());
            if dispatcher.clock.has_reached(since + SETTLE_TIME) {
                return Readiness::Failed(not_taken_message(command));
            }
            return Readiness::Pending;
        }
        self.untaken_since = None;

        // A command that was just sent may not show in the state yet.
        let has_states = state.is_some() || dispatcher.known_state.has_given_states(&target.skill);
        if has_states && dispatcher.known_state.awaits_effect(&mut dispatcher.clock) {
            self.has_seen_work = true;
            return Readiness::Pending;
        }

        match state {
            None | Some(State::Idle) => {
                if dispatcher
                    .known_state
                    .is_safe_from_old_reports(&mut dispatcher.clock)
                {
                    return Readiness::Ready(reading);
                }
                Readiness::Pending
            }
            Some(State::Complete) => self.reset(run, target, dispatcher),
            Some(state) => self.wait_for_other_work(state, dispatcher),
        }
    }

    /// Waits for work that no run has started. If only a report could end it, the wait is limited.
    fn wait_for_other_work(&self, state: State, dispatcher: &mut Dispatcher) -> Readiness {
        let is_stale =
            !self.has_read_a_state && dispatcher.clock.has_reached(self.since + STALE_TIME);
        if is_stale {
            return Readiness::Failed(format!(
                "the skill was last known as {state}, and reports nothing more; if it is \
                 idle, report Idle for it"
            ));
        }
        Readiness::Pending
    }

    fn note_state(&mut self, state: Option<State>, now: Time) {
        self.has_seen_work |= state.is_some_and(is_at_work);
        if self.state != state {
            self.state = state;
            self.since = now;
        }
    }

    /// Waits for a usable state, and fails after [`UNUSABLE_TIME`].
    fn tolerate_unusable_state(&mut self, cause: &str, dispatcher: &mut Dispatcher) -> Readiness {
        let since = *self.unusable_since.get_or_insert(dispatcher.now());
        if dispatcher.clock.has_reached(since + UNUSABLE_TIME) {
            let reason = format!("the device is unreachable, or its state is unusable: {cause}");
            return Readiness::Failed(reason);
        }
        Readiness::Pending
    }

    /// Resets a skill that is Complete, once, and fails if it stays Complete.
    fn reset(
        &mut self,
        run: RunId,
        target: &Arc<Description>,
        dispatcher: &mut Dispatcher,
    ) -> Readiness {
        if self.reset.is_some() {
            if dispatcher.clock.has_reached(self.since + SETTLE_TIME) {
                return Readiness::Failed("the skill stayed Complete after Reset".to_owned());
            }
            return Readiness::Pending;
        }
        if !self.has_seen_work || dispatcher.clock.has_reached(self.since + COLLECTION_TIME) {
            let reset = CommandSpec::without_arguments(target, Action::Command(Command::Reset));
            self.reset = Some(dispatcher.submit(Sender::Run(run), reset));
        }
        Readiness::Pending
    }
}
