//! What the executor remembers about a skill from one command to the next.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use url::Url;

use super::parameters::{Binding, Origin, values};
use crate::catalog::{Action, Skill};
use crate::rdf::Iri;
use crate::registry::Registry;
use crate::repository::RepositoryId;
use crate::repository::record::{SentValues, Values};
use crate::vocabulary::Command;

pub struct Memory {
    /// The values last sent. They outlast a restart, so that an Unhold resumes the same work.
    pub last: Values,
    /// The values that a caller has set for the next Start.
    pub prepared: Values,
    /// The bases in the order to try them: the one that last answered comes first.
    pub bases: Vec<Url>,
    key: Key,
    skill: Weak<Skill>,
    registry: Arc<Registry>,
}

type Key = (RepositoryId, Iri);

pub struct Memories {
    registry: Arc<Registry>,
    entries: Mutex<HashMap<Key, Arc<Mutex<Memory>>>>,
}

impl Memories {
    pub fn new(registry: Arc<Registry>, recorded: Vec<SentValues>) -> Self {
        let memories = Self { registry, entries: Mutex::default() };
        for SentValues { repository, skill, values } in recorded {
            memories.entry((repository, skill)).lock().last = values;
        }
        memories
    }

    pub fn of(&self, repository: &RepositoryId, skill: &Arc<Skill>) -> Arc<Mutex<Memory>> {
        let entry = self.entry((repository.clone(), skill.iri.clone()));
        let mut memory = entry.lock();
        if !memory.skill.ptr_eq(&Arc::downgrade(skill)) {
            // Values were prepared for a description that has since changed or been deleted.
            memory.prepared.clear();
            memory.skill = Arc::downgrade(skill);
        }
        Arc::clone(&entry)
    }

    fn entry(&self, key: Key) -> Arc<Mutex<Memory>> {
        let mut entries = self.entries.lock();
        if entries.len() == entries.capacity() {
            let world = self.registry.world();
            entries.retain(|(repository, skill), _| world.has_skill(repository, skill));
        }
        let entry = entries.entry(key.clone()).or_insert_with(|| {
            let (last, prepared, bases, skill) = Default::default();
            let registry = Arc::clone(&self.registry);
            Arc::new(Mutex::new(Memory { last, prepared, bases, key, skill, registry }))
        });
        Arc::clone(entry)
    }
}

impl Memory {
    /// For the moment before the values leave, so that a Stop which overtakes the reply has them.
    pub fn note_sent(&mut self, action: Action, bindings: &[Binding<'_>]) {
        let last = values(bindings);
        if last != self.last {
            let (repository, skill) = self.key.clone();
            self.registry.note_sent(SentValues { repository, skill, values: last.clone() });
            self.last = last;
        }
        if action == Action::Command(Command::Start) {
            self.prepared.clear();
        }
    }

    pub fn note_prepared(&mut self, bindings: &[Binding<'_>]) {
        self.prepared.extend(values(bindings.iter().filter(|b| b.origin == Origin::Given)));
    }

    pub fn prefer(&mut self, base: &Url, others: &[Url]) {
        self.bases.retain(|known| known != base && !others.contains(known));
        self.bases.truncate(MAX_OTHER_BASES);
        self.bases.splice(..0, [base].into_iter().chain(others).cloned());
    }

    pub fn avoid(&mut self, base: &Url) {
        self.bases.sort_by_key(|known| known == base);
    }
}

/// Those of the skill's other interfaces, and those that it no longer declares.
const MAX_OTHER_BASES: usize = 32;
