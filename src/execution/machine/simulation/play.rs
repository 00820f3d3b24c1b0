//! Plays one scenario: takes whatever is due next, until every run and command has ended.
//!
//! This file moves the people, the network and the device. `stepping` and `effects` move the owner.

use super::agenda::{Request, Step};
use super::device::{Fact, Message, Response};
use super::history::{History, Trace, described_state};
use super::invariants::{Invariant, Violation};
use super::journal::run_id;
use super::network::Route;
use super::owner::Owner;
use super::scenario::{Act, Fault, Millis, Scenario, TimedAct};
use crate::execution::machine::{Ending, Event};
use crate::vocabulary::State;

/// This long after the last act, the faults end and every open run is cancelled.
const TIME_TO_END_ALONE: Millis = 30_000;
const TIME_TO_END_WHEN_CANCELLED: Millis = 40_000;
/// More steps than this show a loop in which no time passes.
const MAX_STEPS: usize = 50_000;

/// What has come of a scenario.
pub struct Played {
    /// How the runs have ended, or the first invariant that was broken.
    pub endings: Result<Vec<Ending>, Violation>,
    pub trace: Trace,
}

impl History {
    /// Plays the scenario to its end, or until an invariant is broken.
    pub fn play(scenario: &Scenario, trace: Trace) -> Played {
        let mut history = Self::new(scenario, trace);
        for act in &scenario.acts {
            history.plan(act.time, Step::Act(*act));
        }

        let last_act = scenario.acts.iter().map(|act| act.time).max().unwrap_or(0);
        history.plan(last_act + TIME_TO_END_ALONE, Step::CancelAll);
        history.run_until(last_act + TIME_TO_END_ALONE + TIME_TO_END_WHEN_CANCELLED);

        let runs = history.disk.runs.into_values();
        let endings = match history.checker.violation {
            Some(violation) => Err(violation),
            None => Ok(runs.filter_map(|run| run.ending).collect()),
        };
        Played {
            endings,
            trace: history.trace,
        }
    }

    /// Jumps from each due time to the next. At the same time the device goes first, then the
    /// agenda, then the owner's timer.
    fn run_until(&mut self, end: Millis) {
        for _ in 0..MAX_STEPS {
            let agenda_time = self.agenda.first_key_value().map(|((time, _), _)| *time);
            let device_due = self.device.next_time();
            let owner_time = self.owner.as_ref().and_then(Owner::wake_time);
            let Some(time) = [agenda_time, device_due, owner_time]
                .into_iter()
                .flatten()
                .min()
            else {
                break;
            };
            if time > end || self.checker.violation.is_some() {
                break;
            }
            self.now = self.now.max(time);
            self.checker.now = self.now;
            if device_due == Some(time) {
                self.device.advance(self.now);
            } else if agenda_time != Some(time) {
                self.step(Event::TimePassed);
            } else if let Some((_, step)) = self.agenda.pop_first() {
                self.take_step(step);
            }
            self.handle_device_facts();
        }
        if !self.owner.as_ref().is_some_and(Owner::has_ended_everything) {
            self.checker.fail(
                Invariant::EverythingEnds,
                "a run or a command is still open".into(),
            );
        }
        self.checker.check_end(self.device.state);
    }

    fn take_step(&mut self, step: Step) {
        match step {
            Step::Act(act) => self.act(act),
            Step::Restart => self.restart(),
            Step::CancelAll => {
                self.network.remove_faults();
                for number in self.disk.open_runs() {
                    self.checker.check_open_run(self.device.state);
                    self.log(|| format!("run {number} is cancelled at last"));
                    self.step(Event::RunCancelled(run_id(number)));
                }
            }
            Step::Report { state, device_time } => self.take_report(state, device_time),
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
        self.log(|| format!("{number}: {act:?}"));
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
                self.checker.note_panel_abort();
                self.device.abort_at_the_panel(self.now);
            }
        }
    }

    /// Ends the process. What it has sent still arrives, and what is not on disk is lost.
    fn crash(&mut self, down_time: Millis) {
        self.owner = None;
        self.unanswered_start = None;
        self.checker.note_crash();
        self.agenda.retain(|_, step| {
            matches!(step, Step::Act(_) | Step::CancelAll | Step::Arrival { .. })
        });
        self.plan(self.now + down_time, Step::Restart);
    }

    fn restart(&mut self) {
        self.log(|| "the process is up again".to_owned());
        self.recover();
        if self.kind.is_plc() {
            // A new subscription begins with the current value.
            self.send_report(self.device.state);
        }
    }

    /// Delivers a request to the device. Without a message, the request is a poll.
    fn arrive(&mut self, request: usize, message: Option<Message>) {
        let Some(message) = message else {
            let reading = self.device.reading();
            return self.send_answer(request, |open_request| {
                open_request.answered_by_reading(reading)
            });
        };
        let response = if self.network.injects(Fault::RefusedCommands) {
            Response::Refused
        } else {
            self.device.receive(message, self.now)
        };
        self.log(|| {
            format!(
                "{} of {:?} arrives: {response:?}",
                message.action, message.sender
            )
        });
        match response {
            Response::Later => self.unanswered_start = Some(request),
            _ => self.send_answer(request, |open_request| open_request.answered_by(response)),
        }
    }

    /// Sends the device's answer back, unless the registry no longer waits for it.
    fn send_answer(&mut self, request: usize, answer: impl FnOnce(Request) -> Event) {
        let Some(open_request) = self.owner.as_ref().and_then(|owner| owner.request(request))
        else {
            return;
        };
        let is_cut_short = !self.kind.is_plc() && self.network.injects(Fault::GatewayTimeouts);
        let event = if is_cut_short {
            open_request.answered_by_gateway()
        } else {
            answer(open_request)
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

    /// Shows the checker what the device has just done, and sends the reports and answers for it.
    fn handle_device_facts(&mut self) {
        for fact in std::mem::take(&mut self.device.facts) {
            self.checker.note_fact(fact);
            match fact {
                Fact::Entered(state) if !self.kind.is_stateless() => {
                    self.log(|| format!("    the device is {state}"));
                    self.send_report(state);
                }
                Fact::WorkBegan { start, depth } => {
                    self.log(|| format!("    work of {:?} begins at {depth:?}", start.sender));
                }
                Fact::WorkCompleted | Fact::WorkHalted => {
                    self.log(|| format!("    {fact:?}"));
                    if let Some(request) = self.unanswered_start.take() {
                        self.send_answer(request, |open_request| {
                            open_request.answered_by(Response::Accepted)
                        });
                    }
                }
                _ => {}
            }
        }
    }

    fn send_report(&mut self, state: State) {
        let copies = if self.network.injects(Fault::DoubledReports) {
            2
        } else {
            1
        };
        for _ in 0..copies {
            if let Some(time) = self.network.arrival(Route::Report, self.now)
                && self.owner.is_some()
            {
                self.checker.note_report_on_its_way(state, time);
                self.plan(
                    time,
                    Step::Report {
                        state,
                        device_time: self.device.device_time(),
                    },
                );
            }
        }
    }
}
