//! Takes a skill through its state machine for one run: reset if complete, start, wait, read the
//! outputs, reset. A cancellation or a time-out may cut in until the work is done.

mod halt;

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::{Instant, timeout};

use super::follower::{Follower, Lost};
use super::live::Ending;
use super::run::{Description, SentCommand};
use super::{LiveRun, Run, Runs, Status, time_until};
use crate::catalog::{Action, Skill};
use crate::execution::invocation::{Gate, Invocation, Outcome};
use crate::execution::lanes::Lane;
use crate::execution::state_machine::needs_an_operator;
use crate::execution::{Argument, ExecutionError};
use crate::outbound::Delivery;
use crate::repository::record::Values;
use crate::vocabulary::{Command, State};

/// How long a device has to show that it has taken a command, and a report to trail in.
const SETTLE_TIME: Duration = Duration::from_secs(5);
/// How long a state that only reports can end may keep a run from starting.
const STALE_TIME: Duration = Duration::from_secs(60);
/// How long a device may be unreachable before Start.
const CONNECT_TIME: Duration = Duration::from_secs(3);
/// How long the caller of a raw Start has to read its outputs, when a run is waiting behind it.
const COLLECTION_TIME: Duration = Duration::from_secs(2);

pub async fn conduct(runs: &Runs, live: &Arc<LiveRun>) -> Result<(), Ending> {
    let run = live.read(Run::clone);
    let skill = begin(runs, live, &run).await?;
    let lane = &runs.executor.lanes.of(&skill.iri);
    let reports = lane.listen(Arc::clone(live));
    let mut follower = Follower::new(&runs.executor, live, &run.repository, &skill, reports);
    let conductor = Conductor { runs, live, lane, run: &run, skill: &skill, gate: Gate::default() };
    let outcome = conductor.conduct(&mut follower).await;
    lane.stop_listening();
    outcome
}

/// The run uses the description as it is now, not as it was when the run was asked for.
async fn begin(runs: &Runs, live: &LiveRun, run: &Run) -> Result<Arc<Skill>, Ending> {
    let world = runs.executor.registry.world();
    let found = run.skill.as_ref().and_then(|iri| world.skill(&run.repository, iri));
    let skill = Arc::clone(found.ok_or_else(|| lose(Lost::Deleted, run.may_have_started))?);
    if !run.may_have_started {
        let repository = world.repositories.get(&run.repository).map(|found| &found.repository);
        let document = repository.and_then(|repository| repository.document_of_skill(&skill.iri));
        let description = document.map(|document| Description {
            document: document.id,
            revision: document.revisions,
            modified: document.modified,
        });
        drop(world);
        let running = (Status::Running, Some(Timestamp::now()), description);
        let saved = live.change(|run| (run.status, run.started, run.description) = running);
        saved.await.map_err(Ending::failed)?;
        live.announce();
    }
    Ok(skill)
}

struct Conductor<'a> {
    runs: &'a Runs,
    live: &'a LiveRun,
    lane: &'a Lane,
    /// As it was before its turn, or before the restart.
    run: &'a Run,
    skill: &'a Arc<Skill>,
    gate: Gate,
}

/// How the work was seen to end.
enum Done {
    Complete,
    /// The device tells no state. These outputs came with its answer to Start.
    Answered(Values),
}

