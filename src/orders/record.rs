//! Stores orders and their files in the journal, and reads them back.

use rusqlite::{Connection, OptionalExtension, params};
use uuid::Uuid;

use super::inquiry::AttachedFile;
use super::order::{Order, Status};
use crate::execution::runs::{self, Work};
use crate::journal::{EndNote, Filter, Journal, JournalError, SearchResults, read_records};

impl Journal {
    /// Saves the order and the files together. The write is queued by the call, whether or not the
    /// future is awaited.
    pub(super) fn save_order(
        &self,
        order: Order,
        files: Vec<AttachedFile>,
    ) -> impl Future<Output = Result<(), JournalError>> + use<> {
        self.submit(move |sql| {
            write_order(sql, &order)?;
            let id = order.id.to_string();
            for AttachedFile { name, bytes } in files {
                sql.execute(
                    "REPLACE INTO order_files VALUES (?, ?, ?)",
                    params![id, name, bytes.as_ref()],
                )?;
            }
            Ok(())
        })
    }

    /// Records a cancellation in the journal's reserve file, after the disk has refused the order's
    /// record. The cancellation then still holds after a restart.
    pub(super) async fn note_cancellation(&self, id: Uuid) {
        let note = EndNote {
            id,
            status: runs::Status::Cancelled,
            work: Work::Unknown,
        };
        if !self.note_in_reserve(note).await {
            tracing::error!("the cancellation of order {id} is not on disk yet");
        }
    }

    /// Keeps an ended order in memory until the disk takes it.
    pub(super) fn keep_unsaved_order(&self, order: Order) {
        self.keep_unsaved(order.id, order, write_order);
    }

    pub(super) async fn order(&self, id: Uuid) -> Result<Option<Order>, JournalError> {
        let query = "SELECT content FROM orders WHERE id = ?";
        let found = self
            .query(move |sql| Ok(read_records(sql, query, [id.to_string()])?.pop()))
            .await?;
        Ok(found.map(|order| self.newest(id, order)))
    }

    pub(super) async fn running_orders(&self) -> Result<Vec<Order>, JournalError> {
        let query = "SELECT content FROM orders WHERE status = 'running' ORDER BY number";
        let mut orders = self
            .query(move |sql| read_records::<Order>(sql, query, []))
            .await?;
        for order in &mut orders {
            order.is_cancelling |= self.noted_end(order.id).is_some();
        }
        Ok(orders)
    }

    pub async fn orders(
        &self,
        statuses: &[Status],
        filter: Filter,
    ) -> Result<SearchResults<Order>, JournalError> {
        let names = statuses.iter().map(|status| status.name());
        let SearchResults { items, total } = self
            .find_by_status::<Order>("orders", names, filter)
            .await?;
        let items = items
            .into_iter()
            .map(|order| self.newest(order.id, order))
            .collect();
        Ok(SearchResults { items, total })
    }

    pub(super) async fn delete_order(&self, id: Uuid) -> Result<(), JournalError> {
        self.submit(move |sql| {
            sql.execute("DELETE FROM orders WHERE id = ?", [id.to_string()])?;
            Ok(())
        })
        .await?;
        self.forget_unsaved(id);
        Ok(())
    }

    pub async fn order_file(
        &self,
        id: Uuid,
        name: String,
    ) -> Result<Option<Vec<u8>>, JournalError> {
        let query = "SELECT bytes FROM order_files WHERE order_id = ? AND name = ?";
        self.query(move |sql| {
            let bytes = sql.query_row(query, [id.to_string(), name], |row| row.get(0));
            Ok(bytes.optional()?)
        })
        .await
    }

    /// Cancels the running and failed orders in a backup. They may have gone further since the
    /// backup was made, and must not continue from its state.
    pub async fn cancel_unfinished_orders(&self) -> Result<(), JournalError> {
        let query = "SELECT content FROM orders WHERE status IN ('running', 'failed')";
        let unfinished = self
            .submit(move |sql| read_records::<Order>(sql, query, []))
            .await?;
        for mut order in unfinished {
            order.status = Status::Cancelled;
            order.reasons.push(
                "it was unfinished when the backup was made, and may have gone on since".to_owned(),
            );
            self.save_order(order, Vec::new()).await?;
        }
        Ok(())
    }
}

fn write_order(sql: &Connection, order: &Order) -> Result<(), JournalError> {
    let statement = "INSERT INTO orders VALUES (NULL, ?1, ?2, ?3, ?4, ?5) \
        ON CONFLICT (id) DO UPDATE SET status = ?3, content = ?5";
    sql.prepare_cached(statement)?.execute(params![
        order.id.to_string(),
        order.repository.as_str(),
        order.status.name(),
        order.created.as_microsecond(),
        serde_json::to_string(order)?,
    ])?;
    Ok(())
}
