//! Helpers for the statements that write the record.

use rusqlite::{Connection, Params};
use serde::Serialize;

use super::error::RecordError;

/// Runs a statement, which the connection keeps prepared for the next time.
pub fn execute(connection: &Connection, sql: &str, values: impl Params) -> Result<(), RecordError> {
    connection.prepare_cached(sql)?.execute(values)?;
    Ok(())
}

pub fn to_json(value: &impl Serialize) -> Result<String, RecordError> {
    Ok(serde_json::to_string(value)?)
}
