//! Carries out what a machine's rules ask for. Whatever takes time comes back as an event.

use std::collections::{HashMap, VecDeque};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_util::future::{BoxFuture, Shared};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, Stream};
use tokio::sync::oneshot;

use super::messages::{RawCommand, ReportReply};
use super::services::Services;
use crate::catalog::Action;
use crate::execution::drivers::{ContactPurpose, Gate};
use crate::execution::error::ExecutionError;
use crate::execution::machine::{
    Call, ClaimMode, CommandId, Description, Effect, Event, Milestone, Outcome, RequestId,
    RunChange, SkillKey,
};
use crate::execution::records::LiveRun;
use crate::execution::run_id::RunId;
use crate::journal::JournalError;
use crate::registry::RegistryError;
use crate::vocabulary::State;

/// An effect that takes time. It may end in an event for the machine.
type PendingEffect = BoxFuture<'static, Option<Event>>;
/// Whether a command variable belongs to the owner of another machine.
pub type IsForeign = Box<dyn Fn(&str) -> bool + Send + Sync>;

/// Carries out the effects of one machine, and holds what they need between its steps.
pub struct Performer {
    services: Arc<Services>,
    is_foreign: IsForeign,
    /// The effects that may finish in any order.
    pub under_way: FuturesUnordered<PendingEffect>,
    /// Changes to the listing, and what must not be told before them.
    pub in_order: Sequence,
    /// The raw commands whose callers wait for an answer.
    pub commands: HashMap<RequestId, RawCommand>,
    pub reports: HashMap<RequestId, WaitingReport>,
    pub runs: HashMap<RunId, Arc<LiveRun>>,
    /// For each command at its gate, the way to let it go.
    releases: HashMap<CommandId, oneshot::Sender<()>>,
    /// The latest write of values to the journal.
    latest_save: Option<Shared<BoxFuture<'static, Result<(), JournalError>>>>,
    /// The latest release of a claim. The next claim waits for it, since the store could
    /// otherwise get the two in either order.
    latest_unclaim: Option<Shared<BoxFuture<'static, ()>>>,
}

/// A report whose sender waits until the state is listed.
pub struct WaitingReport {
    pub reply: ReportReply,
    /// The skill in each repository that is to list the state.
    pub skills: Vec<SkillKey>,
    pub repeats: Repeats,
}

/// What becomes of a state that the listing has already.
#[derive(Clone, Copy, PartialEq)]
pub enum Repeats {
    /// The state is listed and announced again.
    List,
    Skip,
}

/// A queue of effects, each of which begins only when the one before it has finished.
#[derive(Default)]
pub struct Sequence(VecDeque<PendingEffect>);

impl Stream for Sequence {
    type Item = Option<Event>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Some(first) = self.0.front_mut() else {
            return Poll::Ready(None);
        };
        let event = ready!(first.poll_unpin(context));
        self.0.pop_front();
        Poll::Ready(Some(event))
    }
}

