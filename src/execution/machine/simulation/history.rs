//! Plays one scenario: takes whatever is due next, until every run and command has ended.

use std::collections::BTreeMap;
use std::fmt;

use super::device::{Device, Fact, Message, Response};
use super::invariants::{Invariant, Ledger, Violation};
use super::journal::{Journal, run_id};
use super::network::{Network, Route};
use super::owner::{Owner, Request, Write};
use super::scenario::{Act, Fault, Kind, Millis, Scenario, TimedAct};
use crate::execution::machine::{CommandId, Ending, Event, Stamp};
use crate::vocabulary::State;

/// This long after the last act, the faults end and every open run is cancelled.
const TIME_TO_END_ALONE: Millis = 30_000;
const TIME_TO_END_WHEN_CANCELLED: Millis = 40_000;
/// More steps than this show a loop in which no time passes.
const MAX_STEPS: usize = 50_000;

pub struct History {
    pub now: Millis,
    pub kind: Kind,
    pub needs_claims: bool,
    pub network: Network,
    pub device: Device,
    /// `None` while the process is down.
    pub owner: Option<Owner>,
    pub disk: Journal,
    pub disk_full_until: Millis,
    pub listed_state: Option<State>,
    /// Whether that state is from the device, and not from the description.
    pub has_listed_report: bool,
    pub upload_count: usize,
    pub ledger: Ledger,
    pub trace: Trace,
    /// By time, and then in the order of planning.
    agenda: BTreeMap<(Millis, usize), Step>,
    planned_count: usize,
    /// The request that a device without states answers when its work is over.
    unanswered_start: Option<usize>,
}

pub enum Step {
    Act(TimedAct),
    Restart,
    CancelAll,
    Report {
        state: State,
        stamp: Option<Stamp>,
    },
    /// The number is the request's. `None` asks for the state.
    Arrival {
        request: usize,
        message: Option<Message>,
    },
    /// Whichever comes first for a request counts: its answer, or its time-out.
    Answer {
        request: usize,
        event: Box<Event>,
    },
    TimeOut {
        request: usize,
    },
    Connected(CommandId),
    Written(Box<Write>),
    Event(Box<Event>),
}

/// The lines of a history. The default keeps none.
#[derive(Default)]
pub struct Trace(Option<Vec<String>>);

impl History {
    /// Returns how the runs have ended.
    pub fn play(scenario: &Scenario, trace: Trace) -> (Result<Vec<Ending>, Violation>, Trace) {
        let kind = scenario.design.kind;
        let mut history = Self {
            now: 0,
            kind,
            needs_claims: scenario.needs_claims,
            network: Network::new(scenario),
            device: Device::new(scenario.design),
            owner: Some(Owner::new(Journal::default())),
            disk: Journal::default(),
            disk_full_until: 0,
            listed_state: described_state(kind),
            has_listed_report: false,
            upload_count: 0,
            ledger: Ledger::new(scenario.design),
            trace,
            agenda: BTreeMap::new(),
            planned_count: 0,
            unanswered_start: None,
        };
        for act in &scenario.acts {
            history.plan(act.time, Step::Act(*act));
        }
        let last_act = scenario.acts.iter().map(|act| act.time).max().unwrap_or(0);
        history.plan(last_act + TIME_TO_END_ALONE, Step::CancelAll);
        history.go_on_until(last_act + TIME_TO_END_ALONE + TIME_TO_END_WHEN_CANCELLED);

        let endings = history
            .disk
            .runs
            .into_values()
            .filter_map(|run| run.ending)
            .collect();
        (
            history.ledger.violation.map_or(Ok(endings), Err),
            history.trace,
        )
    }

    pub fn plan(&mut self, time: Millis, step: Step) {
        self.planned_count += 1;
        self.agenda.insert((time, self.planned_count), step);
    }

    pub fn new_request_number(&mut self) -> usize {
        self.planned_count += 1;
        self.planned_count
    }

    pub fn note(&mut self, line: impl FnOnce() -> String) {
        if let Some(lines) = &mut self.trace.0 {
            lines.push(format!("{:>6} ms  {}", self.now, line()));
        }
    }

    fn go_on_until(&mut self, end: Millis) {
        for _ in 0..MAX_STEPS {
            let planned = self.agenda.first_key_value().map(|((time, _), _)| *time);
            let of_device = self.device.next_time();
            let of_owner = self.owner.as_ref().and_then(Owner::wake_time);
            let Some(time) = [planned, of_device, of_owner].into_iter().flatten().min() else {
                break;
            };
            if time > end || self.ledger.violation.is_some() {
                break;
            }
            self.now = self.now.max(time);
            self.ledger.now = self.now;
            if of_device == Some(time) {
                self.device.advance(self.now);
            } else if planned != Some(time) {
                self.step(Event::TimePassed);
            } else if let Some((_, step)) = self.agenda.pop_first() {
                self.take(step);
            }
            self.spread_facts();
        }
        if !self.owner.as_ref().is_some_and(Owner::has_ended_everything) {
            self.ledger.fail(
                Invariant::EverythingEnds,
                "a run or a command is still open".into(),
            );
        }
        self.ledger.check_end(self.device.state);
    }

