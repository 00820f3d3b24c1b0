//! Runs in the journal.

use jiff::Timestamp;
use rusqlite::{Connection, params};

use crate::execution::machine::{Ending, Status, Work};
use crate::execution::records::run::Run;
use crate::execution::run_id::RunId;
use crate::journal::{EndNote, Filter, Journal, JournalError, SearchResults, read_records};

impl Journal {
    /// Queues the write at once. The future says when it is on disk.
    pub fn save_run(&self, run: Run) -> impl Future<Output = Result<(), JournalError>> + use<> {
        self.submit(move |sql| write_run(sql, &run))
    }

    /// Stores a run that has ended. The end holds even if the disk is full.
    /// Returns the run as others will now find it.
    pub async fn save_ended_run(&self, mut run: Run) -> Run {
        let Err(failure) = self.save_run(run.clone()).await else {
            return run;
        };

        let note = EndNote {
            id: run.id.uuid(),
            status: run.status,
            work: run.work(),
        };
        if !self.note_in_reserve(note).await {
            let warning = format!(
                "its end could not be stored, and a restart before it is takes the run up again: \
                 {failure}"
            );
            run.warnings.push(warning);
        }
        self.keep_unsaved(run.id.uuid(), run.clone(), write_run);
        run
    }

    pub async fn run(&self, id: RunId) -> Result<Option<Run>, JournalError> {
        let query = "SELECT content FROM runs WHERE id = ?";
        self.find_run(query, id.to_string()).await
    }

    /// The run that has this idempotency key.
    pub async fn run_with_key(&self, key: String) -> Result<Option<Run>, JournalError> {
        self.find_run("SELECT content FROM runs WHERE idempotency_key = ?", key)
            .await
    }

    async fn find_run(
        &self,
        query: &'static str,
        value: String,
    ) -> Result<Option<Run>, JournalError> {
        let found = self
            .query(move |sql| Ok(read_records::<Run>(sql, query, [value])?.pop()))
            .await?;
        Ok(found.map(|run| self.newest(run.id.uuid(), run)))
    }

    /// The runs that have not ended, the oldest first. A run that ended while the disk was full
    /// gets its end now, and is left out.
    pub async fn open_runs(&self) -> Result<Vec<Run>, JournalError> {
        let query = "SELECT content FROM runs WHERE finished IS NULL ORDER BY number";
        let mut open = Vec::new();
        for mut run in self
            .query(move |sql| read_records::<Run>(sql, query, []))
            .await?
        {
            let note = self.noted_end(run.id.uuid());
            let Some(note) = note.and_then(|note| note.decode()) else {
                open.push(run);
                continue;
            };
            run.end(noted_ending(&note), Timestamp::now());
            self.save_ended_run(run).await;
        }
        Ok(open)
    }

    /// Ends the open runs of a backup. Their work may have been done since the backup was made,
    /// and must not be done again.
    pub async fn interrupt_open_runs(&self) -> Result<(), JournalError> {
        for mut run in self.open_runs().await? {
            let error = "it was open when the backup was made, and may have run since";
            run.end(Ending::failure(Work::Unknown, error), Timestamp::now());
            self.save_run(run).await?;
        }
        Ok(())
    }

    /// The runs that have one of the statuses. With no statuses, it finds those of any.
    pub async fn runs(
        &self,
        statuses: &[Status],
        filter: Filter,
    ) -> Result<SearchResults<Run>, JournalError> {
        let names = statuses.iter().map(|status| status.name());
        let SearchResults { items, total } =
            self.find_by_status::<Run>("runs", names, filter).await?;
        let items = items
            .into_iter()
            .map(|run| self.newest(run.id.uuid(), run))
            .collect();
        Ok(SearchResults { items, total })
    }
}

/// How a run ended, as far as its note in the reserve file tells.
fn noted_ending(note: &EndNote<Status, Work>) -> Ending {
    let error = "it ended while the disk was full, and the details are lost";
    match note.status {
        Status::Succeeded => Ending::success(),
        Status::Cancelled => Ending::cancellation(note.work, error),
        _ => Ending::failure(note.work, error),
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
