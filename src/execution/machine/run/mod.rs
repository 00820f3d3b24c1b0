//! Takes one run through its phases: make the skill ready, start it, follow the work, collect the
//! result, and end.

mod collecting;
mod evidence;
mod following;
mod readiness;
mod stopping;

use std::sync::Arc;
use std::time::Duration;

use collecting::Collecting;
use following::{Following, WorkEnd};
use readiness::{Readiness, ReadinessCheck, STALE_TIME};
use stopping::StopCause;

use super::claim::ClaimNeed;
use super::commands::Sender;
use super::control::{Control, Heard, Notice, Read, RunCycle};
use super::device::{Description, Payload, Reading, SkillKey};
use super::events::{ClaimAnswer, CommandId, Lookup, Milestone, RunChange, RunOrder, Source};
use super::timing::Time;
use super::work::{Ending, Work};
use crate::catalog::Action;
use crate::execution::error::ExecutionError;
use crate::execution::run_id::RunId;
use crate::repository::record::Values;
use crate::vocabulary::Command;

/// The owner looks for a new description whenever it steps the machine.
const LOOKUP_PAUSE: Duration = Duration::from_millis(500);

pub struct ActiveRun {
    order: RunOrder,
    /// The skill as it is described now. `None` until the owner has said so.
    lookup: Option<Lookup>,
    deadline: Option<Time>,
    /// Since when a dead node's claim could not be taken over.
    blocked_since: Option<Time>,
    phase: Phase,
}

enum Phase {
    /// For its description, for a claim, and for old reports to pass. It still counts as queued.
    Waiting,
    StoringBegin,
    MakingReady(ReadinessCheck),
    Starting(PendingStart),
    Following(Box<Following>),
    Collecting(Box<Collecting>),
    /// The run holds its machine until its end is on disk, so that a restart cannot take later
    /// work for its own.
    StoringEnd,
    Over,
}

/// A Start that has not left yet.
struct PendingStart {
    command: CommandId,
    target: Arc<Description>,
    /// The reading that has found the machine ready.
    reading: Reading,
    values: Values,
    /// It has been withdrawn for a newer description, and the run then begins again.
    is_outdated: bool,
}

pub fn cancelled_before_start() -> Ending {
    Ending::cancellation(
        Work::NotStarted,
        "the run was cancelled before Start was sent",
    )
}

pub fn halted_before_start(halt: Command) -> Ending {
    not_started(format!(
        "a {halt} came while the run waited, and a halt is never cleared automatically"
    ))
}

fn not_started(reason: impl std::fmt::Display) -> Ending {
    Ending::failure(Work::NotStarted, format!("{reason}; Start was not sent"))
}

impl ActiveRun {
    pub fn new(order: RunOrder) -> Self {
        let phase = Phase::Waiting;
        Self {
            order,
            lookup: None,
            deadline: None,
            blocked_since: None,
            phase,
        }
    }

    pub fn id(&self) -> RunId {
        self.order.id
    }

    pub fn skill(&self) -> &SkillKey {
        &self.order.skill
    }

    pub fn has_lookup(&self) -> bool {
        self.lookup.is_some()
    }

    pub fn is_over(&self) -> bool {
        matches!(self.phase, Phase::Over)
    }

    pub fn cycle(&self) -> Option<RunCycle> {
        match &self.phase {
            Phase::Following(following) => Some(following.cycle()),
            Phase::Collecting(collecting) => Some(collecting.cycle),
            _ => None,
        }
    }

    pub fn claim_need(&self) -> Option<ClaimNeed> {
        let target = match &self.phase {
            Phase::Following(following) => &following.target,
            Phase::Collecting(collecting) => &collecting.target,
            Phase::StoringEnd | Phase::Over => return None,
            _ => self.description()?,
        };
        let must_be_unbroken = self.cycle().is_some() || self.order.recovery.is_some();
        target.is_shared.then(|| ClaimNeed {
            target: Arc::clone(target),
            must_be_unbroken,
        })
    }

    pub fn description(&self) -> Option<&Arc<Description>> {
        match &self.lookup {
            Some(Lookup::Found(description)) => Some(description),
            _ => None,
        }
    }

    fn is_before_start(&self) -> bool {
        let is_early = matches!(
            self.phase,
            Phase::Waiting | Phase::StoringBegin | Phase::MakingReady(_) | Phase::Starting(_)
        );
        is_early && self.order.recovery.is_none()
    }

    /// A run uses the description as of its Start. What was read under another does not count.
    pub fn describe(&mut self, lookup: Lookup, control: &mut Control) {
        self.lookup = Some(lookup);
        match &mut self.phase {
            Phase::MakingReady(check) => *check = ReadinessCheck::new(control),
            Phase::Starting(start) => {
                start.is_outdated = true;
                control.withdraw(start.command, ExecutionError::Withdrawn);
            }
            _ => {}
        }
    }