    fn take(&mut self, step: Step) {
        match step {
            Step::Act(act) => self.act(act),
            Step::Restart => self.restart(),
            Step::CancelAll => {
                self.network.mend();
                for number in self.disk.open_runs() {
                    self.ledger.check_open_run(self.device.state);
                    self.note(|| format!("run {number} is cancelled at last"));
                    self.step(Event::RunCancelled(run_id(number)));
                }
            }
            Step::Report { state, stamp } => self.take_report(state, stamp),
            Step::Arrival { request, message } => self.arrive(request, message),
            Step::Answer { request, event } => self.take_answer(request, *event),
            Step::TimeOut { request } => self.time_out(request),
            Step::Connected(command) => self.finish_preparing(command),
            Step::Written(write) => self.finish_write(*write),
            Step::Event(event) => self.step(*event),
        }
    }

    fn act(&mut self, TimedAct { number, act, .. }: TimedAct) {
        let needs_process = !matches!(
            act,
            Act::FillDisk { .. }
                | Act::CutNetwork { .. }
                | Act::HaltPlc { .. }
                | Act::AbortAtThePanel
        );
        if needs_process && self.owner.is_none() {
            return;
        }
        self.note(|| format!("{number}: {act:?}"));
        match act {
            Act::Run {
                gives_depth,
                time_limit,
            } => {
                self.submit_run(number, gives_depth.then_some(number), time_limit);
            }
            Act::Cancel(run) => self.step(Event::RunCancelled(run_id(run))),
            Act::Raw {
                action,
                gives_depth,
            } => {
                self.submit_command(number, action, gives_depth.then_some(number));
            }
            Act::Crash { down_time } => self.crash(down_time),
            Act::FillDisk { time } => self.disk_full_until = self.now + time,
            Act::Upload => {
                self.upload_count += 1;
                self.listed_state = described_state(self.kind);
                self.has_listed_report = false;
                self.step(Event::TimePassed);
            }
            Act::CutNetwork { time } => self.network.cut_until(self.now + time),
            Act::HaltPlc { time } => self.device.halt_program_until(self.now + time),
            Act::AbortAtThePanel => {
                self.ledger.note_panel_abort();
                self.device.abort_at_the_panel(self.now);
            }
        }
    }

    /// What has left the process still arrives. What it has not written to disk is lost.
    fn crash(&mut self, down_time: Millis) {
        self.owner = None;
        self.unanswered_start = None;
        self.ledger.note_crash();
        self.agenda.retain(|_, step| {
            matches!(step, Step::Act(_) | Step::CancelAll | Step::Arrival { .. })
        });
        self.plan(self.now + down_time, Step::Restart);
    }

    fn restart(&mut self) {
        self.note(|| "the process is up again".to_owned());
        self.recover();
        if self.kind.is_plc() {
            // A new subscription begins with the current value.
            self.send_report(self.device.state);
        }
    }

    fn arrive(&mut self, request: usize, message: Option<Message>) {
        let Some(message) = message else {
            let reading = self.device.reading();
            return self.send_answer(request, |asked| asked.answered_by_reading(reading));
        };
        let response = if self.network.strikes(Fault::RefusedCommands) {
            Response::Refused
        } else {
            self.device.receive(message, self.now)
        };
        self.note(|| {
            format!(
                "{} of {:?} arrives: {response:?}",
                message.action, message.sender
            )
        });
        match response {
            Response::Later => self.unanswered_start = Some(request),
            _ => self.send_answer(request, |asked| asked.answered_by(response)),
        }
    }

    fn send_answer(&mut self, request: usize, answer: impl FnOnce(Request) -> Event) {
        let Some(asked) = self.owner.as_ref().and_then(|owner| owner.request(request)) else {
            return;
        };
        let is_cut_short = !self.kind.is_plc() && self.network.strikes(Fault::GatewayTimeouts);
        let event = if is_cut_short {
            asked.answered_by_gateway()
        } else {
            answer(asked)
        };
        if let Some(time) = self.network.arrival(Route::Answer, self.now) {
            self.plan(
                time,
                Step::Answer {
                    request,
                    event: Box::new(event),
                },
            );
        }
    }

    fn spread_facts(&mut self) {
        for fact in std::mem::take(&mut self.device.facts) {
            self.ledger.note_fact(fact);
            match fact {
                Fact::Entered(state) if !self.kind.is_stateless() => {
                    self.note(|| format!("    the device is {state}"));
                    self.send_report(state);
                }
                Fact::WorkBegan { start, depth } => {
                    self.note(|| format!("    work of {:?} begins at {depth:?}", start.sender));
                }
                Fact::WorkCompleted | Fact::WorkHalted => {
                    self.note(|| format!("    {fact:?}"));
                    if let Some(request) = self.unanswered_start.take() {
                        self.send_answer(request, |asked| asked.answered_by(Response::Accepted));
                    }
                }
                _ => {}
            }
        }
    }

    fn send_report(&mut self, state: State) {
        let copies = if self.network.strikes(Fault::DoubledReports) {
            2
        } else {
            1
        };
        for _ in 0..copies {
            if let Some(time) = self.network.arrival(Route::Report, self.now)
                && self.owner.is_some()
            {
                self.ledger.note_report_on_its_way(state, time);
                self.plan(
                    time,
                    Step::Report {
                        state,
                        stamp: self.device.stamp(),
                    },
                );
            }
        }
    }
}

fn described_state(kind: Kind) -> Option<State> {
    (!kind.is_stateless()).then_some(State::Idle)
}

impl Trace {
    pub fn kept() -> Self {
        Self(Some(Vec::new()))
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .flatten()
            .try_for_each(|line| writeln!(formatter, "{line}"))
    }
}
