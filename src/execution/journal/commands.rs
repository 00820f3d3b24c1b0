//! Raw commands in the journal. The names of the fields are part of the stored record.

use jiff::Timestamp;
use rusqlite::params;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Filter, Found, Journal, JournalError};
use crate::execution::ExecutionError;
use crate::outbound::Delivery;
use crate::rdf::Iri;
use crate::repository::RepositoryId;
use crate::repository::record::Values;

#[derive(Clone, Serialize, Deserialize)]
pub struct LoggedCommand {
    pub id: Uuid,
    pub repository: RepositoryId,
    pub created: Timestamp,
    pub target: Target,
    /// As the caller gave them.
    pub parameters: Values,
    pub outcome: CommandOutcome,
    pub error: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    Skill { iri: Iri, action: String },
    Service { full_path: String, method: String },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CommandOutcome {
    /// It is under way, or no answer came. It may have arrived.
    Unknown,
    Accepted,
    /// The device answered with a failure.
    Failed,
    NotSent,
}

impl Journal {
    /// Logs before and after the work, and waits for the disk at neither time: a Stop must not.
    pub async fn log<T>(
        &self,
        (repository, target, parameters): (RepositoryId, Target, Values),
        work: impl Future<Output = Result<T, ExecutionError>>,
    ) -> Result<T, ExecutionError> {
        let (id, created, outcome) = (Uuid::now_v7(), Timestamp::now(), CommandOutcome::Unknown);
        let entry =
            LoggedCommand { id, repository, created, target, parameters, outcome, error: None };
        self.save_command(entry.clone());
        let result = work.await;
        let outcome = match result.as_ref().map_err(ExecutionError::delivery) {
            Ok(_) => CommandOutcome::Accepted,
            Err(Delivery::NotSent) => CommandOutcome::NotSent,
            Err(Delivery::Unknown) => CommandOutcome::Unknown,
            Err(Delivery::Refused | Delivery::Arrived) => CommandOutcome::Failed,
        };
        let mut error = result.as_ref().err().map(ToString::to_string);
        if matches!(entry.target, Target::Service { .. }) {
            error = error.as_deref().map(crate::outbound::without_secrets);
        }
        self.save_command(LoggedCommand { outcome, error, ..entry });
        result
    }

    pub async fn skill_commands(
        &self,
        filter: Filter,
    ) -> Result<Found<LoggedCommand>, JournalError> {
        self.find("commands WHERE skill IS NOT NULL".to_owned(), Vec::new(), filter).await
    }

    pub async fn service_calls(
        &self,
        filter: Filter,
    ) -> Result<Found<LoggedCommand>, JournalError> {
        self.find("commands WHERE skill IS NULL".to_owned(), Vec::new(), filter).await
    }

    fn save_command(&self, command: LoggedCommand) {
        self.note(move |sql| {
            let skill = match &command.target {
                Target::Skill { iri, .. } => Some(iri.as_str()),
                Target::Service { .. } => None,
            };
            let statement = "INSERT INTO commands VALUES (NULL, ?1, ?2, ?3, ?4, ?5) \
                ON CONFLICT (id) DO UPDATE SET content = ?5";
            Ok(sql.prepare_cached(statement)?.execute(params![
                command.id.to_string(),
                command.repository.as_str(),
                skill,
                command.created.as_microsecond(),
                serde_json::to_string(&command)?,
            ])?)
        });
    }
}