    pub fn cancel(&mut self, control: &mut Control) {
        if self.is_before_start() {
            self.end(cancelled_before_start(), control);
            return;
        }
        match (&mut self.phase, &mut self.order.recovery) {
            (Phase::Following(following), _) => following.stop(StopCause::Cancelled, control),
            (Phase::Waiting, Some(recovery)) => {
                recovery.is_cancelling = true;
                control.record(self.order.id, RunChange::Cancelling);
            }
            _ => {}
        }
    }

    /// For a recovered run behind which a later one has been started too.
    pub fn give_way(&mut self, control: &mut Control) {
        if matches!(self.phase, Phase::Waiting) {
            let ending = self.ending_without_device("later work has been started on the machine");
            self.end(ending, control);
        }
    }

    pub fn hear(&mut self, heard: Heard, control: &mut Control) {
        if !heard.is_doubtful && !matches!(self.phase, Phase::Waiting | Phase::StoringEnd) {
            control.record(
                self.id(),
                RunChange::Saw {
                    state: heard.state,
                    source: Source::Report,
                },
            );
        }
        match &mut self.phase {
            Phase::Following(following) => following.hear(heard, control),
            Phase::Collecting(collecting) => collecting.hear(heard, control),
            _ => {}
        }
    }

    pub fn read(&mut self, read: &Read, control: &mut Control) {
        if let Some(state) = read.reading.known_state()
            && read.is_newest
            && !matches!(self.phase, Phase::Waiting | Phase::StoringEnd)
        {
            control.record(
                self.id(),
                RunChange::Saw {
                    state,
                    source: Source::Poll,
                },
            );
        }
        if let Phase::Following(following) = &mut self.phase {
            following.read(read, control);
        }
    }

    pub fn note_stored(
        &mut self,
        milestone: Milestone,
        result: Result<(), String>,
        control: &mut Control,
    ) {
        match (&mut self.phase, milestone, result) {
            (Phase::StoringEnd, Milestone::Ended, _) => self.phase = Phase::Over,
            (Phase::StoringBegin, Milestone::Began, Ok(())) => {
                self.phase = Phase::MakingReady(ReadinessCheck::new(control));
            }
            (Phase::Starting(start), Milestone::Intended, Ok(())) => {
                control.note_intent_stored(start.command);
            }
            (Phase::StoringBegin, Milestone::Began, Err(error))
            | (Phase::Starting(_), Milestone::Intended, Err(error)) => {
                self.end(not_started(error), control);
            }
            (Phase::Collecting(collecting), Milestone::Produced, result) => {
                collecting.note_stored(result, control);
            }
            _ => {}
        }
    }

    pub fn take_notice(&mut self, notice: Notice, control: &mut Control) {
        if let Notice::HaltDelivered(halt) = notice
            && self.is_before_start()
        {
            self.end(halted_before_start(halt), control);
            return;
        }
        match &mut self.phase {
            Phase::MakingReady(check) => check.take_notice(notice, control),
            Phase::Starting(_) => self.take_notice_of_start(notice, control),
            Phase::Following(following) => following.take_notice(notice, control),
            Phase::Collecting(collecting) => collecting.take_notice(notice, control),
            _ => {}
        }
    }

    fn take_notice_of_start(&mut self, notice: Notice, control: &mut Control) {
        let Phase::Starting(start) = &mut self.phase else {
            return;
        };
        match notice {
            Notice::Prepared { command, values } if command == start.command => {
                start.values = values.clone();
                control.record(self.order.id, RunChange::Intended(values));
            }
            Notice::Left { command, .. } if command == start.command => {
                let target = Arc::clone(&start.target);
                let values = std::mem::take(&mut start.values);
                let mut following = Following::new(&self.order, target, control);
                following.note_start(command, values, &start.reading);
                self.phase = Phase::Following(Box::new(following));
            }
            Notice::Answered { command, result } if command == start.command => match result {
                _ if start.is_outdated => {
                    self.phase = Phase::MakingReady(ReadinessCheck::new(control));
                }
                Err(error) => self.end(Ending::failure(Work::NotStarted, error), control),
                Ok(_) => {}
            },
            _ => {}
        }
    }

    pub fn advance(&mut self, control: &mut Control) {
        control.clock.has_reached(control.now() + LOOKUP_PAUSE);
        let is_out_of_time = self
            .deadline
            .is_some_and(|time| control.clock.has_reached(time));
        let is_deleted = matches!(self.lookup, Some(Lookup::Deleted));
        if is_out_of_time && self.is_before_start() {
            let reason = format!("{} before Start was sent", self.time_out());
            self.end(Ending::failure(Work::NotStarted, reason), control);
        } else if is_deleted && (self.is_before_start() || matches!(self.phase, Phase::Waiting)) {
            self.end(self.ending_without_device(following::DELETED), control);
        }

        let time_out = is_out_of_time.then(|| StopCause::OutOfTime(self.time_out()));
        let description = self.description().cloned();
        match &mut self.phase {
            Phase::Waiting => self.begin_if_possible(control),
            Phase::MakingReady(check) => {
                let Some(target) = description else { return };
                match check.advance(self.order.id, &target, control) {
                    Readiness::Pending => {}
                    Readiness::Ready(reading) => self.start(target, reading, control),
                    Readiness::Never(reason) => self.end(not_started(reason), control),
                }
            }
            Phase::Following(following) => {
                if let Some(cause) = time_out {
                    following.stop(cause, control);
                }
                match following.advance(self.lookup.as_ref(), control) {
                    None => {}
                    Some(WorkEnd::Failure(ending)) => self.end(ending, control),
                    Some(WorkEnd::Done(completion)) => {
                        let collecting = Collecting::new(self.order.id, completion, control);
                        self.phase = Phase::Collecting(Box::new(collecting));
                        self.advance(control);
                    }
                }
            }
            Phase::Collecting(collecting) => {
                if let Some(ending) = collecting.advance(control) {
                    self.end(ending, control);
                }
            }
            Phase::StoringBegin | Phase::Starting(_) | Phase::StoringEnd | Phase::Over => {}
        }
    }

