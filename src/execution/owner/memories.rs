//! Keeps what the machines remember about their skills, in the process and in the journal.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::execution::machine::{Memory, SkillKey};
use crate::journal::{Journal, JournalError};
use crate::rdf::Iri;
use crate::repository::record::SentValues;

const SAVE_PAUSE: Duration = Duration::from_secs(1);

pub struct Memories {
    journal: Arc<Journal>,
    kept: Arc<Mutex<Kept>>,
}

#[derive(Default)]
struct Kept {
    memories: HashMap<SkillKey, Memory>,
    unsaved: HashSet<SkillKey>,
}

impl Memories {
    /// `earlier_values` stand in where the journal has nothing about a skill.
    pub async fn load(
        journal: Arc<Journal>,
        earlier_values: Vec<SentValues>,
    ) -> Result<Self, JournalError> {
        let mut memories = HashMap::new();
        for SentValues {
            repository,
            skill,
            values,
        } in earlier_values
        {
            let mut memory = Memory::default();
            memory.work.values = values;
            memories.insert(
                SkillKey {
                    repository,
                    iri: skill,
                },
                memory,
            );
        }
        let stored = journal.memories().await?.into_iter();
        memories.extend(stored.map(|(key, memory)| (key, memory.after_restart())));
        Ok(Self {
            journal,
            kept: Arc::new(Mutex::new(Kept {
                memories,
                ..Kept::default()
            })),
        })
    }

    pub fn get(&self, key: &SkillKey) -> Memory {
        self.kept
            .lock()
            .memories
            .get(key)
            .cloned()
            .unwrap_or_default()
    }

    /// It reaches the disk within a second, or with the next [`Self::save`].
    pub(super) fn set(&self, key: SkillKey, memory: Memory) {
        let mut kept = self.kept.lock();
        kept.memories.insert(key.clone(), memory);
        kept.unsaved.insert(key);
    }

    /// For a skill that has been deleted. The values stay, since its device may still be at work.
    pub(super) fn forget_state(&self, key: SkillKey) {
        let memory = self.get(&key);
        if memory.state.is_some() {
            self.set(
                key,
                Memory {
                    state: None,
                    is_state_assumed: false,
                    ..memory
                },
            );
        }
    }

    pub(super) fn remove(&self, skill: &Iri, is_gone: impl Fn(&SkillKey) -> bool) {
        let Kept { memories, unsaved } = &mut *self.kept.lock();
        let removed = memories.extract_if(|key, _| key.iri == *skill && is_gone(key));
        unsaved.extend(removed.map(|(key, _)| key));
    }

    /// The write is queued at once. If it fails, it is tried again later.
    pub(super) fn save(
        &self,
        keys: Vec<SkillKey>,
    ) -> impl Future<Output = Result<(), JournalError>> + use<> {
        let mut kept = self.kept.lock();
        let mut changes = Vec::new();
        for key in &keys {
            kept.unsaved.remove(key);
            changes.push((key.clone(), kept.memories.get(key).cloned()));
        }
        let saved = self.journal.save_memories(changes);
        let kept = Arc::clone(&self.kept);
        async move {
            saved
                .await
                .inspect_err(|_| kept.lock().unsaved.extend(keys))
        }
    }

    pub async fn save_changed(&self) {
        let keys = Vec::from_iter(self.kept.lock().unsaved.iter().cloned());
        if !keys.is_empty() {
            let _ = self.save(keys).await;
        }
    }

    pub async fn save_forever(&self) {
        loop {
            tokio::time::sleep(SAVE_PAUSE).await;
            self.save_changed().await;
        }
    }
}
