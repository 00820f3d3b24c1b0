//! What machines remember about their skills, in the journal.

use rusqlite::Connection;

use crate::execution::machine::{Memory, SkillKey};
use crate::journal::{Journal, JournalError, decode};
use crate::repository::RepositoryId;

/// The new memory of one skill.
pub struct MemoryChange {
    pub key: SkillKey,
    /// `None` deletes the skill's row.
    pub memory: Option<Memory>,
}

impl Journal {
    pub async fn memories(&self) -> Result<Vec<(SkillKey, Memory)>, JournalError> {
        self.query(|sql| {
            let mut statement = sql.prepare("SELECT repository, skill, content FROM memories")?;
            let mut memories = Vec::new();
            for row in statement.query_map([], |row| row.try_into())? {
                let (repository, skill, content): (String, String, String) = row?;
                let key = SkillKey {
                    repository: RepositoryId::unchecked(&repository),
                    iri: skill.as_str().into(),
                };
                memories.push((key, decode(&content)?));
            }
            Ok(memories)
        })
        .await
    }

    /// Queues the write at once. The future says when it is on disk.
    pub fn save_memories(
        &self,
        changes: Vec<MemoryChange>,
    ) -> impl Future<Output = Result<(), JournalError>> + use<> {
        self.submit(move |sql| {
            for change in &changes {
                write_change(sql, change)?;
            }
            Ok(())
        })
    }
}

fn write_change(sql: &Connection, change: &MemoryChange) -> Result<(), JournalError> {
    let repository = change.key.repository.as_str();
    let skill = change.key.iri.as_str();
    match &change.memory {
        Some(memory) => sql
            .prepare_cached("REPLACE INTO memories VALUES (?, ?, ?)")?
            .execute([repository, skill, &serde_json::to_string(memory)?])?,
        None => sql
            .prepare_cached("DELETE FROM memories WHERE repository = ? AND skill = ?")?
            .execute([repository, skill])?,
    };
    Ok(())
}
