//! The tables, as numbered migrations. A released migration never changes; a new one follows it.

use rusqlite::Connection;

use super::RecordError;

const MIGRATIONS: &[&str] = &[include_str!("migrations/1.sql")];

pub fn prepare(connection: &mut Connection) -> Result<(), RecordError> {
    let found: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let known = MIGRATIONS.len() as u32;
    if found > known {
        return Err(RecordError::TooNew { found, known });
    }
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.pragma_update(None, "synchronous", "FULL")?;
    connection.pragma_update(None, "foreign_keys", true)?;
    for (version, migration) in (1_u32..).zip(MIGRATIONS).skip(found as usize) {
        let transaction = connection.transaction()?;
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", version)?;
        transaction.commit()?;
    }
    Ok(())
}
