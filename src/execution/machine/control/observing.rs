//! Takes in reports and the answers to our questions, and decides which of them are listed.

use super::shared::{Control, Doubt};
use crate::execution::machine::device::{Reading, Stamp, StateAnswer};
use crate::execution::machine::events::{Effect, QuestionId, Report};
use crate::execution::machine::known_state::{Basis, Observation};
use crate::execution::machine::timing::CYCLE_LINGER_TIME;
use crate::vocabulary::State;

/// Says that a run has sent its Start, and has not ended.
#[derive(Clone, Copy)]
pub struct RunCycle {
    /// The device's time when it was found Idle. A report from before that is of earlier work.
    pub idle_stamp: Option<Stamp>,
}

/// A report, for the active run.
#[derive(Clone, Copy)]
pub struct Heard {
    pub state: State,
    pub stamp: Option<Stamp>,
    /// A state that follows it is known already.
    pub is_late: bool,
    /// It probably belongs to earlier work.
    pub is_doubtful: bool,
}

/// The answer to a question, for the active run.
pub struct Read {
    pub question: QuestionId,
    pub reading: Reading,
    /// No report has come since the question, so this is the newest word on the state.
    pub is_newest: bool,
}

impl Control {
    /// `None` for a report that is known to be of earlier work.
    pub fn hear(&mut self, report: Report, cycle: Option<RunCycle>) -> Option<Heard> {
        let Report {
            request,
            target,
            state,
            stamp,
        } = report;
        let now = self.now();
        if cycle.is_none() {
            self.report_order.end_cycle_if_old(now);
        }
        self.report_order.note_activity(now);
        if is_before(stamp, cycle.and_then(|cycle| cycle.idle_stamp)) {
            self.effects.extend(request.map(Effect::Acknowledge));
            return None;
        }
        let is_doubtful = stamp.is_none()
            && self
                .report_order
                .is_doubtful(state, self.known_state.state())
            && self.known_state.can_be_asked;
        if is_doubtful {
            self.questions.outdate();
            self.doubts
                .extend(request.map(|request| Doubt { request, target }));
            return Some(Heard {
                state,
                stamp,
                is_late: true,
                is_doubtful,
            });
        }

        let is_late = if stamp.is_some() {
            // The limit on the age keeps a clock that is set back from hiding every report.
            let reading = self.questions.recent_reading(now, CYCLE_LINGER_TIME);
            is_before(stamp, reading.and_then(|reading| reading.stamp))
        } else {
            self.report_order.is_late(state)
        };
        if !is_late {
            self.questions.note_report();
            self.known_state.observe(
                Observation {
                    state,
                    basis: Basis::Report,
                },
                &target.skill,
                now,
            );
        }
        // Outside a run, the listing shows the last report whatever it is.
        let is_hidden = is_late && (stamp.is_some() || self.report_order.is_cycle_of_a_run());
        if is_hidden {
            self.effects.extend(request.map(Effect::Acknowledge));
        } else if request.is_some() {
            self.effects.push(Effect::List {
                skill: target.key.clone(),
                state,
                request,
            });
        }
        Some(Heard {
            state,
            stamp,
            is_late,
            is_doubtful,
        })
    }

    /// `None` if a later question has taken the place of this one.
    pub fn note_reading(&mut self, id: QuestionId, mut reading: Reading) -> Option<Read> {
        let question = self.questions.close(id)?;
        let target = question.target;
        let now = self.now();
        let has_states = target.speaks_of_states() || self.known_state.tells_states(&target.skill);
        if matches!(reading.state, StateAnswer::HungUp(_)) && !has_states {
            reading.state = StateAnswer::NotOffered;
        }
        self.questions.keep(id, reading.clone(), now);

        let is_fresh = self.questions.fresh_reading().is_some();
        if is_fresh && !self.commands.is_any_under_way() {
            self.command_variable.note_reading(&reading, now);
            if reading.failure().is_none() {
                self.known_state.note_contact(now);
            }
        }
        if reading.failure().is_none() {
            self.known_state.can_be_asked = reading.known_state().is_some();
            self.known_state.has_clock = reading.stamp.is_some();
            if let Some(work) = &mut self.raw_work {
                work.last_contact = now;
            }
        }
        let is_newest = !question.is_behind_a_report || reading.stamp.is_some();
        if let Some(state) = reading.known_state() {
            if is_fresh {
                let observation = Observation {
                    state,
                    basis: Basis::Reading,
                };
                self.known_state.observe(observation, &target.skill, now);
            }
            if is_newest {
                self.effects.push(Effect::List {
                    skill: target.key.clone(),
                    state,
                    request: None,
                });
            }
        }
        Some(Read {
            question: id,
            reading,
            is_newest,
        })
    }

    /// The answer to the question has put the true state into the listing.
    pub(super) fn advance_doubts(&mut self) {
        let Some(doubt) = self.doubts.first() else {
            return;
        };
        if self.questions.fresh_reading().is_none() {
            let target = doubt.target.clone();
            self.watch(&target);
            return;
        }
        let answers = self
            .doubts
            .drain(..)
            .map(|doubt| Effect::Acknowledge(doubt.request));
        self.effects.extend(answers);
    }

    pub fn note_end_of_run(&mut self) {
        self.report_order.note_activity(self.clock.now());
    }
}

fn is_before(stamp: Option<Stamp>, other: Option<Stamp>) -> bool {
    stamp.zip(other).is_some_and(|(stamp, other)| stamp < other)
}
