//! The list of runs, and the page about one run with its timeline.

use askama::Template;
use axum::extract::{Path, State};
use jiff::Timestamp;

use super::page::{Page, Viewer};
use super::paging::{ListQuery, Pager};
use super::parts::{Badge, Time, ValueList, order_title};
use super::run_table::{RunLine, RunTable, format_duration};
use crate::execution::runs::{Run, RunError, RunId, Status};
use crate::http::App;
use crate::http::extract::Query;

#[derive(Template)]
#[template(path = "runs.html")]
struct RunList<'a> {
    viewer: &'a Viewer,
    show: &'a str,
    runs: RunTable,
    pager: Pager,
}

pub async fn list(State(app): State<App>, viewer: Viewer, Query(query): Query<ListQuery>) -> Page {
    // An empty list of statuses selects all runs.
    let statuses: &[Status] = match query.show.as_str() {
        "open" => &[Status::Scheduled, Status::Queued, Status::Running],
        "failed" => &[Status::Failed, Status::Interrupted],
        _ => &[],
    };
    let journal = &app.executor.journal;
    let found = journal.runs(statuses, query.journal_filter()).await?;
    let page = RunList {
        viewer: &viewer,
        show: &query.show,
        runs: RunTable::new(&app, found.items),
        pager: query.pager(found.total),
    };
    viewer.page("Runs", "Runs", page)
}

#[derive(Template)]
#[template(path = "run.html")]
struct RunPage<'a> {
    viewer: &'a Viewer,
    line: &'a RunLine,
    run: &'a Run,
    timeline: Vec<TimelineEntry>,
    can_be_released: bool,
}

/// Something that happened to a run.
struct TimelineEntry {
    time: Timestamp,
    badge: Option<Badge>,
    text: String,
}

impl TimelineEntry {
    fn without_badge(time: Timestamp, text: String) -> Self {
        Self {
            time,
            badge: None,
            text,
        }
    }
}

pub async fn show(State(app): State<App>, viewer: Viewer, Path(id): Path<String>) -> Page {
    let id = RunId::parse(&id).ok_or(RunError::NotFound(id))?;
    let line = RunLine::new(&app, app.runs.find(id).await?);
    let page = RunPage {
        viewer: &viewer,
        line: &line,
        run: &line.run,
        timeline: timeline(&line),
        can_be_released: can_be_released(&line.run),
    };
    viewer.page("Runs", &format!("Run of {}", line.subject.name), page)
}

/// The run's commands, its states and the notes of polling workers, in the order of their times.
fn timeline(line: &RunLine) -> Vec<TimelineEntry> {
    let run = &line.run;
    let mut entries = vec![TimelineEntry::without_badge(
        run.created,
        "Accepted".to_owned(),
    )];

    for command in &run.commands {
        let text = match &command.error {
            None => format!("{} was sent, and the device accepted it", command.action),
            Some(error) => format!("{} failed: {error}", command.action),
        };
        entries.push(TimelineEntry::without_badge(command.time, text));
    }
    for report in &run.states {
        entries.push(TimelineEntry {
            time: report.time,
            badge: Some(Badge::of_state(Some(report.state))),
            text: String::new(),
        });
    }
    for note in run.pull.iter().flat_map(|request| &request.notes) {
        let mut text = note.change.to_string();
        if let Some(user) = &note.user {
            text.push_str(&format!(" by {user}"));
        }
        if let Some(message) = &note.message {
            text.push_str(&format!(": {message}"));
        }
        entries.push(TimelineEntry::without_badge(note.time, text));
    }
    if let Some(time) = run.finished {
        entries.push(TimelineEntry {
            time,
            badge: Some(line.status),
            text: "The run has ended".to_owned(),
        });
    }

    entries.sort_by_key(|entry| entry.time);
    entries
}

/// Whether the run is a request that is parked or that a tenant holds, and can be offered again.
fn can_be_released(run: &Run) -> bool {
    let Some(request) = &run.pull else {
        return false;
    };
    run.finished.is_none() && (request.is_parked || request.holder.is_some())
}
