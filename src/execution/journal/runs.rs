//! Runs in the journal.

use rusqlite::{Connection, params};

use super::{Filter, Found, Journal, JournalError, read};
use crate::execution::runs::{Run, RunId, Status};

impl Journal {
    pub fn save_run(&self, run: Run) -> impl Future<Output = Result<(), JournalError>> + use<> {
        self.submit(move |sql| write_run(sql, &run))
    }

    pub async fn run(&self, id: RunId) -> Result<Option<Run>, JournalError> {
        let query = "SELECT content FROM runs WHERE id = ?";
        self.submit(move |sql| Ok(read(sql, query, [id.to_string()])?.pop())).await
    }

    pub async fn run_with_key(&self, key: String) -> Result<Option<Run>, JournalError> {
        let query = "SELECT content FROM runs WHERE idempotency_key = ?";
        self.submit(move |sql| Ok(read(sql, query, [key])?.pop())).await
    }

    /// The oldest first.
    pub async fn open_runs(&self) -> Result<Vec<Run>, JournalError> {
        let query = "SELECT content FROM runs WHERE finished IS NULL ORDER BY number";
        self.submit(move |sql| read(sql, query, [])).await
    }

    /// For a copy. What is open in it may since have been done, and must not be done again.
    pub async fn interrupt_open_runs(&self) -> Result<(), JournalError> {
        for run in self.open_runs().await? {
            let error =
                Some("it was open when the backup was made, and may have run since".to_owned());
            let finished = Some(jiff::Timestamp::now());
            self.save_run(Run { status: Status::Interrupted, finished, error, ..run }).await?;
        }
        Ok(())
    }

    /// With no statuses, runs of any.
    pub async fn runs(
        &self,
        statuses: &[Status],
        filter: Filter,
    ) -> Result<Found<Run>, JournalError> {
        self.find_by_status("runs", statuses.iter().map(|status| status.name()), filter).await
    }
}

pub(super) fn write_run(sql: &Connection, run: &Run) -> Result<(), JournalError> {
    let statement = "INSERT INTO runs VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) \
                ON CONFLICT (id) DO UPDATE SET skill = ?4, status = ?5, finished = ?7, content = ?9";
    sql.prepare_cached(statement)?.execute(params![
        run.id.to_string(),
        run.idempotency_key,
        run.repository.as_str(),
        run.skill.as_ref().map(|skill| skill.as_str()),
        run.status.name(),
        run.created.as_microsecond(),
        run.finished.map(|time| time.as_microsecond()),
        run.pull.is_some(),
        serde_json::to_string(run)?,
    ])?;
    Ok(())
}
