//! Requests to tenants, and their results, in the journal.

use std::sync::Arc;

use rusqlite::{Connection, params};
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::runs::write_run;
use crate::execution::pull::{PostedResult, ResultStatus};
use crate::execution::run::Run;
use crate::execution::run_id::RunId;
use crate::journal::{Journal, JournalError, decode, read};

/// Reading in portions keeps the thread free for runs.
const PORTION: u32 = 200;

impl Journal {
    pub async fn save_request(
        &self,
        run: Arc<Run>,
        result: Option<PostedResult>,
    ) -> Result<(), JournalError> {
        let id = run.id.uuid();
        self.submit(move |sql| {
            write_run(sql, &run)?;
            result
                .iter()
                .try_for_each(|result| write_result(sql, result))
        })
        .await?;
        self.forget_unsaved(id);
        Ok(())
    }

    pub async fn result(&self, id: Uuid) -> Result<Option<PostedResult>, JournalError> {
        self.query(move |sql| find(sql, id)).await
    }

    /// The oldest first, as in all that follow.
    pub async fn results_of(&self, run: RunId) -> Result<Vec<PostedResult>, JournalError> {
        let query = "SELECT content FROM results WHERE run = ? ORDER BY number";
        self.query(move |sql| read(sql, query, [run.to_string()]))
            .await
    }

    pub async fn results(
        &self,
        quantity: Option<String>,
        method: Option<String>,
    ) -> Result<Vec<PostedResult>, JournalError> {
        let selection =
            "results WHERE coalesce(?, quantity) = quantity AND coalesce(?, method) = method";
        self.read_all(selection, vec![quantity.into(), method.into()])
            .await
    }

    pub async fn requests(&self) -> Result<Vec<Run>, JournalError> {
        self.read_all("runs WHERE is_request", Vec::new()).await
    }

    /// Returns whether there is such a result.
    pub async fn label_result(
        &self,
        id: Uuid,
        status: ResultStatus,
        message: Option<String>,
    ) -> Result<bool, JournalError> {
        self.submit(move |sql| {
            let Some(result) = find(sql, id)? else {
                return Ok(false);
            };
            write_result(
                sql,
                &PostedResult {
                    status,
                    message,
                    ..result
                },
            )
            .map(|()| true)
        })
        .await
    }

    async fn read_all<T: DeserializeOwned>(
        &self,
        selection: &str,
        values: Vec<rusqlite::types::Value>,
    ) -> Result<Vec<T>, JournalError> {
        let query = format!(
            "SELECT number, content FROM {selection} AND number > ? ORDER BY number LIMIT {PORTION}"
        );
        let (mut all, mut last) = (Vec::new(), 0);
        loop {
            let (query, values) = (query.clone(), [&values[..], &[last.into()]].concat());
            let portion: Vec<(i64, String)> = self
                .query(move |sql| {
                    let mut statement = sql.prepare_cached(&query)?;
                    let rows = statement
                        .query_map(rusqlite::params_from_iter(values), |row| row.try_into())?;
                    Ok(rows.collect::<Result<_, _>>()?)
                })
                .await?;
            if portion.is_empty() {
                return Ok(all);
            }
            for (number, text) in portion {
                all.push(decode(&text)?);
                last = number;
            }
        }
    }
}

fn find(sql: &Connection, id: Uuid) -> Result<Option<PostedResult>, JournalError> {
    Ok(read(
        sql,
        "SELECT content FROM results WHERE id = ?",
        [id.to_string()],
    )?
    .pop())
}

fn write_result(sql: &Connection, result: &PostedResult) -> Result<(), JournalError> {
    let statement = "INSERT INTO results VALUES (NULL, ?1, ?2, ?3, ?4, ?5) ON CONFLICT (id) DO UPDATE SET content = ?5";
    let (id, run, text) = (
        result.id.to_string(),
        result.run.to_string(),
        serde_json::to_string(result)?,
    );
    sql.prepare_cached(statement)?.execute(params![
        id,
        run,
        result.content.quantity,
        result.content.method,
        text
    ])?;
    Ok(())
}
