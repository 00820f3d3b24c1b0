//! Raw commands in the journal. The names of the fields are part of the stored record.

use jiff::Timestamp;
use rusqlite::params;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::execution::ExecutionError;
use crate::journal::{Filter, Found, Journal, JournalError};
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

impl LoggedCommand {
    pub fn new(repository: RepositoryId, target: Target, parameters: Values) -> Self {
        Self {
            id: Uuid::now_v7(),
            repository,
            created: Timestamp::now(),
            target,
            parameters,
            outcome: CommandOutcome::Unknown,
            error: None,
        }
    }
}

impl Journal {
    /// `failure` is `None` for a command that the device has accepted.
    pub fn log_outcome(&self, command: LoggedCommand, failure: Option<&ExecutionError>) {
        let outcome = match failure.map(ExecutionError::delivery) {
            None => CommandOutcome::Accepted,
            Some(Delivery::NotSent) => CommandOutcome::NotSent,
            Some(Delivery::Unknown) => CommandOutcome::Unknown,
            Some(Delivery::Refused | Delivery::Arrived) => CommandOutcome::Failed,
        };
        let mut error = failure.map(ToString::to_string);
        if matches!(command.target, Target::Service { .. }) {
            error = error.as_deref().map(crate::outbound::without_secrets);
        }
        self.log_command(LoggedCommand {
            outcome,
            error,
            ..command
        });
    }

    pub async fn skill_commands(
        &self,
        filter: Filter,
    ) -> Result<Found<LoggedCommand>, JournalError> {
        self.find(
            "commands WHERE skill IS NOT NULL".to_owned(),
            Vec::new(),
            filter,
        )
        .await
    }

    pub async fn service_calls(
        &self,
        filter: Filter,
    ) -> Result<Found<LoggedCommand>, JournalError> {
        self.find(
            "commands WHERE skill IS NULL".to_owned(),
            Vec::new(),
            filter,
        )
        .await
    }

    /// Does not wait for the disk: a Stop must not.
    pub fn log_command(&self, command: LoggedCommand) {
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
