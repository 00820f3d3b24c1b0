//! Orders and their files in the journal.

use bytes::Bytes;
use rusqlite::{OptionalExtension, params};
use uuid::Uuid;

use super::{Order, Status};
use crate::execution::journal::{Filter, Found, Journal, JournalError, read};

impl Journal {
    /// The write is queued at once, and is one with that of the files.
    pub(super) fn save_order(
        &self,
        order: Order,
        files: Vec<(String, Bytes)>,
    ) -> impl Future<Output = Result<(), JournalError>> + use<> {
        self.submit(move |sql| {
            let id = order.id.to_string();
            let statement = "INSERT INTO orders VALUES (NULL, ?1, ?2, ?3, ?4, ?5) ON CONFLICT (id) DO UPDATE SET status = ?3, content = ?5";
            let (created, content) = (order.created.as_microsecond(), serde_json::to_string(&order)?);
            sql.prepare_cached(statement)?.execute(params![id, order.repository.as_str(), order.status.name(), created, content])?;
            for (name, bytes) in files {
                sql.execute("REPLACE INTO order_files VALUES (?, ?, ?)", params![id, name, bytes.as_ref()])?;
            }
            Ok(())
        })
    }

    pub(super) async fn order(&self, id: Uuid) -> Result<Option<Order>, JournalError> {
        self.submit(move |sql| {
            Ok(read(sql, "SELECT content FROM orders WHERE id = ?", [id.to_string()])?.pop())
        })
        .await
    }

    pub(super) async fn running_orders(&self) -> Result<Vec<Order>, JournalError> {
        self.submit(|sql| {
            read(sql, "SELECT content FROM orders WHERE status = 'running' ORDER BY number", [])
        })
        .await
    }

    pub async fn orders(
        &self,
        statuses: &[Status],
        filter: Filter,
    ) -> Result<Found<Order>, JournalError> {
        self.find_by_status("orders", statuses.iter().map(|status| status.name()), filter).await
    }

    pub(super) async fn delete_order(&self, id: Uuid) -> Result<(), JournalError> {
        self.submit(move |sql| {
            Ok(sql.execute("DELETE FROM orders WHERE id = ?", [id.to_string()]).map(drop)?)
        })
        .await
    }

    pub async fn order_file(
        &self,
        id: Uuid,
        name: String,
    ) -> Result<Option<Vec<u8>>, JournalError> {
        let query = "SELECT bytes FROM order_files WHERE order_id = ? AND name = ?";
        self.submit(move |sql| {
            Ok(sql.query_row(query, [id.to_string(), name], |row| row.get(0)).optional()?)
        })
        .await
    }

    /// For a copy. An order that was under way may since have gone further, and must not go on from here.
    pub async fn cancel_unfinished_orders(&self) -> Result<(), JournalError> {
        let query = "SELECT content FROM orders WHERE status IN ('running', 'failed')";
        for mut order in self.submit(move |sql| read::<Order>(sql, query, [])).await? {
            order.status = Status::Cancelled;
            order.reasons.push(
                "it was unfinished when the backup was made, and may have gone on since".to_owned(),
            );
            self.save_order(order, Vec::new()).await?;
        }
        Ok(())
    }
}
