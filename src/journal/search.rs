//! Finds records in the journal, and decodes them. Each table has its records as JSON in the
//! column `content`, and their order in the column `number`.

use jiff::Timestamp;
use rusqlite::types::Value as SqlValue;
use rusqlite::{Connection, params_from_iter};
use serde::de::DeserializeOwned;

use super::error::JournalError;
use super::handle::Journal;
use crate::rdf::Iri;

/// Which records to list. A field that is `None` lets every record through.
#[derive(Default)]
pub struct Filter {
    pub repository: Option<String>,
    pub skill: Option<Iri>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub offset: usize,
    pub limit: usize,
}

/// One page of records, the newest first.
pub struct SearchResults<T> {
    pub items: Vec<T>,
    /// How many records match, on all pages.
    pub total: usize,
}

impl Journal {
    /// Finds the records that have one of the statuses. With no statuses, it finds those of any.
    pub async fn find_by_status<T: DeserializeOwned + Send + 'static>(
        &self,
        table: &'static str,
        statuses: impl Iterator<Item = &'static str>,
        filter: Filter,
    ) -> Result<SearchResults<T>, JournalError> {
        let values: Vec<SqlValue> = statuses.map(|name| name.to_owned().into()).collect();
        let condition = match values.len() {
            0 => "true".to_owned(),
            count => format!("status IN ({})", vec!["?"; count].join(", ")),
        };
        self.find(format!("{table} WHERE {condition}"), values, filter)
            .await
    }

    /// `selection` is a table and a `WHERE` clause, whose parameters are `values`.
    pub async fn find<T: DeserializeOwned + Send + 'static>(
        &self,
        mut selection: String,
        mut values: Vec<SqlValue>,
        filter: Filter,
    ) -> Result<SearchResults<T>, JournalError> {
        if let Some(repository) = filter.repository {
            selection.push_str(" AND repository = ?");
            values.push(repository.into());
        }
        if let Some(skill) = filter.skill {
            selection.push_str(" AND skill = ?");
            values.push(skill.to_string().into());
        }
        if let Some(since) = filter.since {
            selection.push_str(" AND created >= ?");
            values.push(since.as_microsecond().into());
        }
        if let Some(until) = filter.until {
            selection.push_str(" AND created < ?");
            values.push(until.as_microsecond().into());
        }

        self.query(move |sql| {
            let count = format!("SELECT count(*) FROM {selection}");
            let total: u32 = sql.query_row(&count, params_from_iter(&values), |row| row.get(0))?;

            let page =
                format!("SELECT content FROM {selection} ORDER BY number DESC LIMIT ? OFFSET ?");
            values.push(saturating_integer(filter.limit));
            values.push(saturating_integer(filter.offset));
            Ok(SearchResults {
                items: read_records(sql, &page, params_from_iter(values))?,
                total: total as usize,
            })
        })
        .await
    }
}

fn saturating_integer(number: usize) -> SqlValue {
    i64::try_from(number).unwrap_or(i64::MAX).into()
}

/// Runs a query whose first column is JSON, and decodes each row.
pub fn read_records<T: DeserializeOwned>(
    sql: &Connection,
    query: &str,
    values: impl rusqlite::Params,
) -> Result<Vec<T>, JournalError> {
    let mut statement = sql.prepare_cached(query)?;
    let rows = statement.query_map(values, |row| row.get::<_, String>(0))?;
    rows.map(|text| decode(&text?)).collect()
}

/// Decodes a record with no limit on nesting. A value that was just within the limit when it came
/// lies a few levels deeper in its record.
pub fn decode<T: DeserializeOwned>(text: &str) -> Result<T, JournalError> {
    let mut reader = serde_json::Deserializer::from_str(text);
    reader.disable_recursion_limit();
    Ok(T::deserialize(&mut reader)?)
}
