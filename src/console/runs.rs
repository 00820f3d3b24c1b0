//! Lists of runs, and the page about one.

use askama::Template;
use axum::extract::{Path, State};
use jiff::Timestamp;
use serde::Deserialize;

use super::page::{ErrorPage, Page, Viewer};
use super::parts::{Badge, Link, Pager, Time, ValueList, encoded};
use crate::advice;
use crate::catalog::Skill;
use crate::execution::runs::{Run, RunError, RunId, Status, Subject};
use crate::http::App;
use crate::http::extract::{Plant, Query};
use crate::journal::Filter;
use crate::repository::record::Values;

const RECENT: usize = 8;
const MOST_SKILLS: usize = 20;

#[derive(Template)]
#[template(path = "parts/runs.html")]
pub struct RunTable(Vec<RunLine>);

impl askama::filters::HtmlSafe for RunTable {}

struct RunLine {
    subject: Link,
    status: Badge,
    /// How long it took, once it has ended.
    took: String,
    /// Why it has not succeeded, or does not get on.
    remark: String,
    /// What is known about the work and what to do next, once it has ended without a result.
    advice: Option<&'static str>,
    run: Run,
}

impl RunTable {
    pub async fn of_skills(app: &App, plant: &Plant, skills: &[&Skill]) -> Result<Self, ErrorPage> {
        let mut runs = Vec::new();
        for skill in skills.iter().take(MOST_SKILLS) {
            let (repository, skill) = (
                Some(plant.snapshot.id().to_string()),
                Some(skill.iri.clone()),
            );
            runs.extend(
                app.executor
                    .journal
                    .runs(
                        &[],
                        Filter {
                            repository,
                            skill,
                            limit: RECENT,
                            ..Filter::default()
                        },
                    )
                    .await?
                    .items,
            );
        }
        runs.sort_by_key(|run| std::cmp::Reverse(run.created));
        Ok(Self(
            runs.into_iter()
                .take(RECENT)
                .map(|run| RunLine::new(app, run))
                .collect(),
        ))
    }

    pub fn latest_outputs(&self) -> Option<(Time, &Values)> {
        self.0
            .iter()
            .find_map(|line| Some((Time(line.run.finished?), line.run.outputs.as_ref()?)))
    }
}

impl RunLine {
    fn new(app: &App, run: Run) -> Self {
        let (run, registry_snapshot) = (app.runs.broker.explain(run), app.registry.snapshot());
        let (Subject::Skill(asked) | Subject::Capability(asked)) = &run.request.subject;
        let notice = run
            .pull
            .as_ref()
            .and_then(|request| request.obstacle.as_ref().or(request.result_fault.as_ref()));
        Self {
            subject: Link::within(
                registry_snapshot
                    .repositories
                    .get(&run.repository)
                    .map(AsRef::as_ref),
                run.skill.as_ref().unwrap_or(asked),
            ),
            status: Badge::of_status(run.status.name()),
            took: run
                .started
                .zip(run.finished)
                .map(|(from, to)| between(from, to))
                .unwrap_or_default(),
            remark: run.error.as_ref().or(notice).cloned().unwrap_or_default(),
            advice: advice_on(&run),
            run,
        }
    }
}

pub fn advice_on(run: &Run) -> Option<&'static str> {
    let has_no_result = run.finished.is_some() && run.status != Status::Succeeded;
    has_no_result.then(|| advice::after_failure(run.work()))
}

fn between(from: Timestamp, to: Timestamp) -> String {
    match to.duration_since(from).as_secs_f64() {
        seconds @ ..120.0 => format!("{seconds:.2} s"),
        seconds @ ..7_200.0 => format!("{:.1} min", seconds / 60.0),
        seconds => format!("{:.1} h", seconds / 3_600.0),
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Choice {
    pub show: String,
    pub offset: usize,
}

impl Choice {
    pub fn filter(&self) -> Filter {
        Filter {
            offset: self.offset,
            limit: Pager::SIZE,
            ..Filter::default()
        }
    }

    pub fn pager(&self, total: usize) -> Pager {
        Pager {
            offset: self.offset,
            total,
            filter: format!("show={}", encoded(&self.show)),
        }
    }
}

#[derive(Template)]
#[template(path = "runs.html")]
struct RunList<'a> {
    viewer: &'a Viewer,
    show: &'a str,
    runs: RunTable,
    pager: Pager,
}

pub async fn list(State(app): State<App>, viewer: Viewer, Query(choice): Query<Choice>) -> Page {
    let statuses: &[Status] = match choice.show.as_str() {
        "open" => &[Status::Scheduled, Status::Queued, Status::Running],
        "failed" => &[Status::Failed, Status::Interrupted],
        _ => &[],
    };
    let found = app.executor.journal.runs(statuses, choice.filter()).await?;
    let runs = RunTable(
        found
            .items
            .into_iter()
            .map(|run| RunLine::new(&app, run))
            .collect(),
    );
    viewer.page(
        "Runs",
        "Runs",
        RunList {
            viewer: &viewer,
            show: &choice.show,
            runs,
            pager: choice.pager(found.total),
        },
    )
}

#[derive(Template)]
#[template(path = "run.html")]
struct RunPage<'a> {
    viewer: &'a Viewer,
    line: &'a RunLine,
    run: &'a Run,
    moments: Vec<Moment>,
    can_be_released: bool,
}

struct Moment {
    time: Timestamp,
    badge: Option<Badge>,
    text: String,
}

pub async fn show(State(app): State<App>, viewer: Viewer, Path(id): Path<String>) -> Page {
    let line = RunLine::new(
        &app,
        app.runs
            .find(RunId::parse(&id).ok_or(RunError::NotFound(id))?)
            .await?,
    );
    let (run, plain) = (&line.run, |time, text: String| Moment {
        time,
        badge: None,
        text,
    });
    let mut moments = vec![plain(run.created, "Accepted".to_owned())];
    moments.extend(run.commands.iter().map(|sent| match &sent.error {
        None => plain(
            sent.time,
            format!("{} was sent, and the device accepted it", sent.action),
        ),
        Some(error) => plain(sent.time, format!("{} failed: {error}", sent.action)),
    }));
    moments.extend(run.states.iter().map(|seen| Moment {
        time: seen.time,
        badge: Some(Badge::of_state(Some(seen.state))),
        text: String::new(),
    }));
    moments.extend(
        run.pull
            .iter()
            .flat_map(|request| &request.notes)
            .map(|note| {
                let [user, message] =
                    [(" by ", &note.user), (": ", &note.message)].map(|(joint, text)| {
                        text.as_ref()
                            .map(|text| format!("{joint}{text}"))
                            .unwrap_or_default()
                    });
                plain(note.time, format!("{}{user}{message}", note.change))
            }),
    );
    moments.extend(run.finished.map(|time| Moment {
        time,
        badge: Some(line.status),
        text: "The run has ended".to_owned(),
    }));
    moments.sort_by_key(|moment| moment.time);
    let can_be_released = run.finished.is_none()
        && run
            .pull
            .as_ref()
            .is_some_and(|request| request.is_parked || request.holder.is_some());
    viewer.page(
        "Runs",
        &format!("Run of {}", line.subject.name),
        RunPage {
            viewer: &viewer,
            line: &line,
            run,
            moments,
            can_be_released,
        },
    )
}