impl Conductor<'_> {
    async fn conduct(&self, follower: &mut Follower<'_>) -> Result<(), Ending> {
        // The process ended while it was resetting. The next run does that if need be.
        if self.run.outputs.is_some() {
            return Ok(());
        }
        let work = async {
            match self.run.may_have_started {
                true => self.reconcile(follower).await,
                false => self.start(follower).await,
            }
        };
        let done = tokio::select! {
            biased;
            () = self.live.cancelled.cancelled() => Err(Ending::cancelled("the run was cancelled")),
            done = work => Ok(done),
            seconds = self.time_out() => Err(Ending::failed(format!("the run timed out after {seconds} s"))),
        };
        match done {
            Ok(done) => self.finish(follower, done?).await,
            Err(ending) => self.halt(follower, ending).await,
        }
    }

    async fn time_out(&self) -> f64 {
        let (started, seconds) = self.live.read(|run| (run.started, run.request.timeout_seconds));
        let limit = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let Some(deadline) =
            started.zip(limit).and_then(|(time, limit)| time.checked_add(limit).ok())
        else {
            return std::future::pending().await;
        };
        tokio::time::sleep(time_until(deadline).unwrap_or_default()).await;
        seconds.unwrap_or_default()
    }

    async fn start(&self, follower: &mut Follower<'_>) -> Result<Done, Ending> {
        self.make_ready(follower).await?;
        if self.runs.stopping.is_cancelled() {
            return std::future::pending().await;
        }
        self.live.change(|run| run.may_have_started = true).await.map_err(Ending::failed)?;
        follower.check_listed().map_err(|lost| lose(lost, false))?;
        self.lane.note_start();
        let answer =
            self.send(Action::Command(Command::Start), &self.run.request.arguments()).await;
        let sent = self.gate.close();
        drop(self.live.change(|run| run.sent = sent));
        follower.expect_work();
        match answer {
            Ok(Outcome::Accepted { outputs, .. } | Outcome::Outputs(outputs)) => {
                let done = self.await_end(follower, None).await?;
                Ok(done.unwrap_or_else(|| Done::Answered(outputs.into_iter().collect())))
            }
            Err(error) if matches!(error.delivery(), Delivery::NotSent | Delivery::Refused) => {
                Err(Ending::failed(error))
            }
            // Only the state can tell whether the machine is moving.
            Err(error) => {
                let done = self.await_end(follower, Some(&error)).await?;
                done.ok_or_else(|| match error.delivery() {
                    Delivery::Arrived => Ending::failed(error),
                    _ => Ending::interrupted(error),
                })
            }
        }
    }

    /// Returns when the skill is Idle, or tells no state. Work that no run started is waited for.
    async fn make_ready(&self, follower: &mut Follower<'_>) -> Result<(), Ending> {
        let unsent = |reason: String| Ending::failed(format!("{reason}; Start was not sent"));
        let (mut previous, mut since, mut has_reset) = (None, Instant::now(), false);
        loop {
            let mut state =
                follower.current(CONNECT_TIME).await.map_err(|lost| lose(lost, false))?;
            // Nothing leads from a halt to Complete, so that report is stale, and Reset would clear the halt.
            if state == Some(State::Complete) && !follower.can_be_asked {
                state = self.lane.halt().or(state);
            }
            let has_just_finished =
                state == Some(State::Complete) && previous.is_some() && previous != state;
            if previous != state {
                (previous, since) = (state, Instant::now());
            }
            match state {
                None | Some(State::Idle) => return Ok(()),
                Some(state) if needs_an_operator(state) => {
                    return Err(unsent(format!(
                        "the skill is {state}, and somebody may have a reason for that, so it is \
                         never cleared automatically"
                    )));
                }
                Some(State::Complete) if has_just_finished => {
                    tokio::time::sleep(COLLECTION_TIME).await
                }
                Some(State::Complete) if !has_reset => {
                    has_reset = true;
                    let answer = self.send(Action::Command(Command::Reset), &[]).await;
                    answer.map_err(|error| {
                        unsent(format!("the skill is Complete, and Reset failed: {error}"))
                    })?;
                    since = Instant::now();
                    follower.expect_change();
                }
                Some(State::Complete) if since.elapsed() > SETTLE_TIME => {
                    return Err(unsent("the skill stayed Complete after Reset".to_owned()));
                }
                Some(state) if !follower.can_be_asked && since.elapsed() > STALE_TIME => {
                    return Err(unsent(format!(
                        "the skill was last known as {state}, and reports nothing more"
                    )));
                }
                Some(_) => {}
            }
            follower.next().await.map_err(|lost| lose(lost, false))?;
        }
    }

    /// The skill was Idle when Start may have left, so whatever it does now is this run's work.
    async fn reconcile(&self, follower: &mut Follower<'_>) -> Result<Done, Ending> {
        let unknown = |finding: &str| {
            Ending::interrupted(format!(
                "the registry restarted after Start may have been sent, and {finding}; Start is not sent again"
            ))
        };
        let state = match follower.current(self.runs.executor.device_timeout).await {
            Ok(Some(state)) if follower.can_be_asked => state,
            Ok(_) => return Err(unknown("the device cannot be asked for its state")),
            Err(Lost::Silent(cause)) => {
                return Err(unknown(&format!("the device is unreachable: {cause}")));
            }
            Err(lost) => return Err(lose(lost, true)),
        };
        match state {
            State::Idle | State::Resetting => Err(unknown(&format!("the skill is {state} now"))),
            State::Complete => Ok(Done::Complete),
            _ => {
                self.await_end(follower, None).await?.ok_or_else(|| unknown("its state is unknown"))
            }
        }
    }

    /// `None` if the device turns out to tell no state. `doubt` is how the answer to Start failed.
    async fn await_end(
        &self,
        follower: &mut Follower<'_>,
        doubt: Option<&ExecutionError>,
    ) -> Result<Option<Done>, Ending> {
        let begun = Instant::now();
        let was_refused = doubt.is_some_and(|error| error.delivery() == Delivery::Arrived);
        let patience = if was_refused { SETTLE_TIME / 5 } else { SETTLE_TIME };
        let (mut furthest, mut idle_since) = (None, doubt.map(|_| begun));
        loop {
            if !follower.can_tell() && (!follower.may_report || begun.elapsed() > patience) {
                return Ok(None);
            }
            match follower.next().await.map_err(|lost| lose(lost, true))? {
                Some(State::Complete) => return Ok(Some(Done::Complete)),
                Some(state @ (State::Stopped | State::Aborted)) => {
                    return Err(Ending::failed(format!(
                        "the skill ended in {state}, and is left there"
                    )));
                }
                Some(State::Idle | State::Resetting) => {
                    idle_since = idle_since.or(Some(Instant::now()))
                }
                Some(state) => (furthest, idle_since) = (Some(state), None),
                None => {}
            }
            // The report of Complete may trail behind that of Idle, so Idle alone decides late.
            if idle_since.is_some_and(|since| since.elapsed() > patience) && follower.can_tell() {
                return match (furthest, doubt) {
                    (None, _) if was_refused => Ok(None),
                    (None, Some(error)) => {
                        Err(Ending::interrupted(format!("{error}; no work was seen")))
                    }
                    _ => Err(Ending::interrupted(
                        "the skill is Idle, and was not seen to complete: it ignored Start, \
                         restarted, or reset itself",
                    )),
                };
            }
        }
    }

    async fn finish(&self, follower: &mut Follower<'_>, done: Done) -> Result<(), Ending> {
        if matches!(done, Done::Complete) && follower.can_be_asked {
            self.lane.note_complete();
        }
        let outputs = match &done {
            _ if self.skill.can(Action::GetOutputs) => self.read_outputs().await?,
            Done::Answered(outputs) => outputs.clone(),
            Done::Complete => Values::new(),
        };
        // Reset may wipe the outputs, so they are on disk first.
        self.live.change(|run| run.outputs = Some(outputs)).await.map_err(Ending::failed)?;
        let reset = Action::Command(Command::Reset);
        // The skill may have been reset, stopped or started again since it completed.
        let is_complete = matches!(done, Done::Complete)
            && self.skill.can(reset)
            && matches!(follower.current(Duration::ZERO).await, Ok(Some(State::Complete)));
        if is_complete && self.send(reset, &[]).await.is_ok() {
            self.await_state(follower, &[State::Idle]).await;
        }
        Ok(())
    }

    async fn read_outputs(&self) -> Result<Values, Ending> {
        match self.send(Action::GetOutputs, &[]).await {
            Ok(Outcome::Outputs(outputs) | Outcome::Accepted { outputs, .. }) => {
                Ok(outputs.into_iter().collect())
            }
            Err(error) => Err(Ending::failed(format!(
                "the work is done, but its outputs could not be read, so the skill was not reset: {error}"
            ))),
        }
    }

    /// The last state seen: one of `wanted`, unless the time ran out.
    async fn await_state(&self, follower: &mut Follower<'_>, wanted: &[State]) -> Option<State> {
        follower.expect_change();
        let mut last = None;
        let follow = async {
            while !last.is_some_and(|state| wanted.contains(&state)) {
                let Ok(state) = follower.next().await else { break };
                last = state.or(last);
                if !follower.can_tell() && !follower.may_report {
                    break;
                }
            }
        };
        let _ = timeout(SETTLE_TIME, follow).await;
        last
    }

    async fn send(
        &self,
        action: Action,
        arguments: &[Argument],
    ) -> Result<Outcome, ExecutionError> {
        self.send_to(self.skill, action, arguments).await
    }

    async fn send_to(
        &self,
        skill: &Arc<Skill>,
        action: Action,
        arguments: &[Argument],
    ) -> Result<Outcome, ExecutionError> {
        let error = Some("no answer has come".to_owned());
        let command = SentCommand { action: action.to_string(), time: Timestamp::now(), error };
        drop(self.live.change(|run| run.commands.push(command)));
        let repository = &self.run.repository;
        let gate = Some(&self.gate).filter(|_| action == Action::Command(Command::Start));
        let answer = self
            .runs
            .executor
            .invoke(Invocation { repository, skill, action, arguments, gate })
            .await;
        drop(self.live.change(|run| {
            if let Some(command) = run.commands.last_mut() {
                command.error = answer.as_ref().err().map(ToString::to_string);
            }
        }));
        answer
    }
}

fn lose(lost: Lost, may_have_started: bool) -> Ending {
    let reason = match lost {
        Lost::Silent(cause) => format!("the device is unreachable: {cause}"),
        Lost::Deleted => "the skill or its repository has been deleted".to_owned(),
    };
    match may_have_started {
        true => Ending::interrupted(format!(
            "{reason}; no Stop was sent, and the machine may still be moving"
        )),
        false => Ending::failed(format!("{reason}; Start was not sent")),
    }
}
