//! When to ask a device for its state, and which answer is new enough to act on.

use std::sync::Arc;
use std::time::Duration;

use super::device::{Description, Reading};
use super::events::QuestionId;
use super::timing::{Clock, Time};

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// How long a question that has become outdated may hold up the next.
const OUTDATED_QUESTION_TIME: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Questions {
    next_id: QuestionId,
    /// Earlier questions were asked before something that may have changed the state.
    fresh_from: QuestionId,
    open: Option<Question>,
    latest: Option<LatestReading>,
    pause: Duration,
}

pub struct Question {
    pub id: QuestionId,
    pub target: Arc<Description>,
    /// A report has come since it was asked, and may be newer than the answer.
    pub is_behind_a_report: bool,
    asked_at: Time,
}

struct LatestReading {
    question: QuestionId,
    reading: Reading,
    arrived_at: Time,
}

impl Questions {
    /// The id that the next question gets.
    pub fn next_id(&self) -> QuestionId {
        self.next_id
    }

    /// From now on, only the answer to a new question is fresh.
    pub fn outdate(&mut self) {
        self.fresh_from = self.next_id;
        self.pause = Duration::ZERO;
    }

    pub fn fresh_reading(&self) -> Option<&Reading> {
        let latest = self.latest.as_ref()?;
        (latest.question >= self.fresh_from).then_some(&latest.reading)
    }

    /// The latest reading, if it has come within `age`.
    pub fn recent_reading(&self, now: Time, age: Duration) -> Option<&Reading> {
        let latest = self.latest.as_ref()?;
        (now < latest.arrived_at + age).then_some(&latest.reading)
    }

    /// Opens a question if one is due.
    pub fn ask_if_due(
        &mut self,
        target: &Arc<Description>,
        clock: &mut Clock,
    ) -> Option<QuestionId> {
        let due = match (&self.open, &self.latest) {
            (Some(open), _) if open.id >= self.fresh_from => return None,
            (Some(open), _) => open.asked_at + OUTDATED_QUESTION_TIME,
            (None, Some(latest)) => latest.arrived_at + self.pause,
            (None, None) => Time::ZERO,
        };
        if !clock.has_reached(due) {
            return None;
        }
        let id = self.next_id;
        self.next_id += 1;
        self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        let target = Arc::clone(target);
        self.open = Some(Question {
            id,
            target,
            is_behind_a_report: false,
            asked_at: clock.now(),
        });
        Some(id)
    }

    pub fn note_report(&mut self) {
        if let Some(open) = &mut self.open {
            open.is_behind_a_report = true;
        }
    }

    /// `None` if a later question has taken its place.
    pub fn close(&mut self, id: QuestionId) -> Option<Question> {
        self.open.take_if(|open| open.id == id)
    }

    pub fn keep(&mut self, question: QuestionId, reading: Reading, now: Time) {
        self.latest = Some(LatestReading {
            question,
            reading,
            arrived_at: now,
        });
    }
}
