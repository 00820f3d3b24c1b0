//! Lists the raw commands and service calls that the journal has recorded.

use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use super::filters::HistoryFilter;
use crate::catalog::Action;
use crate::execution::records::{CommandOutcome, CommandTarget, LoggedCommand};
use crate::http::app::App;
use crate::http::paging::{Page, Paging};
use crate::http::reply::Reply;
use crate::values::Values;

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
        let target = match command.target {
            CommandTarget::Skill { iri, action } => ExecutionTarget::Skill {
                skill_iri: iri.to_string(),
                command_type_iri: Action::from_name(&action).map(Action::iri),
                command: action,
            },
            CommandTarget::Service { full_path, method } => ExecutionTarget::Service {
                full_path,
                method_type: method,
            },
        };
        Self {
            id: command.id.to_string(),
            time: command.created.to_string(),
            repository: command.repository.to_string(),
            target,
            parameters: command.parameters,
            outcome: command.outcome,
            error: command.error,
        }
    }
}

/// List the raw commands to skills, newest first
#[utoipa::path(
    get,
    path = "/api/skill-executions",
    tag = "executions",
    params(HistoryFilter, Paging),
    responses((status = OK, body = Vec<Execution>))
)]
pub async fn list_skill_executions(State(app): State<App>, mut page: Page) -> Reply {
    let query: HistoryFilter = page.filters(&[])?;
    let filter = query.for_page(&mut page)?;
    let found = app.executor.journal.skill_commands(filter).await?;
    page.reply_with(found.items, found.total, Execution::new)
}

/// List the service executions, newest first
#[utoipa::path(
    get,
    path = "/api/service-executions",
    tag = "executions",
    params(HistoryFilter, Paging),
    responses((status = OK, body = Vec<Execution>))
)]
pub async fn list_service_executions(State(app): State<App>, mut page: Page) -> Reply {
    let query: HistoryFilter = page.filters(&[])?;
    let filter = query.for_page(&mut page)?;
    let found = app.executor.journal.service_calls(filter).await?;
    page.reply_with(found.items, found.total, Execution::new)
}
