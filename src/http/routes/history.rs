//! The logs of raw commands, and the filters that they share with the list of runs.

use axum::extract::State;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::catalog::Action;
use crate::execution::records::{CommandOutcome, LoggedCommand, Target};
use crate::http::App;
use crate::http::problem::{Code, Problem};
use crate::http::reply::{Page, Paging, Reply};
use crate::journal::Filter;
use crate::rdf::Iri;
use crate::repository::record::Values;

/// A history has no end, so it is always cut into pages.
const MAX_PAGE: usize = 1_000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct History {
    #[param(value_type = Option<String>)]
    #[serde(alias = "skill")]
    pub(super) skill_iri: Option<Iri>,
    pub(super) repository: Option<String>,
    /// Created at or after this time (RFC 3339).
    #[serde(alias = "from")]
    pub(super) since: Option<String>,
    /// Created before this time.
    #[serde(alias = "to")]
    pub(super) until: Option<String>,
}

impl History {
    pub(super) fn decode(self, page: Page) -> Result<(Page, Filter), Problem> {
        let page = page.at_most(MAX_PAGE);
        let (offset, limit) = page.window();
        let (since, until) = (time("since", self.since)?, time("until", self.until)?);
        Ok((
            page,
            Filter {
                repository: self.repository,
                skill: self.skill_iri,
                since,
                until,
                offset,
                limit,
            },
        ))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct StatusFilter {
    /// One status, or several with commas between them.
    status: Option<String>,
}

impl StatusFilter {
    pub(super) fn decode<S: Copy>(
        self,
        all: &[S],
        name_of: fn(S) -> &'static str,
    ) -> Result<Vec<S>, Problem> {
        let find = |name: &str| {
            all.iter()
                .copied()
                .find(|status| name_of(*status) == name)
                .ok_or_else(|| {
                    let known = Vec::from_iter(all.iter().copied().map(name_of)).join(", ");
                    Code::InvalidRequest
                        .because(format!("{name:?} is no status; there are {known}"))
                })
        };
        self.status
            .iter()
            .flat_map(|names| names.split(','))
            .map(find)
            .collect()
    }
}

pub(super) fn time(name: &str, text: Option<String>) -> Result<Option<Timestamp>, Problem> {
    let time = text.map(|text| {
        // In a query string, the `+` of an offset often arrives as a space.
        text.parse()
            .or_else(|_| text.replace(' ', "+").parse())
            .map_err(|_| {
                Code::InvalidRequest.because(format!(
                "{name} must be a time with an offset, such as 2030-01-31T06:00:00Z, not {text:?}"
            ))
            })
    });
    time.transpose()
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Execution {
    id: String,
    time: String,
    repository: String,
    #[serde(flatten)]
    target: ExecutionTarget,
    /// As the caller gave them, by name.
    #[schema(value_type = Object)]
    parameters: Values,
    /// `accepted`, `failed` (the device refused), `not-sent`, or `unknown` (it may have arrived).
    #[schema(value_type = String)]
    outcome: CommandOutcome,
    error: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum ExecutionTarget {
    #[serde(rename_all = "camelCase")]
    Skill {
        skill_iri: String,
        command: String,
        command_type_iri: Option<String>,
    },
    #[serde(rename_all = "camelCase")]
    Service {
        full_path: String,
        method_type: String,
    },
}

impl Execution {
    fn new(command: LoggedCommand) -> Self {
        Self {
            id: command.id.to_string(),
            time: command.created.to_string(),
            repository: command.repository.to_string(),
            target: match command.target {
                Target::Skill { iri, action } => ExecutionTarget::Skill {
                    skill_iri: iri.to_string(),
                    command_type_iri: Action::from_name(&action).map(Action::iri),
                    command: action,
                },
                Target::Service { full_path, method } => ExecutionTarget::Service {
                    full_path,
                    method_type: method,
                },
            },
            parameters: command.parameters,
            outcome: command.outcome,
            error: command.error,
        }
    }
}

/// List the raw commands to skills, newest first
#[utoipa::path(get, path = "/api/skill-executions", tag = "executions", params(History, Paging),
    responses((status = OK, body = Vec<Execution>)))]
pub async fn list_skill_executions(State(app): State<App>, page: Page) -> Reply {
    let (page, filter) = page.filters::<History>(&[])?.decode(page)?;
    let found = app.executor.journal.skill_commands(filter).await?;
    page.reply_with(found.items, found.total, Execution::new)
}

/// List the service executions, newest first
#[utoipa::path(get, path = "/api/service-executions", tag = "executions", params(History, Paging),
    responses((status = OK, body = Vec<Execution>)))]
pub async fn list_service_executions(State(app): State<App>, page: Page) -> Reply {
    let (page, filter) = page.filters::<History>(&[])?.decode(page)?;
    let found = app.executor.journal.service_calls(filter).await?;
    page.reply_with(found.items, found.total, Execution::new)
}