impl Performer {
    pub fn new(services: Arc<Services>, is_foreign: IsForeign) -> Self {
        Self {
            services,
            is_foreign,
            under_way: FuturesUnordered::new(),
            in_order: Sequence::default(),
            commands: HashMap::new(),
            reports: HashMap::new(),
            runs: HashMap::new(),
            releases: HashMap::new(),
            latest_save: None,
            latest_unclaim: None,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.under_way.is_empty() && self.in_order.0.is_empty()
    }

    /// Lets go of what an event has finished.
    pub fn note_event(&mut self, event: &Event) {
        match event {
            Event::Answered { command, .. } => {
                self.releases.remove(command);
            }
            // Whoever hears of the end finds the skill free, as their next message comes later.
            Event::Stored {
                run,
                milestone: Milestone::Ended,
                ..
            } => {
                if let Some(live) = self.runs.remove(run) {
                    live.release_waiters();
                }
            }
            _ => {}
        }
    }

    /// The record of a run names the description that its Start is sent by.
    pub fn note_description(&self, run: Option<RunId>, description: &Description) {
        if let Some(live) = run.and_then(|run| self.runs.get(&run)) {
            live.note_description(&self.services.registry.snapshot(), &description.key);
        }
    }

    pub fn perform(&mut self, effects: Vec<Effect>) {
        for effect in effects {
            self.perform_effect(effect);
        }
    }

    fn perform_effect(&mut self, effect: Effect) {
        match effect {
            Effect::Prepare { command, call } => self.prepare(command, call),
            Effect::Release(command) => {
                if let Some(release) = self.releases.remove(&command) {
                    let _ = release.send(());
                }
            }
            Effect::Withhold(command) => {
                self.releases.remove(&command);
            }
            Effect::PollState {
                poll_id,
                target,
                is_for_command,
            } => {
                let purpose = if is_for_command {
                    ContactPurpose::ForCommand
                } else {
                    ContactPurpose::Routine
                };
                let services = Arc::clone(&self.services);
                self.under_way.push(Box::pin(async move {
                    let reading = services.read_state(&target, purpose).await;
                    Some(Event::StateRead { poll_id, reading })
                }));
            }
            Effect::Answer { request, result } => self.answer(request, result),
            Effect::List {
                skill,
                state,
                request,
            } => self.list(skill, state, request),
            Effect::Acknowledge(request) => self.acknowledge(request),
            Effect::Record { run, change } => self.record(run, change),
            Effect::Remember {
                skill,
                memory,
                is_urgent,
            } => {
                self.services.memories.set(skill.clone(), memory);
                if is_urgent {
                    self.save_memory(skill);
                }
            }
            Effect::Claim { target, mode } => self.claim(target, mode),
            Effect::Unclaim(target) => self.unclaim(target),
        }
    }

    fn claim(&mut self, target: Arc<Description>, mode: ClaimMode) {
        let services = Arc::clone(&self.services);
        let unclaim = self.latest_unclaim.take();
        self.under_way.push(Box::pin(async move {
            if let Some(unclaim) = unclaim {
                unclaim.await;
            }
            Some(Event::Claimed(services.claim(&target, mode).await))
        }));
    }

    fn unclaim(&mut self, target: Arc<Description>) {
        let services = Arc::clone(&self.services);
        let unclaim = async move { services.unclaim(&target).await };
        let unclaim = unclaim.boxed().shared();
        self.latest_unclaim = Some(unclaim.clone());
        self.under_way.push(Box::pin(unclaim.map(|()| None)));
    }

    /// Whether the call would write to the command variable of another machine. A Stop, an Abort
    /// and the reading of outputs are never held back for that.
    fn uses_foreign_variable(&self, call: &Call) -> bool {
        if call.action.is_halt() || call.action == Action::GetOutputs {
            return false;
        }
        match call.target.skill.command_variable() {
            Some(variable) => (self.is_foreign)(&variable),
            None => false,
        }
    }

    /// Has the driver take the command as far as its gate.
    fn prepare(&mut self, command: CommandId, call: Call) {
        if self.uses_foreign_variable(&call) {
            let cause = "a new description has given the skill the command variable of another, \
                         which it can use once its queue is empty";
            let result = Err(ExecutionError::Pending(cause.to_owned()));
            self.under_way.push(Box::pin(async move {
                Some(Event::Answered { command, result })
            }));
            return;
        }

        let (prepared, values) = oneshot::channel();
        let (release, released) = oneshot::channel();
        self.releases.insert(command, release);
        let services = Arc::clone(&self.services);
        self.under_way.push(Box::pin(async move {
            let result = services.send(&call, Gate { prepared, released }).await;
            Some(Event::Answered { command, result })
        }));
        self.under_way.push(Box::pin(async move {
            Some(Event::Prepared {
                command,
                values: values.await.ok()?,
            })
        }));
    }

    /// Logs the outcome of a raw command, and tells its caller.
    fn answer(&mut self, request: RequestId, result: Result<Outcome, ExecutionError>) {
        let Some(command) = self.commands.remove(&request) else {
            return;
        };
        self.services
            .journal
            .log_outcome(command.entry.clone(), result.as_ref().err());
        // After a restart, a Start must not get a default in place of a value that was set.
        let must_be_stored = command.action == Action::SetParameters && result.is_ok();
        if !must_be_stored {
            let _ = command.reply.send(result);
            return;
        }
        let saved = self
            .services
            .memories
            .save(vec![command.target.key.clone()]);
        self.under_way.push(Box::pin(async move {
            let saved = saved
                .await
                .map_err(|error| ExecutionError::Unstored(error.0));
            let _ = command.reply.send(saved.and(result));
            None
        }));
    }

    /// Puts a state into the listing, and then answers the report that it came by, if any.
    fn list(&mut self, skill: SkillKey, state: State, request: Option<RequestId>) {
        let services = Arc::clone(&self.services);
        let report = request.and_then(|request| self.reports.remove(&request));
        // Once a state of the work is on disk, so are its values.
        let save = self.latest_save.take();
        self.in_order.0.push_back(Box::pin(async move {
            if let Some(save) = save {
                let _ = save.await;
            }
            let Some(report) = report else {
                let _ = list_state(&services, &skill, state, Repeats::Skip).await;
                return None;
            };
            let mut outcome = Ok(());
            for skill in &report.skills {
                let listed = list_state(&services, skill, state, report.repeats).await;
                if listed.is_ok() && report.repeats == Repeats::List {
                    services
                        .reachability
                        .note_heard(&skill.repository, &skill.iri);
                }
                outcome = outcome.and(listed);
            }
            let _ = report.reply.send(outcome);
            None
        }));
    }

    /// Answers a report that is not listed, once those before it are.
    fn acknowledge(&mut self, request: RequestId) {
        let Some(report) = self.reports.remove(&request) else {
            return;
        };
        self.in_order.0.push_back(Box::pin(async move {
            let _ = report.reply.send(Ok(()));
            None
        }));
    }

    /// Changes the record of a run. The machine hears when a milestone is on disk.
    fn record(&mut self, run: RunId, change: RunChange) {
        let Some(live) = self.runs.get(&run).cloned() else {
            return;
        };
        let Some(milestone) = change.milestone() else {
            live.note(change);
            return;
        };
        let stored = async move {
            let result = live.store(change).await.map_err(|error| error.to_string());
            Some(Event::Stored {
                run,
                milestone,
                result,
            })
        };
        if milestone == Milestone::Ended {
            // Whoever hears of the end finds the last state in the listing.
            self.in_order.0.push_back(Box::pin(stored));
        } else {
            self.under_way.push(Box::pin(stored));
        }
    }

    fn save_memory(&mut self, skill: SkillKey) {
        let save = self.services.memories.save(vec![skill]).boxed().shared();
        self.latest_save = Some(save.clone());
        self.under_way.push(Box::pin(save.map(|_| None)));
    }
}

async fn list_state(
    services: &Services,
    skill: &SkillKey,
    state: State,
    repeats: Repeats,
) -> Result<(), RegistryError> {
    let listed = services
        .registry
        .snapshot()
        .state(&skill.repository, &skill.iri);
    if repeats == Repeats::Skip && listed == Some(state) {
        return Ok(());
    }
    services
        .registry
        .report_state(&skill.repository, skill.iri.clone(), state)
        .await
}
