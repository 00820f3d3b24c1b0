//! The audit log: who has changed or executed what. Its entries are kept in the journal.
//!
//! The names of the fields are part of the stored record.

use std::net::IpAddr;

use jiff::Timestamp;
use rusqlite::params;
use serde::{Deserialize, Serialize};

use crate::journal::{Filter, Journal, JournalError, SearchResults};

/// One HTTP request that changes or executes something.
#[derive(Serialize, Deserialize)]
pub struct AuditEntry {
    pub time: Timestamp,
    pub request_id: String,
    pub user: Option<String>,
    pub address: IpAddr,
    pub repository: String,
    pub method: String,
    pub path: String,
    /// What the body of the request was about.
    pub subject: Option<String>,
    /// Where to find what the request has made.
    pub location: Option<String>,
    /// `None` if the caller left before the answer.
    pub status: Option<u16>,
}

impl Journal {
    /// Adds an entry. It does not wait for the disk, because a Stop must not.
    pub fn audit(&self, entry: AuditEntry) {
        self.submit_unawaited(move |sql| {
            let time = entry.time.as_microsecond();
            let content = serde_json::to_string(&entry)?;
            let mut insert = sql.prepare_cached("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?)")?;
            Ok(insert.execute(params![entry.user, entry.repository, time, content])?)
        });
    }

    /// The entries of one user, or of all, the newest first.
    pub async fn audit_entries(
        &self,
        user: Option<String>,
        filter: Filter,
    ) -> Result<SearchResults<AuditEntry>, JournalError> {
        let (selection, values) = match user {
            Some(user) => ("audit WHERE user = ?", vec![user.into()]),
            None => ("audit WHERE true", Vec::new()),
        };
        self.find(selection.to_owned(), values, filter).await
    }
}
