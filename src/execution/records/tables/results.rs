//! Requests to tenants, and their results, in the journal.

use std::sync::Arc;

use rusqlite::types::Value as SqlValue;
use rusqlite::{Connection, params, params_from_iter};
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::runs::write_run;
use crate::execution::records::result::{PostedResult, ResultStatus};
use crate::execution::records::run::Run;
use crate::execution::run_id::RunId;
use crate::journal::{Journal, JournalError, decode, read_records};

/// Reading in batches keeps the journal's thread free for runs.
const ROWS_PER_READ: u32 = 200;

/// A record that has not been decoded yet.
struct Row {
    number: i64,
    content: String,
}

impl Journal {
    /// Stores the run of a request, and its new result if there is one, in one write.
    pub async fn save_request(
        &self,
        run: Arc<Run>,
        result: Option<PostedResult>,
    ) -> Result<(), JournalError> {
        let id = run.id.uuid();
        self.submit(move |sql| {
            write_run(sql, &run)?;
            if let Some(result) = &result {
                write_result(sql, result)?;
            }
            Ok(())
        })
        .await?;
        self.forget_unsaved(id);
        Ok(())
    }

    pub async fn result(&self, id: Uuid) -> Result<Option<PostedResult>, JournalError> {
        self.query(move |sql| find_result(sql, id)).await
    }

    /// The results of one request, the oldest first.
    pub async fn results_of(&self, run: RunId) -> Result<Vec<PostedResult>, JournalError> {
        let query = "SELECT content FROM results WHERE run = ? ORDER BY number";
        self.query(move |sql| read_records(sql, query, [run.to_string()]))
            .await
    }

    /// The results for a quantity and a method, the oldest first. `None` stands for any.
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

    /// Every run that is a request to tenants, the oldest first.
    pub async fn requests(&self) -> Result<Vec<Run>, JournalError> {
        self.read_all("runs WHERE is_request", Vec::new()).await
    }

    /// Sets the status and the message of a result. Returns whether there is such a result.
    pub async fn label_result(
        &self,
        id: Uuid,
        status: ResultStatus,
        message: Option<String>,
    ) -> Result<bool, JournalError> {
        self.submit(move |sql| {
            let Some(mut result) = find_result(sql, id)? else {
                return Ok(false);
            };
            result.status = status;
            result.message = message;
            write_result(sql, &result)?;
            Ok(true)
        })
        .await
    }

    /// `selection` is a table and a `WHERE` clause, whose parameters are `values`.
    async fn read_all<T: DeserializeOwned>(
        &self,
        selection: &str,
        values: Vec<SqlValue>,
    ) -> Result<Vec<T>, JournalError> {
        let query = format!(
            "SELECT number, content FROM {selection} AND number > ? \
             ORDER BY number LIMIT {ROWS_PER_READ}"
        );
        let mut records = Vec::new();
        let mut last_number = 0;
        loop {
            let query = query.clone();
            let values = [&values[..], &[last_number.into()]].concat();
            let rows = self
                .query(move |sql| read_rows(sql, &query, values))
                .await?;
            if rows.is_empty() {
                return Ok(records);
            }
            for row in rows {
                records.push(decode(&row.content)?);
                last_number = row.number;
            }
        }
    }
}

fn read_rows(
    sql: &Connection,
    query: &str,
    values: Vec<SqlValue>,
) -> Result<Vec<Row>, JournalError> {
    let mut statement = sql.prepare_cached(query)?;
    let rows = statement.query_map(params_from_iter(values), |row| {
        Ok(Row {
            number: row.get(0)?,
            content: row.get(1)?,
        })
    })?;
    Ok(rows.collect::<Result<_, _>>()?)
}

fn find_result(sql: &Connection, id: Uuid) -> Result<Option<PostedResult>, JournalError> {
    let query = "SELECT content FROM results WHERE id = ?";
    Ok(read_records(sql, query, [id.to_string()])?.pop())
}

fn write_result(sql: &Connection, result: &PostedResult) -> Result<(), JournalError> {
    let statement = "INSERT INTO results VALUES (NULL, ?1, ?2, ?3, ?4, ?5) \
        ON CONFLICT (id) DO UPDATE SET content = ?5";
    let content = serde_json::to_string(result)?;
    sql.prepare_cached(statement)?.execute(params![
        result.id.to_string(),
        result.run.to_string(),
        result.content.quantity,
        result.content.method,
        content,
    ])?;
    Ok(())
}
