//! Who has changed or executed what. The names of the fields are part of the stored record.

use std::net::IpAddr;

use jiff::Timestamp;
use rusqlite::params;
use serde::{Deserialize, Serialize};

use crate::journal::{Filter, Found, Journal, JournalError};

#[derive(Serialize, Deserialize)]
pub struct AuditEntry {
    pub time: Timestamp,
    pub request_id: String,
    pub user: Option<String>,
    pub address: IpAddr,
    pub repository: String,
    pub method: String,
    pub path: String,
    /// What the body was about.
    pub subject: Option<String>,
    /// What it made.
    pub location: Option<String>,
    /// `None` if the caller left before the answer.
    pub status: Option<u16>,
}

impl Journal {
    /// Does not wait for the disk: a Stop must not.
    pub fn audit(&self, entry: AuditEntry) {
        self.note(move |sql| {
            let (time, content) = (entry.time.as_microsecond(), serde_json::to_string(&entry)?);
            let mut insert = sql.prepare_cached("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?)")?;
            Ok(insert.execute(params![entry.user, entry.repository, time, content])?)
        });
    }

    pub async fn audit_entries(
        &self,
        user: Option<String>,
        filter: Filter,
    ) -> Result<Found<AuditEntry>, JournalError> {
        let selection = if user.is_some() {
            "audit WHERE user = ?"
        } else {
            "audit WHERE true"
        };
        self.find(
            selection.to_owned(),
            Vec::from_iter(user.map(Into::into)),
            filter,
        )
        .await
    }
}
