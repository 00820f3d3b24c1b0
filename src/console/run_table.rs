//! A table of runs, as the list of runs and the pages about things show it.

use std::cmp::Reverse;

use askama::Template;
use askama::filters::HtmlSafe;
use jiff::Timestamp;

use super::page::ErrorPage;
use super::parts::{Badge, Link, Time, ValueList, order_title};
use crate::advice;
use crate::catalog::Skill;
use crate::execution::runs::{Run, Status, Subject};
use crate::http::App;
use crate::http::extract::Plant;
use crate::journal::Filter;
use crate::values::Values;

/// How many runs the page about a thing shows.
const RECENT_RUNS: usize = 8;
/// The recent runs of a thing are those of its first skills only, since each skill costs a query.
const MAX_QUERIED_SKILLS: usize = 20;

const MINUTE_SECONDS: f64 = 60.0;
const HOUR_SECONDS: f64 = 3_600.0;

#[derive(Template)]
#[template(path = "parts/runs.html")]
pub struct RunTable {
    lines: Vec<RunLine>,
}

impl HtmlSafe for RunTable {}

/// A run, with what the pages say about it.
pub struct RunLine {
    /// The run's skill, or its capability while it has no skill.
    pub subject: Link,
    pub status: Badge,
    /// How long the run took. Empty until it has ended.
    pub duration: String,
    /// Why the run has not succeeded, or does not get on.
    pub remark: String,
    /// See [`advice_on`].
    pub advice: Option<&'static str>,
    pub run: Run,
}

/// The outputs of a run, and when it ended.
#[derive(Clone, Copy)]
pub struct RunOutputs<'a> {
    pub time: Time,
    pub values: &'a Values,
}

impl RunTable {
    pub fn new(app: &App, runs: Vec<Run>) -> Self {
        let lines = runs.into_iter().map(|run| RunLine::new(app, run)).collect();
        Self { lines }
    }

    /// The latest runs of these skills, the newest first.
    pub async fn recent(app: &App, plant: &Plant, skills: &[&Skill]) -> Result<Self, ErrorPage> {
        let mut runs = Vec::new();
        for skill in skills.iter().take(MAX_QUERIED_SKILLS) {
            let filter = Filter {
                repository: Some(plant.snapshot.id().to_string()),
                skill: Some(skill.iri.clone()),
                limit: RECENT_RUNS,
                ..Filter::default()
            };
            let found = app.executor.journal.runs(&[], filter).await?;
            runs.extend(found.items);
        }
        runs.sort_by_key(|run| Reverse(run.created));
        runs.truncate(RECENT_RUNS);
        Ok(Self::new(app, runs))
    }

    /// The outputs of the first run in the table that has ended with any.
    pub fn latest_outputs(&self) -> Option<RunOutputs<'_>> {
        self.lines.iter().find_map(|line| {
            Some(RunOutputs {
                time: Time(line.run.finished?),
                values: line.run.outputs.as_ref()?,
            })
        })
    }
}

impl RunLine {
    pub fn new(app: &App, run: Run) -> Self {
        let run = app.runs.broker.explain(run);
        let registry = app.registry.snapshot();
        let repository = registry.repositories.get(&run.repository);
        let (Subject::Skill(requested) | Subject::Capability(requested)) = &run.request.subject;
        let subject = run.skill.as_ref().unwrap_or(requested);

        let duration = match (run.started, run.finished) {
            (Some(started), Some(finished)) => format_duration(started, finished),
            _ => String::new(),
        };
        let pull_notice = run
            .pull
            .as_ref()
            .and_then(|request| request.obstacle.as_ref().or(request.result_fault.as_ref()));
        let remark = run.error.as_ref().or(pull_notice);

        Self {
            subject: Link::within(repository.map(AsRef::as_ref), subject),
            status: Badge::of_status(run.status.name()),
            duration,
            remark: remark.cloned().unwrap_or_default(),
            advice: advice_on(&run),
            run,
        }
    }
}

/// What is known about the work and what to do next, if the run has ended without a result.
pub fn advice_on(run: &Run) -> Option<&'static str> {
    if run.finished.is_none() || run.status == Status::Succeeded {
        return None;
    }
    Some(advice::after_failure(run.work()))
}

/// The time between two moments, in the largest unit of which it has at least two.
pub fn format_duration(from: Timestamp, to: Timestamp) -> String {
    let seconds = to.duration_since(from).as_secs_f64();
    if seconds < 2.0 * MINUTE_SECONDS {
        format!("{seconds:.2} s")
    } else if seconds < 2.0 * HOUR_SECONDS {
        format!("{:.1} min", seconds / MINUTE_SECONDS)
    } else {
        format!("{:.1} h", seconds / HOUR_SECONDS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_changes_its_unit_at_two_minutes_and_at_two_hours() {
        let cases = [
            (119, "119.00 s"),
            (120, "2.0 min"),
            (7_140, "119.0 min"),
            (7_200, "2.0 h"),
        ];
        for (seconds, expected) in cases {
            let end = Timestamp::from_second(seconds).unwrap();
            assert_eq!(format_duration(Timestamp::UNIX_EPOCH, end), expected);
        }
    }
}