    fn begin_if_possible(&mut self, control: &mut Control) {
        let is_cancelling = self
            .order
            .recovery
            .as_ref()
            .is_some_and(|one| one.is_cancelling);
        if is_cancelling && matches!(self.lookup, Some(Lookup::Loading)) {
            let reason = "the run was cancelled while its repository's store was down";
            self.end(self.ending_without_device(reason), control);
        }
        let Some(target) = self.description().cloned() else {
            return;
        };
        if self.order.recovery.is_some() {
            self.recover(target, control);
            return;
        }
        let may_begin = control.claim.covers(&target, control.now())
            && control.known_state.is_quiet_enough(&mut control.clock);
        if may_begin {
            self.set_deadline(control);
            self.phase = Phase::StoringBegin;
            control.record(self.id(), RunChange::Began);
            return;
        }
        self.give_up_behind_a_dead_node(control);
    }

    fn give_up_behind_a_dead_node(&mut self, control: &mut Control) {
        let Some(node) = control.node_that_cannot_be_relieved().map(str::to_owned) else {
            self.blocked_since = None;
            return;
        };
        let since = *self.blocked_since.get_or_insert(control.now());
        if control.clock.has_reached(since + STALE_TIME) {
            let reason = format!(
                "the node {node} has died with work on the machine, and the device does not tell \
                 that this is over; if it is idle, report Idle for it"
            );
            self.end(not_started(reason), control);
        }
    }

    fn recover(&mut self, target: Arc<Description>, control: &mut Control) {
        let Some(recovery) = &self.order.recovery else {
            return;
        };
        if recovery.has_outputs {
            // The process ended while the skill was being reset. The next run does that if need be.
            self.end(Ending::success(), control);
            return;
        }
        let is_unclaimed = target.is_shared && !control.claim.covers(&target, control.now());
        if is_unclaimed && !recovery.is_cancelling {
            if control.claim.refusal() == Some(&ClaimAnswer::Lost) {
                self.end(self.ending_without_device(following::TAKEN_OVER), control);
            }
            return;
        }
        if let Some(values) = recovery.start_values.clone() {
            control.change_memory(&target.key, |memory| memory.begin_work(values.clone()));
        }
        let mut following = Following::new(&self.order, target, control);
        following.note_restart(control);
        if recovery.is_cancelling {
            following.stop(StopCause::Cancelled, control);
        }
        self.set_deadline(control);
        self.phase = Phase::Following(Box::new(following));
        self.advance(control);
    }

    fn set_deadline(&mut self, control: &Control) {
        let time_left = self
            .order
            .time_limit
            .map(|all| all.saturating_sub(self.order.time_used));
        self.deadline = time_left.and_then(|left| control.now().checked_add(left));
    }

    fn start(&mut self, target: Arc<Description>, reading: Reading, control: &mut Control) {
        let payload = Payload::Arguments(self.order.arguments.clone());
        let action = Action::Command(Command::Start);
        let command = control.submit(Sender::Run(self.id()), Arc::clone(&target), action, payload);
        let values = Values::new();
        self.phase = Phase::Starting(PendingStart {
            command,
            target,
            reading,
            values,
            is_outdated: false,
        });
    }

    fn time_out(&self) -> String {
        let seconds = self.order.time_limit.unwrap_or_default().as_secs_f64();
        format!("the run timed out after {seconds} s")
    }

    /// For a run that has not yet looked at its device since the process began.
    fn ending_without_device(&self, reason: &str) -> Ending {
        match &self.order.recovery {
            None => not_started(reason),
            Some(recovery) if recovery.has_outputs => Ending::success(),
            Some(_) => following::lost_track(reason),
        }
    }

    fn end(&mut self, ending: Ending, control: &mut Control) {
        let sender = Sender::Run(self.id());
        let own = control
            .commands
            .list
            .iter()
            .filter(|open| open.sender == sender);
        let unwanted = own.filter(|open| !open.order.action.is_halt());
        for command in Vec::from_iter(unwanted.map(|open| open.id)) {
            control.withdraw(command, ExecutionError::Withdrawn);
        }
        self.phase = Phase::StoringEnd;
        control.record(self.id(), RunChange::Ended(ending));
    }
}
