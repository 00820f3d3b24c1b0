//! Deletes records that are older than the operator wants to keep.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::handle::Journal;

/// Deleting in batches keeps the journal's thread free for runs.
const ROWS_PER_DELETE: u32 = 1_000;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(3_600);

/// A run stays if it has a result, or if its order is still running. The idempotency key of an
/// order's run holds the order's id, and keeps the step from being repeated.
const DELETE_RUNS: &str = "DELETE FROM runs WHERE number IN \
    (SELECT number FROM runs WHERE finished < ? \
    AND id NOT IN (SELECT run FROM results) \
    AND coalesce(substr(idempotency_key, 2, 36), '') NOT IN \
    (SELECT id FROM orders WHERE status = 'running') LIMIT ?)";
const DELETE_COMMANDS: &str =
    "DELETE FROM commands WHERE number IN (SELECT number FROM commands WHERE created < ? LIMIT ?)";
const DELETE_AUDIT_ENTRIES: &str =
    "DELETE FROM audit WHERE number IN (SELECT number FROM audit WHERE created < ? LIMIT ?)";

impl Journal {
    /// Deletes commands, audit entries and ended runs once they are older than `retention`.
    pub async fn delete_expired_forever(self: Arc<Self>, retention: Duration) {
        while let Ok(cutoff) = Timestamp::now().checked_sub(retention) {
            for statement in [DELETE_RUNS, DELETE_COMMANDS, DELETE_AUDIT_ENTRIES] {
                self.delete_before(statement, cutoff).await;
            }
            tokio::time::sleep(retention.clamp(SHORTEST_PAUSE, LONGEST_PAUSE)).await;
        }
    }

    /// Repeats the statement until it deletes nothing, or fails.
    async fn delete_before(&self, statement: &'static str, cutoff: Timestamp) {
        let values = (cutoff.as_microsecond(), ROWS_PER_DELETE);
        loop {
            let deleted = self.submit(move |sql| Ok(sql.execute(statement, values)?));
            if matches!(deleted.await, Ok(0) | Err(_)) {
                return;
            }
        }
    }
}
