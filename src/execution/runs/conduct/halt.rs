//! Ends a run that is cancelled or out of time.

use std::sync::Arc;
use std::time::Duration;

use super::{Conductor, Done};
use crate::catalog::Action;
use crate::execution::runs::Status;
use crate::execution::runs::follower::Follower;
use crate::execution::runs::live::Ending;
use crate::execution::{ExecutionError, Outcome};
use crate::outbound::Delivery;
use crate::vocabulary::{Command, State};

impl Conductor<'_> {
    /// Stops only work that this run has started, and that is not done.
    pub(super) async fn halt(
        &self,
        follower: &mut Follower<'_>,
        ending: Ending,
    ) -> Result<(), Ending> {
        let Ending { status, reason } = ending;
        let sent = self.gate.close();
        if sent.is_none() && !self.run.may_have_started {
            return Err(Ending { status, reason: format!("{reason} before Start was sent") });
        }
        let start_is_unanswered = self.live.read(|run| run.sent.is_none());
        drop(self.live.change(|run| {
            run.sent = sent.or(run.sent.take());
            run.is_cancelling = status == Status::Cancelled;
        }));
        if (follower.can_be_asked || self.run.may_have_started)
            && follower.has_just_completed().await
        {
            return self.finish(follower, Done::Complete).await;
        }
        let ends = [State::Stopped, State::Aborted, State::Complete];
        let (mut answer, mut state) = (self.stop().await, None);
        if start_is_unanswered && answer.is_ok() {
            // Stop may have overtaken Start, and a device may ignore it while it is Idle.
            let signs = [&ends[..], &[State::Starting, State::Execute]].concat();
            self.await_state(follower, &signs).await;
            state = follower.current(Duration::ZERO).await.ok().flatten();
            if matches!(state, Some(State::Starting | State::Execute)) {
                answer = self.stop().await;
            }
        }
        let stop = match answer {
            Ok(_) => "Stop was accepted".to_owned(),
            Err(error) if error.delivery() == Delivery::NotSent => {
                let reason =
                    format!("{reason}; Stop failed, and the machine may still be moving: {error}");
                return Err(Ending { status, reason });
            }
            Err(error) => format!("Stop failed ({error})"),
        };
        if !state.is_some_and(|state| ends.contains(&state)) {
            state = self.await_state(follower, &ends).await;
        }
        let result = match state {
            Some(state) if ends.contains(&state) => format!("and the skill is {state}"),
            Some(state) => format!("but the skill is still {state}"),
            None => "but the device has not told what it did".to_owned(),
        };
        Err(Ending { status, reason: format!("{reason}; {stop}, {result}") })
    }

    /// A device that has moved since Start is stopped where its description now puts it.
    async fn stop(&self) -> Result<Outcome, ExecutionError> {
        let stop = Action::Command(Command::Stop);
        let answer = self.send(stop, &[]).await;
        let newest = self
            .runs
            .executor
            .registry
            .world()
            .skill(&self.run.repository, &self.skill.iri)
            .cloned();
        match newest.filter(|newest| answer.is_err() && !Arc::ptr_eq(newest, self.skill)) {
            Some(newest) => self.send_to(&newest, stop, &[]).await,
            None => answer,
        }
    }
}
