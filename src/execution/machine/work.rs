//! What is known about the work of a run, and the status that follows from it.
//!
//! The names of the variants are part of the stored record.

use serde::{Deserialize, Serialize};

/// Only evidence makes the first three.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Work {
    /// Start was never sent, or the device refused it.
    NotStarted,
    /// The work was seen to complete.
    Done,
    /// The device was seen Stopped or Aborted before it had completed.
    Halted,
    /// The work may be under way, done, or never begun.
    Unknown,
}

/// Where a run stands. [`Ending::status`] derives the last four.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Scheduled,
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
    /// The work is or may be done, but the run has no result.
    Interrupted,
}

/// How a run ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Ending {
    pub work: Work,
    /// Somebody asked for the run to end.
    pub is_cancelled: bool,
    /// Why the run has no result. `None` if it has one.
    pub error: Option<String>,
}

impl Work {
    pub fn name(self) -> &'static str {
        match self {
            Self::NotStarted => "not-started",
            Self::Done => "done",
            Self::Halted => "halted",
            Self::Unknown => "unknown",
        }
    }

    /// Whether only a person may decide that the work is repeated.
    pub fn may_be_done(self) -> bool {
        matches!(self, Self::Done | Self::Unknown)
    }
}

impl Ending {
    pub fn success() -> Self {
        Self {
            work: Work::Done,
            is_cancelled: false,
            error: None,
        }
    }

    pub fn failure(work: Work, error: impl ToString) -> Self {
        Self {
            work,
            is_cancelled: false,
            error: Some(error.to_string()),
        }
    }

    pub fn cancellation(work: Work, error: impl ToString) -> Self {
        Self {
            work,
            is_cancelled: true,
            error: Some(error.to_string()),
        }
    }

    /// The one place where the final status of a run is decided.
    pub fn status(&self) -> Status {
        match self.work {
            Work::Done if self.error.is_none() => Status::Succeeded,
            Work::Done | Work::Unknown => Status::Interrupted,
            Work::NotStarted | Work::Halted if self.is_cancelled => Status::Cancelled,
            Work::NotStarted | Work::Halted => Status::Failed,
        }
    }
}

impl Status {
    pub const ALL: [Self; 7] = [
        Self::Scheduled,
        Self::Queued,
        Self::Running,
        Self::Succeeded,
        Self::Failed,
        Self::Cancelled,
        Self::Interrupted,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Scheduled => "scheduled",
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::Interrupted => "interrupted",
        }
    }
}
