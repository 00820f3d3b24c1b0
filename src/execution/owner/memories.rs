//! Keeps what the machines remember about their skills, in the process and in the journal.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::execution::machine::{Memory, SkillKey};
use crate::execution::records::MemoryChange;
use crate::journal::{Journal, JournalError};
use crate::rdf::Iri;
use crate::repository::record::SentValues;

const SAVE_PAUSE: Duration = Duration::from_secs(1);

/// The memory of every skill. It is read here, and written through to the journal.
pub struct Memories {
    journal: Arc<Journal>,
    cache: Arc<Mutex<Cache>>,
}

#[derive(Default)]
struct Cache {
    memories: HashMap<SkillKey, Memory>,
    /// The skills whose memory differs from that in the journal.
    unsaved: HashSet<SkillKey>,
}

impl Memories {
    /// `format_1_values` stand in where the journal has nothing about a skill.
    pub async fn load(
        journal: Arc<Journal>,
        format_1_values: Vec<SentValues>,
    ) -> Result<Self, JournalError> {
        let mut memories = HashMap::new();
        for earlier in format_1_values {
            let key = SkillKey {
                repository: earlier.repository,
                iri: earlier.skill,
            };
            let mut memory = Memory::default();
            memory.work.values = earlier.values;
            memories.insert(key, memory);
        }
        for (key, memory) in journal.memories().await? {
            memories.insert(key, memory.after_restart());
        }

        let cache = Cache {
            memories,
            unsaved: HashSet::new(),
        };
        Ok(Self {
            journal,
            cache: Arc::new(Mutex::new(cache)),
        })
    }

    pub fn get(&self, key: &SkillKey) -> Memory {
        self.cache
            .lock()
            .memories
            .get(key)
            .cloned()
            .unwrap_or_default()
    }

    /// The new memory reaches the disk within a second, or with the next [`Self::save`].
    pub(super) fn set(&self, key: SkillKey, memory: Memory) {
        let mut cache = self.cache.lock();
        cache.memories.insert(key.clone(), memory);
        cache.unsaved.insert(key);
    }

    /// Forgets the state of a deleted skill. The values stay, since its device may be at work.
    pub(super) fn forget_state(&self, key: SkillKey) {
        let mut memory = self.get(&key);
        if memory.state.is_some() {
            memory.state = None;
            memory.is_state_assumed = false;
            self.set(key, memory);
        }
    }

    /// Removes the skill's memory in each repository for which `is_gone` holds.
    pub(super) fn remove(&self, skill: &Iri, is_gone: impl Fn(&SkillKey) -> bool) {
        let Cache { memories, unsaved } = &mut *self.cache.lock();
        let removed = memories.extract_if(|key, _| key.iri == *skill && is_gone(key));
        unsaved.extend(removed.map(|(key, _)| key));
    }

    /// The write is queued at once. If it fails, it is tried again later.
    pub(super) fn save(
        &self,
        keys: Vec<SkillKey>,
    ) -> impl Future<Output = Result<(), JournalError>> + use<> {
        let mut cache = self.cache.lock();
        let mut changes = Vec::new();
        for key in &keys {
            cache.unsaved.remove(key);
            changes.push(MemoryChange {
                key: key.clone(),
                memory: cache.memories.get(key).cloned(),
            });
        }
        let saved = self.journal.save_memories(changes);
        let cache = Arc::clone(&self.cache);
        async move {
            let result = saved.await;
            if result.is_err() {
                cache.lock().unsaved.extend(keys);
            }
            result
        }
    }

    pub async fn save_changed(&self) {
        let keys: Vec<_> = self.cache.lock().unsaved.iter().cloned().collect();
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
