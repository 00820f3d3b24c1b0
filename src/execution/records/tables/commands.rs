//! Raw commands and service executions in the journal.

use rusqlite::params;

use crate::execution::error::ExecutionError;
use crate::execution::records::command::{CommandOutcome, CommandTarget, LoggedCommand};
use crate::journal::{Filter, Journal, JournalError, SearchResults};
use crate::outbound::{Delivery, without_secrets};

impl Journal {
    /// Logs how a command ended. `failure` is `None` if the device has accepted it.
    pub fn log_outcome(&self, command: LoggedCommand, failure: Option<&ExecutionError>) {
        let outcome = match failure.map(ExecutionError::delivery) {
            None => CommandOutcome::Accepted,
            Some(Delivery::NotSent) => CommandOutcome::NotSent,
            Some(Delivery::Unknown) => CommandOutcome::Unknown,
            Some(Delivery::Refused | Delivery::Arrived) => CommandOutcome::Failed,
        };
        let mut error = failure.map(ToString::to_string);
        if matches!(command.target, CommandTarget::Service { .. }) {
            error = error.as_deref().map(without_secrets);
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
    ) -> Result<SearchResults<LoggedCommand>, JournalError> {
        let selection = "commands WHERE skill IS NOT NULL".to_owned();
        self.find(selection, Vec::new(), filter).await
    }

    pub async fn service_calls(
        &self,
        filter: Filter,
    ) -> Result<SearchResults<LoggedCommand>, JournalError> {
        let selection = "commands WHERE skill IS NULL".to_owned();
        self.find(selection, Vec::new(), filter).await
    }

    /// Adds or replaces the entry. It does not wait for the disk, because a Stop must not.
    pub fn log_command(&self, command: LoggedCommand) {
        self.submit_unawaited(move |sql| {
            let skill = match &command.target {
                CommandTarget::Skill { iri, .. } => Some(iri.as_str()),
                CommandTarget::Service { .. } => None,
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
