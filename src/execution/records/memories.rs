//! What machines remember about their skills, in the journal.

use crate::execution::machine::{Memory, SkillKey};
use crate::journal::{Journal, JournalError, decode};
use crate::repository::RepositoryId;

impl Journal {
    pub async fn memories(&self) -> Result<Vec<(SkillKey, Memory)>, JournalError> {
        self.query(|sql| {
            let mut statement = sql.prepare("SELECT repository, skill, content FROM memories")?;
            let mut memories = Vec::new();
            for row in statement.query_map([], |row| row.try_into())? {
                let (repository, skill, content): (String, String, String) = row?;
                let repository = RepositoryId::unchecked(&repository);
                memories.push((
                    SkillKey {
                        repository,
                        iri: skill.as_str().into(),
                    },
                    decode(&content)?,
                ));
            }
            Ok(memories)
        })
        .await
    }

    /// A skill without a memory loses its row.
    pub fn save_memories(
        &self,
        changes: Vec<(SkillKey, Option<Memory>)>,
    ) -> impl Future<Output = Result<(), JournalError>> + use<> {
        self.submit(move |sql| {
            for (key, memory) in changes {
                let repository = key.repository.as_str();
                let skill = key.iri.as_str();
                match memory {
                    Some(memory) => sql
                        .prepare_cached("REPLACE INTO memories VALUES (?, ?, ?)")?
                        .execute([repository, skill, &serde_json::to_string(&memory)?])?,
                    None => sql
                        .prepare_cached("DELETE FROM memories WHERE repository = ? AND skill = ?")?
                        .execute([repository, skill])?,
                };
            }
            Ok(())
        })
    }
}
